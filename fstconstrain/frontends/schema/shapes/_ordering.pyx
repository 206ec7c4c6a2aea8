"""The part of `members` that every step through an object runs. A set of keys is an int's bits."""

cimport cython
from cython.dataclasses cimport dataclass

from fstconstrain.frontends._bits cimport set_bits
from fstconstrain.frontends.schema.shapes._model cimport Objects

from fstconstrain.expression.text_set import NO_TEXTS
from fstconstrain.limits import check_limit

cdef object LARGE_PRIME = 1_000_000_007
cdef object no_texts = NO_TEXTS


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Progress:
    """How far an object has come."""

    def __init__(self, left, Py_ssize_t size=0, pending=0, taken=NO_TEXTS):
        self.left, self.size, self.pending, self.taken = left, size, pending, taken

    def __eq__(self, other):
        if type(other) is not Progress:
            return False
        cdef Progress that = <Progress>other
        return (
            self.left == that.left and self.size == that.size and self.pending == that.pending
            and (self.taken is that.taken or self.taken == that.taken)
        )

    def __hash__(self):
        # An int is hashed modulo 2**61 - 1, so sets that differ in one bit have just 61 hashes.
        if not self.digest:
            taken = 0 if self.taken is no_texts else self.taken.digest
            fields = self.left % LARGE_PRIME, self.size, self.pending % LARGE_PRIME, taken
            self.digest = hash(fields)
        return self.digest

    def with_name(self, name):
        return Progress(self.left, self.size, self.pending, self.taken.with_text(name))


cdef Progress with_left(object left):
    cdef Progress state = Progress.__new__(Progress)
    state.left, state.pending, state.taken = left, 0, no_texts
    return state


@cython.final
@cython.freelist(8)
@dataclass(frozen=True, init=False)
cdef class Member:
    """A way to go on: a key and its value."""

    def __cinit__(self, names, value, Progress after not None, bint remember=False):
        self.names, self.value, self.after, self.remember = names, value, after, remember


cdef class Ordering:
    """The ways through objects of which only the order and the required keys matter.

    The first `ordered` keys come before all others, and close the keys that they skip. *Placed*
    keys are required, and only wait for each other. Names from a class wait for them, or a model
    could make up keys until the budget has to make up the required values.
    """

    def __init__(
        self, Objects objects not None, names, values, classes, key_order, satisfiable, leading=0
    ):
        """Whatever the order, `leading` keys open each object."""
        ordered = len(objects.properties) if key_order == "schema" else leading
        placed = objects.properties.keys() & objects.placed if key_order == "flexible" else ()
        self.names, self.values, self.classes = names, values, classes
        self.start = with_left(first_bits(len(names)))
        self.fixed = self._ordered = first_bits(ordered)
        self._required, self._placed = self.bits_of(objects.required), self.bits_of(placed)
        self._satisfiable = satisfiable
        self.checked = self.hollow = 0
        # Each free key leads to a state of its own, with a bit for every key.
        free = 0 if ordered else len(names) - len(placed)
        self.states = free * len(names) >> 11

    cpdef bint may_end(self, Progress state) except -1:
        return not state.left & self._required

    cpdef offered(self, Progress state):
        """Return a bit for each named key that may come next."""
        if self.states:
            check_limit("max_states", self.states, "the number of keys in any order")
        placed = state.left & self._placed
        offered = self._in_reach(state.left, self._ordered) & ~(placed & placed - 1)
        unchecked = offered & ~self.checked
        if unchecked:
            for at in set_bits(unchecked):
                value = self.values[at]
                if not (value.satisfiable or self._satisfiable(value)):
                    self.hollow |= 1 << at
            self.checked |= unchecked
        return offered & ~self.hollow

    cpdef list moves_by(self, at, Progress state):
        """Return the members with a key that is offered."""
        after = with_left(left_after(at, state.left, self._ordered))
        return [Member.__new__(Member, self.names[at], self.values[at], after)]

    cpdef list class_moves(self, Progress state):
        """Return the members that may come next with a name from a class."""
        if not self.classes or state.left & self._required & (self._ordered | self._placed):
            return []
        after = with_left(state.left & ~self._ordered)
        return [Member.__new__(Member, key.names, key.value, after) for key in self.classes]

    cpdef _in_reach(self, left, ordered):
        """Nothing may jump the first required key that has a place in the order."""
        due = left & self._required & ordered
        return left & ((due & -due) * 2 - 1)

    cdef object bits_of(self, names):
        if not names:
            return 0
        bits, bit, wanted = 0, 1, set(names)
        for name in self.names:
            if name in wanted:
                bits |= bit
            bit <<= 1
        return bits


cpdef left_after(at, left, ordered):
    """Return the keys that may still come after one of those `left`."""
    return left >> at + 1 << at + 1 if ordered >> at else left & ~(1 << at | ordered)


cdef object first_bits(count):
    return (1 << count) - 1
