"""Shapes: sets of JSON values, apart from any spelling.

A shape is a formula over explicit shapes. It expands, on demand, to a union of alternatives, each
of which holds values of one JSON type. The parts of an array or object are shapes again.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.text_set import TextSet
from fstconstrain.frontends.schema.errors import Place
from fstconstrain.frontends.schema.shapes.work import spend

Number = int | float


class Shape:
    """A set of values. Shapes may be cyclic, and compare by identity.

    The attributes are caches. Each is only ever set to its final value, so threads may race.
    """

    expansion: tuple[Alternative, ...] | None = None
    satisfiable: bool | None = None
    recurs: bool | None = None
    live: tuple[Alternative, ...] | None = None
    negation: Shape | None = None


class Explicit(Shape):
    """A union of alternatives that is known from the start."""

    expansion: tuple[Alternative, ...]

    def __init__(self, alternatives: tuple[Alternative, ...], satisfiable: bool | None = None):
        self.expansion = alternatives
        self.satisfiable = satisfiable


class Combination(Shape):
    def __init__(self, parts: tuple[Shape, ...]) -> None:
        self.parts = parts


class AllOf(Combination):
    pass


class AnyOf(Combination):
    pass


class Cases(AnyOf):
    """The outcomes of a condition. What one of them requires is optional to whoever writes.

    Each is the condition or its negation, alone or as the first part of an `AllOf`.
    """

    @property
    def conditions(self) -> list[Shape]:
        """For each outcome, what leads to it."""
        return [target(part.parts[0] if isinstance(part, AllOf) else part) for part in self.parts]


class Dependency(Cases):
    """Those of the keyword `dependencies`, which no draft lets evaluate a key."""


class OneOf(Combination):
    pass


class Not(Combination):
    """The values outside its one part. Make it with `negate`."""


class Reference(AllOf):
    """Stands for its one part, which the reader fills in once it has been read."""


class Refinement(AllOf):
    """Those values of its one part that pass a test, which depends on how they pass that part."""

    inner: Shape
    """What the test holds some keys or items to."""

    def refine(self, alternative: Alternative, passing: bool) -> tuple[Alternative, ...]:
        """Return the values of one of the part's alternatives that pass the test, or that fail."""
        raise NotImplementedError


@dataclass(frozen=True)
class Null:
    values: tuple[None] = (None,)


@dataclass(frozen=True)
class Booleans:
    values: tuple[bool, ...] = (True, False)


class Bound(NamedTuple):
    value: Number
    exclusive: bool = False


class Numbers(NamedTuple):
    """If `values` is given, it lists the numbers, and only `integer` (for spelling) matters."""

    integer: bool = False
    low: Bound | None = None
    high: Bound | None = None
    step: Fraction | None = None
    """What every number is a multiple of."""
    not_steps: frozenset[Fraction] = frozenset()
    """What no number is a multiple of."""
    values: tuple[Number, ...] | None = None


@dataclass(frozen=True, eq=False)
class Pattern:
    """A language of decoded strings.

    Validators disagree on formats, so what is in `sure` passes all of them, and what is outside
    `possible` passes none. For a regular expression the two are the same.
    """

    sure: Expression
    possible: Expression


class Strings(NamedTuple):
    """If `values` is given, it lists the strings, and no other field matters."""

    min_length: int = 0
    max_length: int | None = None
    patterns: tuple[Pattern, ...] = ()
    not_patterns: tuple[Pattern, ...] = ()
    excluded: frozenset[str] | TextSet = frozenset()
    values: tuple[str, ...] | None = None


class Contains(NamedTuple):
    """From `low` to `high` of the items from index `start` on are in `shape`."""

    shape: Shape
    low: int = 1
    high: int | None = None
    start: int = 0


class Evaluated(NamedTuple):
    """The keys or the items that one subschema's own keywords apply to."""

    names: Collection[str] = ()
    patterns: tuple[Pattern, ...] = ()
    leading: int = 0
    """How many of the first items."""
    matches: tuple[Shape, ...] = ()
    """An item that is in one of these is evaluated, wherever it lies."""
    is_all: bool = False


EVERYTHING = Evaluated(is_all=True)
ANYTHING = Explicit((), True)
NEVER = Explicit((), False)


@dataclass(eq=False, slots=True)
class Arrays:
    prefix: tuple[Shape, ...] = ()
    rest: Shape = ANYTHING
    min_items: int = 0
    max_items: int | None = None
    contains: tuple[Contains, ...] = ()
    unique: Place | None = None
    """The keyword that makes the items differ, if any."""
    not_unique: Place | None = None
    """The keyword whose negation asks for two equal items. That is never spelled."""
    evaluated: Evaluated | None = None
    """Only for what the reader makes of one subschema, and not kept where sets combine."""

    def item(self, index: int) -> Shape:
        return self.prefix[index] if index < len(self.prefix) else self.rest


class KeyRule(NamedTuple):
    """An undeclared key whose name is in `names` has a value in `value`."""

    names: Shape
    value: Shape


