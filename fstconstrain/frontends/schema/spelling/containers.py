"""Objects and arrays in full generality, between brackets and with commas."""

from collections.abc import Mapping
from typing import Any, Protocol

from fstconstrain.expression.build import NOTHING, choice, literal, sequence
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.schema.shapes import (
    Arrays,
    KeyOrder,
    Objects,
    Shape,
    Strings,
    items_of,
    members_of,
)
from fstconstrain.frontends.schema.shapes.model import Scalars
from fstconstrain.frontends.schema.spelling.items import ItemWriter
from fstconstrain.frontends.schema.spelling.layout import Spacing, punctuation
from fstconstrain.frontends.schema.spelling.lazy import Lazy
from fstconstrain.frontends.schema.spelling.members import Forms, MemberWriter
from fstconstrain.limits import bounded_recursion

_COMMA = literal(",")
_COLON = literal(":")


class PartSpeller(Protocol):
    """Writes what lies inside a container."""

    key_order: KeyOrder
    openings: Mapping[type, bytes]

    def spacing(self, depth: int) -> Spacing: ...

    def value(self, shape: Shape, depth: int = 0) -> Expression: ...

    def scalars(self, scalars: Scalars) -> Expression: ...

    def key(self, name: str) -> Expression: ...

    def read(self, text: str) -> Any: ...


class _ContainerSpeller:
    def __init__(self, speller: PartSpeller, depth: int, opening: str, closing: str) -> None:
        self._speller = speller
        self._depth = depth + 1
        self._spacing = spacing = speller.spacing(depth)
        self._gap = spacing.gap
        marks = punctuation(spacing, opening, closing)
        self._open, self._close_empty, self._close = marks.open, marks.close_empty, marks.close
        self._comma, self._colon = marks.comma, marks.colon

    def _bracketed(self, may_be_empty: bool, entries: Expression) -> Expression:
        empty = self._close_empty if may_be_empty else NOTHING
        filled = sequence(self._spacing.first, entries)
        return sequence(self._open, self._gap, choice((empty, filled)))

    @bounded_recursion()
    def _captured(self, text: bytes) -> Any:
        """Read a captured key or value, without the colon or comma after it."""
        return self._speller.read(text.decode().rstrip(",: \t\n\r"))


class ObjectSpeller(_ContainerSpeller, MemberWriter):
    def __init__(
        self,
        speller: PartSpeller,
        objects: Objects,
        depth: int,
        opening: str = "{",
        closing: str = "}",
    ) -> None:
        _ContainerSpeller.__init__(self, speller, depth, opening, closing)
        MemberWriter.__init__(self)
        self._members = members_of(objects, speller.key_order)
        self._separator = self._comma

    def whole(self, shortest: bool) -> Expression:
        return self._bracketed(self.may_be_empty, self.filled(shortest))

    def _names(self, names: str | tuple[Strings, ...]) -> Expression:
        if isinstance(names, str):
            return self._speller.key(names)
        return Lazy(self._name_class, names)

    def _name_class(self, names: tuple[Strings, ...], shortest: bool) -> Expression:
        return choice(map(self._speller.scalars, names))

    def _forms(self, names: str | tuple[Strings, ...], is_captured: bool) -> Forms:
        """A key's form is what stands between it and its value."""
        if is_captured:
            # Few tokens reach past a colon, so this spares most calls back into Python.
            return [(sequence(self._names(names), self._gap, _COLON), self._spacing.after_colon)]
        return [(self._names(names), self._colon)]

    def _value(self, form: Expression, shape: Shape) -> Expression:
        return sequence(form, self._speller.value(shape, self._depth), self._gap)

    def _read_name(self, key: bytes) -> str:
        name: str = self._captured(key)
        return name


class ArraySpeller(_ContainerSpeller, ItemWriter):
    def __init__(
        self,
        speller: PartSpeller,
        arrays: Arrays,
        depth: int,
        opening: str = "[",
        closing: str = "]",
    ) -> None:
        _ContainerSpeller.__init__(self, speller, depth, opening, closing)
        ItemWriter.__init__(self)
        self._items = items_of(arrays)
        self._mark, self._after_mark = _COMMA, self._spacing.after_comma
        self._openings = speller.openings

    def whole(self, shortest: bool) -> Expression:
        return self._bracketed(self.may_be_empty, self.filled(shortest))

    def _value(self, shape: Shape) -> Expression:
        return self._speller.value(shape, self._depth)

    def _read_item(self, text: bytes, is_marked: bool) -> Any:
        return self._captured(text)
