"""Shapes: sets of JSON values, apart from any spelling.

A shape is a formula over explicit shapes. It expands, on demand, to a union of alternatives, each
of which holds values of one JSON type. The parts of an array or object are shapes again.

The classes are in `_model.pyx` and `scalars.py`.
"""

from collections.abc import Iterable
from typing import Any

from fstconstrain.frontends.schema.shapes._model import ANYTHING as ANYTHING
from fstconstrain.frontends.schema.shapes._model import NEVER as NEVER
from fstconstrain.frontends.schema.shapes._model import AllOf as AllOf
from fstconstrain.frontends.schema.shapes._model import AnyOf as AnyOf
from fstconstrain.frontends.schema.shapes._model import Arrays as Arrays
from fstconstrain.frontends.schema.shapes._model import Cases as Cases
from fstconstrain.frontends.schema.shapes._model import Combination as Combination
from fstconstrain.frontends.schema.shapes._model import Conjunction as Conjunction
from fstconstrain.frontends.schema.shapes._model import Contains as Contains
from fstconstrain.frontends.schema.shapes._model import Dependency as Dependency
from fstconstrain.frontends.schema.shapes._model import Evaluated as Evaluated
from fstconstrain.frontends.schema.shapes._model import Explicit as Explicit
from fstconstrain.frontends.schema.shapes._model import KeyRule as KeyRule
from fstconstrain.frontends.schema.shapes._model import Not as Not
from fstconstrain.frontends.schema.shapes._model import Objects as Objects
from fstconstrain.frontends.schema.shapes._model import OneOf as OneOf
from fstconstrain.frontends.schema.shapes._model import Reference as Reference
from fstconstrain.frontends.schema.shapes._model import Refinement as Refinement
from fstconstrain.frontends.schema.shapes._model import Shape as Shape
from fstconstrain.frontends.schema.shapes._model import both as both
from fstconstrain.frontends.schema.shapes._model import negate as negate
from fstconstrain.frontends.schema.shapes._model import target as target
from fstconstrain.frontends.schema.shapes.scalars import Booleans as Booleans
from fstconstrain.frontends.schema.shapes.scalars import Bound as Bound
from fstconstrain.frontends.schema.shapes.scalars import Null as Null
from fstconstrain.frontends.schema.shapes.scalars import Number as Number
from fstconstrain.frontends.schema.shapes.scalars import Numbers as Numbers
from fstconstrain.frontends.schema.shapes.scalars import Pattern as Pattern
from fstconstrain.frontends.schema.shapes.scalars import Scalars as Scalars
from fstconstrain.frontends.schema.shapes.scalars import Strings as Strings

Alternative = Scalars | Arrays | Objects
Union = tuple[Alternative, ...]

EVERYTHING = Evaluated(is_all=True)
CLOSED = (KeyRule(ANYTHING, NEVER),)
"""The rules of an object that has no undeclared key."""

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
            members: dict[str, Shape] = {name: constants([each]) for name, each in value.items()}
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
