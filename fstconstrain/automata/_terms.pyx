"""Terms: the states of every automaton.

A term is the set of outputs that remain. Stepping it along a byte gives its Brzozowski
derivative, so the automaton is determinized lazily. A stack is the right spine of a
concatenation, a counter is a repeat's bounds, and a register is a rule's field.

Terms are immutable and interned, so equal terms are one object. Every trimmed term but `FAIL`
matches something.

The included files are one module because they are mutually recursive: to step a term opens it, to
open a rule lowers its body, and to lower an intersection steps it.
"""

cimport cython
from cpython.ref cimport Py_INCREF, PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp

from fstconstrain.automata._bytesets cimport (
    ByteSet, count_bits, holds, insert, is_wide, is_within, remove, restrict, set_all, unite,
)
from fstconstrain.automata._meter cimport call_back, check_depth, spend, work_left
from fstconstrain.automata._store cimport (
    ENTRY_BYTES, CacheUser, Handle, Shelf, begin, bucket_for, charge, new_mark, store,
)
from fstconstrain.expression._calls cimport Call
from fstconstrain.expression._nodes cimport Choice, Expression, Literal, Rule, Sequence

from heapq import heappop, heappush

from fstconstrain.automata.encoding import encode_chars
from fstconstrain.errors import ConstraintError
from fstconstrain.expression import nodes
from fstconstrain.expression.tokens import SpecialToken
from fstconstrain.limits import check_limit


@cython.final
@cython.no_gc
cdef class Term(Stored):
    """A state of an automaton."""

    def __init__(self):
        raise TypeError("terms are made by lower()")

    def __dealloc__(self):
        retire(self)

    @property
    def accepting(self):
        if not self.opened:
            begin()
            open_term(self)
        return self.nullable != 0

    @property
    def names_tokens(self):
        return self.traits & NAMES_TOKENS != 0

    @property
    def counts_tokens(self):
        return self.traits & COUNTS_TOKENS != 0

    @property
    def has_stack(self):
        return self.traits & STACKED != 0

    @property
    def has_capture(self):
        return self.traits & CAPTURES != 0

    @property
    def remembers(self):
        return self.traits & REMEMBERS != 0

    def step(self, unsigned char byte):
        begin()
        return step(self, byte, 0)

    def run(self, bytes data not None):
        """Step along all of `data`, which may be long: each byte gets its own allowance."""
        cdef Term term = self
        cdef unsigned char byte
        for byte in data:
            begin()
            term = step(term, byte, 0)
            if term is fail:
                break
        return term

    def edges(self):
        """Map each live successor to the bytes that lead to it."""
        cdef char members[256]
        cdef int byte, count = 0
        cdef Term successor, previous = fail
        cdef dict grouped = {}
        begin()
        ensure_open(self)
        # Neighbours mostly lead to one successor, and are added together.
        for byte in range(256):
            if holds(&self.first, byte):
                successor = follow(self, byte, 0)
                if count and successor is not previous:
                    grouped[previous], count = grouped.get(previous, b"") + members[:count], 0
                previous, members[count] = successor, <char>byte
                count += 1
        grouped[previous] = grouped.get(previous, b"") + members[:count]
        grouped.pop(fail, None)
        return grouped

    def token_edges(self):
        """Map each class of tokens that can come next to the successor that it leads to."""
        begin()
        return token_edges(self, 0)

    def forced_bytes(self, Py_ssize_t limit):
        """Return up to `limit` bytes with which every output starts."""
        cdef Term term = self
        forced = bytearray()
        while len(forced) < limit and not term.accepting and not term.token_first:
            edges = term.edges()
            members = b"".join(edges.values())
            if len(members) != 1:
                break
            forced += members
            (term,) = edges
        return bytes(forced)

    def branches(self):
        """Map each part that can come first to all that can follow it."""
        begin()
        ensure_open(self)
        return dict(frontier(self, -1))

    def unfolded(self):
        """Return a rule's body, or a repeat with one copy written out; None for the rest."""
        begin()
        if self.kind == RULE or self.kind == RESUME:
            return expansion_of(self)
        return unrolled(self, empty) if self.kind == REPEAT else None

    def __add__(self, Term other not None):
        return concat(self, other)

    def __or__(self, Term other not None):
        return either(self, other)


include "_interning.pxi"
include "_constructors.pxi"
include "_lowering.pxi"
include "_opening.pxi"
include "_frontier.pxi"
include "_derivatives.pxi"
include "_cursor.pxi"
include "_trimming.pxi"

begin()
fail = interned(NOTHING, None, None, None, 0, 0)
empty = interned(EMPTY, None, None, None, 0, 0)
cdef Term anything = interned(NOT, fail, None, None, 0, 0)
cdef list single_bytes = [byte_set(bytes([value])) for value in range(256)]

FAIL = fail
DONE = empty
