"""The alternatives that hold no shape: sets of strings, numbers, booleans or null."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.text_set import TextSet

Number = int | float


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


Scalars = Null | Booleans | Numbers | Strings
