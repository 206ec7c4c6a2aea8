"""Constructors for expressions, which fold the empty text and the empty language away."""

from fstconstrain.expression import charset
from fstconstrain.expression._nodes import EMPTY as EMPTY
from fstconstrain.expression._nodes import NOTHING as NOTHING
from fstconstrain.expression._nodes import choice as choice
from fstconstrain.expression._nodes import literal as literal
from fstconstrain.expression._nodes import sequence as sequence
from fstconstrain.expression.nodes import (
    Chars,
    Complement,
    Expression,
    Intersection,
    Repeat,
    Trimmed,
)

ANY_CHAR: Expression = Chars(charset.EVERYTHING)
ANY_TEXT: Expression = Repeat(ANY_CHAR, 0, None)
ANY_BYTES: Expression = Complement(NOTHING)
"""The neutral part of an intersection: `sequence(prefix, ANY_BYTES)` is a lookahead."""


def chars(members: charset.CharSet) -> Expression:
    return Chars(members) if members else NOTHING


def repeat(body: Expression, low: int = 0, high: int | None = None) -> Expression:
    if high is not None and low > high:
        return NOTHING
    if body is NOTHING:
        return NOTHING if low else EMPTY
    if high == 0 or body is EMPTY:
        return EMPTY
    return body if low == high == 1 else Repeat(body, low, high)


def optional(body: Expression) -> Expression:
    return repeat(body, 0, 1)


def separated(item: Expression, separator: Expression, low: int, high: int | None) -> Expression:
    """From `low` to `high` items with separators between them, and at least one."""
    later = repeat(sequence(separator, item), max(low - 1, 0), None if high is None else high - 1)
    return sequence(item, later)


def intersect(*parts: Expression) -> Expression:
    """What all the parts match, without dead ends. The parts must be regular."""
    return parts[0] if len(parts) == 1 else Trimmed(Intersection(parts))


def subtract(kept: Expression, removed: Expression) -> Expression:
    """What `kept` matches and `removed` does not. Both are regular, or `removed` is finite."""
    return kept if removed is NOTHING else intersect(kept, Complement(removed))