CLOSED = (KeyRule(ANYTHING, NEVER),)
"""The rules of an object that has no undeclared key."""


@dataclass(eq=False, slots=True)
class Objects:
    properties: Mapping[str, Shape]
    """The declared keys, in order."""
    required: tuple[str, ...] = ()
    rules: tuple[KeyRule, ...] = ()
    min_properties: int = 0
    max_properties: int | None = None
    sealed: bool = False
    """Whether to write no key that is not declared, required, or covered by a rule."""
    exclusions: tuple[Objects, ...] = ()
    """Sets that no object here is in. They have no exclusions of their own.

    They are followed key by key, where multiplying them out would take exponential space.
    """
    placed: tuple[str, ...] = ()
    """The keys that keep their order when the others are free. Only declared ones count.

    A key that only a condition or a negation has made required is not among them.
    """
    evaluated: Evaluated | None = None
    """As for arrays."""


Scalars = Null | Booleans | Numbers | Strings
Alternative = Scalars | Arrays | Objects

EVERY: dict[type, Alternative] = {
    Objects: Objects({}),
    Arrays: Arrays(),
    Strings: Strings(),
    Numbers: Numbers(),
    Booleans: Booleans(),
    Null: Null(),
}
"""All the values of each type."""

ANYTHING.expansion = tuple(EVERY.values())
ANYTHING.negation, NEVER.negation = NEVER, ANYTHING

TYPES: dict[str, Alternative] = {
    "object": EVERY[Objects],
    "array": EVERY[Arrays],
    "string": EVERY[Strings],
    "number": EVERY[Numbers],
    "integer": Numbers(integer=True),
    "boolean": EVERY[Booleans],
    "null": EVERY[Null],
}
BARE_TYPES = {name: Explicit((every,), True) for name, every in TYPES.items()}
STRING = BARE_TYPES["string"]


class Conjunction(AllOf):
    """Made by `both`. Its parts are those of its two operands, and are not conjunctions."""

    def __init__(self, parts: tuple[Shape, ...], operands: tuple[Shape, Shape]) -> None:
        self.parts = parts
        self.operands = operands


# One shape for each set of parts, so that combining recursive shapes comes to an end. A
# conjunction keeps its parts alive, and with them their ids.
_conjunctions: WeakValueDictionary[frozenset[int], Shape] = WeakValueDictionary()


def target(shape: Shape) -> Shape:
    """Return the shape behind any references."""
    while isinstance(shape, Reference) and shape.parts:
        shape = shape.parts[0]
    return shape


def negate(shape: Shape) -> Shape:
    """Return the shape of all other values."""
    shape = target(shape)
    if shape.negation is None:
        negation = Not((shape,))
        negation.negation = shape
        shape.negation = negation
    return shape.negation


def both(left: Shape, right: Shape) -> Shape:
    """Return the shape of the common values. Keys declared on the left come first."""
    left, right = target(left), target(right)
    if left is right or right is ANYTHING or left is NEVER:
        return left
    if left is ANYTHING or right is NEVER:
        return right
    parts = {
        id(part): part
        for side in (left, right)
        for part in (side.parts if isinstance(side, Conjunction) else (side,))
    }
    if any(id(part.negation) in parts for part in parts.values()):
        return NEVER
    spend(len(parts) // 32)
    key = frozenset(parts)
    known = _conjunctions.get(key)
    return known or _conjunctions.setdefault(key, Conjunction((*parts.values(),), (left, right)))


def constants(values: Iterable[Any]) -> Explicit:
    """Return the shape that holds just these JSON values."""
    strings: dict[str, None] = {}
    numbers: dict[Number, None] = {}
    booleans: dict[bool, None] = {}
    alternatives: list[Alternative] = []
    for value in values:
        if isinstance(value, str):
            strings[value] = None
        elif isinstance(value, bool):
            booleans[value] = None
        elif isinstance(value, int | float):
            numbers[value] = None
        elif isinstance(value, list):
            items = tuple(constants([item]) for item in value)
            alternatives.append(Arrays(items, NEVER, len(items), len(items)))
        elif isinstance(value, dict):
            members = {name: constants([member]) for name, member in value.items()}
            names = tuple(members)
            alternatives.append(Objects(members, names, CLOSED, placed=names))
        else:
            alternatives.append(EVERY[Null])
    if strings:
        alternatives.append(Strings(values=tuple(strings)))
    if numbers:
        alternatives.append(Numbers(values=tuple(numbers)))
    if booleans:
        alternatives.append(Booleans(tuple(booleans)))
    return Explicit(tuple(alternatives), bool(alternatives))


def lesser(left: int | None, right: int | None) -> int | None:
    """Return the tighter of two upper bounds, where None is no bound."""
    return right if left is None else left if right is None else min(left, right)


def only_constraining(alternative: Alternative) -> Explicit:
    """Return the shape of the alternative's values and of all the values of other types."""
    return Explicit(tuple({**EVERY, type(alternative): alternative}.values()), True)
