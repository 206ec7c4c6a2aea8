"""Writes a long list of constant arrays and objects as texts, which cost nothing until entered."""

from json.encoder import encode_basestring as quoted

from fstconstrain.expression.build import EMPTY, literal, optional
from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.words import words
from fstconstrain.frontends.schema.shapes import (
    Alternative,
    Arrays,
    KeyOrder,
    Numbers,
    Objects,
    Shape,
    is_in_schema_order,
)
from fstconstrain.frontends.schema.shapes.model import CLOSED, Explicit
from fstconstrain.frontends.schema.spelling.layout import Layout
from fstconstrain.frontends.schema.spelling.numbers import spellings_of
from fstconstrain.limits import bounded_recursion

# JSON text holds no control character, so these can stand for the parts that are optional.
_GAP, _POINT_ZERO = "\0", "\1"
_OPTIONAL_POINT_ZERO = optional(literal(".0"))
_MAX_PART = 1000
"""Shapes may share their parts, so a text could double at each level."""


class _NotConstant(Exception):
    """A shape holds several values, or one whose spellings a single text cannot stand for."""


@bounded_recursion()
def split_off_constants(
    union: tuple[Alternative, ...], layout: Layout, key_order: KeyOrder
) -> tuple[Expression, tuple[Alternative, ...]]:
    """Return an expression for the constants of a union without `indent`, and the other parts."""
    gap = layout.spacing(0).gap
    writer = _Writer("" if gap is EMPTY else _GAP, layout.whitespace == "spaced", key_order)
    texts, others = [], []
    for alternative in union:
        try:
            texts.append(writer.text(alternative))
        except _NotConstant:
            others.append(alternative)
    return words(texts, {_GAP: gap, _POINT_ZERO: _OPTIONAL_POINT_ZERO}), tuple(others)


class _Writer:
    def __init__(self, gap: str, spaced: bool, key_order: KeyOrder) -> None:
        self._gap, self._key_order = gap, key_order
        self._comma, self._colon = (f"{gap}{mark}{' ' if spaced else gap}" for mark in ",:")

    def text(self, values: Alternative) -> str:
        if isinstance(values, Objects):
            return self._bracketed("{", self._members(values), "}")
        if isinstance(values, Arrays):
            return self._bracketed("[", self._items(values), "]")
        if values.values is None or len(values.values) != 1:
            raise _NotConstant
        if isinstance(values, Numbers):
            return _number(values)
        (value,) = values.values
        return quoted(value) if isinstance(value, str) else _KEYWORDS[value]

    def _members(self, objects: Objects) -> list[str]:
        names = tuple(objects.properties)
        is_fixed = objects.required == names and objects.rules == CLOSED and not objects.exclusions
        if not is_fixed or not is_in_schema_order(objects, self._key_order):
            raise _NotConstant
        return [quoted(name) + self._colon + self._part(objects.properties[name]) for name in names]

    def _items(self, arrays: Arrays) -> list[str]:
        is_fixed = arrays.min_items == arrays.max_items == len(arrays.prefix)
        if not is_fixed or arrays.contains or arrays.unique:
            raise _NotConstant
        return list(map(self._part, arrays.prefix))

    def _part(self, shape: Shape) -> str:
        if not isinstance(shape, Explicit) or len(shape.expansion) != 1:
            raise _NotConstant
        text = self.text(shape.expansion[0])
        if len(text) > _MAX_PART:
            raise _NotConstant
        return text

    def _bracketed(self, opening: str, entries: list[str], closing: str) -> str:
        inside = self._comma.join(entries) + self._gap if entries else ""
        return opening + self._gap + inside + closing


_KEYWORDS: dict[object, str] = {True: "true", False: "false", None: "null"}


def _number(numbers: Numbers) -> str:
    assert numbers.values is not None
    spellings = spellings_of(numbers.values[0], numbers.integer, False)
    if len(spellings) == 1:
        return spellings[0]
    if len(spellings) == 2 and spellings[1] == spellings[0] + ".0":
        return spellings[0] + _POINT_ZERO
    raise _NotConstant
