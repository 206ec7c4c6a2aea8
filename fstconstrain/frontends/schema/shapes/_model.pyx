"""Shapes, and the alternatives that hold shapes. See `model`.

They are compiled because all of a schema's are made before its first mask.
"""

cimport cython
from cython.dataclasses cimport dataclass

from fstconstrain.frontends.schema.shapes._work cimport spend

from typing import NamedTuple
from weakref import WeakValueDictionary


@cython.trashcan(True)
cdef class Shape:
    """A set of values. Shapes may be cyclic, and compare by identity.

    The attributes are caches. Each is only ever set to its final value, so threads may race.
    """


cdef class Explicit(Shape):
    """A union of alternatives that is known from the start."""

    def __init__(self, tuple alternatives not None, satisfiable=None):
        self.expansion = alternatives
        self.satisfiable = satisfiable


cdef class Combination(Shape):
    def __init__(self, tuple parts not None):
        self.parts = parts


cdef class AllOf(Combination):
    pass


cdef class AnyOf(Combination):
    pass


cdef class Cases(AnyOf):
    """The outcomes of a condition. What one of them requires is optional to whoever writes.

    Each is the condition or its negation, alone or as the first part of an `AllOf`.
    """

    @property
    def conditions(self):
        """For each outcome, what leads to it."""
        return [target(part.parts[0] if isinstance(part, AllOf) else part) for part in self.parts]


cdef class Dependency(Cases):
    """Those of the keyword `dependencies`, which no draft lets evaluate a key."""


cdef class OneOf(Combination):
    pass


cdef class Not(Combination):
    """The values outside its one part. Make it with `negate`."""


cdef class Reference(AllOf):
    """Stands for its one part, which the reader fills in once it has been read."""


cdef class Refinement(AllOf):
    """Those values of its one part that pass a test, which depends on how they pass that part.

    A subclass has `inner`, which is what the test holds some keys or items to.
    """

    def refine(self, alternative, passing):
        """Return the values of one of the part's alternatives that pass the test, or that fail."""
        raise NotImplementedError


cdef class Conjunction(AllOf):
    """Made by `both`. Its parts are those of its two operands, and are not conjunctions."""

    def __init__(self, tuple parts not None, tuple operands not None):
        self.parts = parts
        self.operands = operands


ANYTHING = anything = Explicit((), True)
NEVER = never = Explicit((), False)
anything.negation, never.negation = never, anything


class Contains(NamedTuple):
    """From `low` to `high` of the items from index `start` on are in `shape`."""

    shape: Shape
    low: int = 1
    high: object = None
    start: int = 0


class Evaluated(NamedTuple):
    """The keys or the items that one subschema's own keywords apply to."""

    names: object = ()
    patterns: tuple = ()
    leading: int = 0
    """How many of the first items."""
    matches: tuple = ()
    """An item that is in one of these is evaluated, wherever it lies."""
    is_all: bool = False


class KeyRule(NamedTuple):
    """An undeclared key whose name is in `names` has a value in `value`."""

    names: Shape
    value: Shape


@cython.final
@dataclass(eq=False)
cdef class Arrays:
    prefix = ()
    rest = ANYTHING
    min_items = 0
    max_items = None
    contains = ()
    # The place of the keyword that makes the items differ, if any.
    unique = None
    # That of the keyword whose negation asks for two equal items. That is never spelled.
    not_unique = None
    # Only for what the reader makes of one subschema, and not kept where sets combine.
    evaluated = None

    cpdef Shape item(self, Py_ssize_t index):
        return self.prefix[index] if index < len(self.prefix) else self.rest


@cython.final
@dataclass(eq=False)
cdef class Objects:
    """`properties` holds the declared keys, in order."""

    required = ()
    rules = ()
    min_properties = 0
    max_properties = None
    # Whether to write no key that is not declared, required, or covered by a rule.
    sealed = False
    # Sets that no object here is in. They have no exclusions of their own. They are followed key by
    # key, where multiplying them out would take exponential space.
    exclusions = ()
    # The keys that keep their order when the others are free. Only declared ones count. A key that
    # only a condition or a negation has made required is not among them.
    placed = ()
    # As for arrays.
    evaluated = None

    @property
    def is_counted(self):
        """Whether it has counts or exclusions, so that each of its members needs a search."""
        return bool(self.min_properties or self.exclusions) or self.max_properties is not None


# One shape for each set of parts, so that combining recursive shapes comes to an end. A
# conjunction keeps its parts alive, and with them their ids.
cdef object conjunctions = WeakValueDictionary()


cpdef Shape target(Shape shape):
    """Return the shape behind any references."""
    while isinstance(shape, Reference) and (<Reference>shape).parts:
        shape = (<Reference>shape).parts[0]
    return shape


cpdef Shape negate(Shape shape):
    """Return the shape of all other values."""
    cdef Shape negation
    shape = target(shape)
    if shape.negation is None:
        negation = Not((shape,))
        negation.negation = shape
        shape.negation = negation
    return shape.negation


cpdef Shape both(Shape left, Shape right):
    """Return the shape of the common values. Keys declared on the left come first."""
    cdef Shape part
    left, right = target(left), target(right)
    if left is right or right is anything or left is never:
        return left
    if left is anything or right is never:
        return right
    cdef dict parts = {id(part): part for part in conjuncts(left) + conjuncts(right)}
    for part in parts.values():
        if part.negation is not None and id(part.negation) in parts:
            return never
    spend(len(parts) // 32)
    key = frozenset(parts)
    known = conjunctions.get(key)
    return known or conjunctions.setdefault(key, Conjunction(tuple(parts.values()), (left, right)))


cdef tuple conjuncts(Shape shape):
    return (<Conjunction>shape).parts if isinstance(shape, Conjunction) else (shape,)
