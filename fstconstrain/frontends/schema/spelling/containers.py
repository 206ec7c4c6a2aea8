"""The layouts of objects and arrays that lie between brackets, with commas."""

from collections.abc import Mapping
from typing import Any, Protocol

from fstconstrain.expression.build import choice, literal, sequence
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.schema.shapes import Shape, Strings
from fstconstrain.frontends.schema.shapes.model import Scalars
from fstconstrain.frontends.schema.spelling.items import ArrayLayout
from fstconstrain.frontends.schema.spelling.layout import Punctuation
from fstconstrain.frontends.schema.spelling.lazy import Lazy
from fstconstrain.frontends.schema.spelling.pieces import Forms, Names
from fstconstrain.frontends.schema.spelling.strings import (
    closed_string,
    closed_string_except,
    closed_strings,
)
from fstconstrain.limits import bounded_recursion

_COMMA = literal(",")
_COLON = literal(":")


class PartSpeller(Protocol):
    """Writes what lies inside a container."""

    openings: Mapping[type, bytes]

    def value(self, shape: Shape, depth: int = 0) -> Expression: ...

    def scalars(self, scalars: Scalars) -> Expression: ...

    def read(self, text: str) -> Any: ...


class _Bracketed:
    def __init__(self, speller: PartSpeller, marks: Punctuation, depth: int) -> None:
        """The container lies inside `depth` others."""
        self._speller, self._marks, self._depth = speller, marks, depth + 1
        self.separator, self.close = marks.separator, marks.close

    def enclose(self, may_be_empty: bool, filled: Expression) -> Expression:
        marks = self._marks
        filled = sequence(marks.first, filled)
        entries = choice((marks.close_empty, filled)) if may_be_empty else filled
        return sequence(marks.open, marks.gap, entries)

    @bounded_recursion()
    def _captured(self, text: bytes) -> Any:
        """Read a captured key or value, without the colon or comma after it."""
        return self._speller.read(text.decode().rstrip(",: \t\n\r"))


class Braces(_Bracketed):
    """Keys are written as strings are. A key's form is what stands between it and its value."""

    def forms(self, names: Names, is_captured: bool) -> Forms:
        marks = self._marks
        if is_captured:
            # Few tokens reach past a colon, so this spares most calls back into Python.
            return [(sequence(self._key(names), marks.gap, _COLON), marks.after_colon)]
        return [(self._key(names), marks.colon)]

    def value(self, form: Expression, shape: Shape) -> Expression:
        return sequence(form, self._speller.value(shape, self._depth), self._marks.gap)

    def read_name(self, key: bytes) -> str:
        name: str = self._captured(key)
        return name

    def _key(self, names: Names) -> Expression:
        if isinstance(names, str):
            return self._speller.scalars(Strings(values=(names,)))
        return choice(Lazy(self._speller.scalars, each) for each in names)


class JsonBraces(Braces):
    """All keys start with a quote, so that belongs to the punctuation before them."""

    def read_name(self, key: bytes) -> str:
        return super().read_name(b'"' + key)

    def _key(self, names: Names) -> Expression:
        if isinstance(names, str):
            return closed_string(names)
        return choice(map(closed_strings, names))


class FreeJsonBraces(JsonBraces):
    """Where nothing is asked of names, each still has one spelling, as beside declared ones."""

    def _key(self, names: Names) -> Expression:
        return closed_string_except(Strings(), ())


class Brackets(_Bracketed, ArrayLayout):
    mark = _COMMA

    def __init__(self, speller: PartSpeller, marks: Punctuation, depth: int) -> None:
        super().__init__(speller, marks, depth)
        self.gap, self.after_mark, self.openings = marks.gap, marks.after_comma, speller.openings

    def value(self, shape: Shape) -> Expression:
        return self._speller.value(shape, self._depth)

    def read_item(self, text: bytes, is_marked: bool) -> Any:
        return self._captured(text)
