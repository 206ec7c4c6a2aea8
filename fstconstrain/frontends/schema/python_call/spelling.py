"""Writes shapes with Python's literals, and wrapped values in their forms."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fstconstrain.expression import charset
from fstconstrain.expression._calls import Lazy, Written
from fstconstrain.expression.build import EMPTY, NOTHING, choice, literal, optional, sequence
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.schema.backslashes import Escaping, spell_strings, spell_text
from fstconstrain.frontends.schema.python_call.forms import Form, is_name, read_tag
from fstconstrain.frontends.schema.python_call.parsing import as_json, parse_expression
from fstconstrain.frontends.schema.shapes import (
    Alternative,
    Arrays,
    Numbers,
    Objects,
    Strings,
    alternatives,
    members_of,
)
from fstconstrain.frontends.schema.shapes.model import Explicit, Scalars, Union, lesser
from fstconstrain.frontends.schema.spelling._containers import Braces, Brackets
from fstconstrain.frontends.schema.spelling._members import ObjectWriter
from fstconstrain.frontends.schema.spelling._speller import Speller
from fstconstrain.frontends.schema.spelling.items import ArrayWriter
from fstconstrain.frontends.schema.spelling.layout import Punctuation, punctuation
from fstconstrain.frontends.schema.spelling.object_layout import Names, ObjectLayout

_SHORT_ESCAPES = dict(zip("\\'\"abfnrtv", "\\'\"\a\b\f\n\r\t\v", strict=True))
_QUOTINGS = {
    quote: Escaping(
        charset.complement(charset.union(((0, 0x1F),), charset.of(f"\x7f\\{quote}"))),
        _SHORT_ESCAPES,
    )
    for quote in "'\""
}
_ESCAPABLE = re.compile(r"""([^ -~]|['"\\])""")


class PythonSpeller(Speller):
    openings: Mapping[type, bytes] = {}

    def scalars(self, scalars: Scalars) -> Expression:
        if isinstance(scalars, Strings):
            return string_literals(scalars)
        if isinstance(scalars, Numbers):
            return super().scalars(scalars)
        return choice(literal(repr(value)) for value in scalars.values)

    def read(self, text: str) -> Any:
        return as_json(parse_expression(text))

    def objects(self, objects: Objects, depth: int) -> Expression:
        if len(objects.required) == 1 and (tag := read_tag(objects.required[0])):
            return Lazy(self._wrapped, objects, *tag)
        return super().objects(objects, depth)

    def object_layout(self, objects: Objects, depth: int) -> ObjectLayout:
        return Braces(self, self._marks("{", "}"), depth)

    def arrays(self, arrays: Arrays, depth: int) -> Expression:
        return self._display(arrays, "[", "]")

    def constants(self, union: Union) -> tuple[Expression, Union]:
        return NOTHING, union

    def call(self, name: str, arguments: Objects, positional: tuple[str, ...]) -> Expression:
        return Written(self._call_writer, name, arguments, positional)

    def _call_writer(
        self, name: str, arguments: Objects, positional: tuple[str, ...]
    ) -> ObjectWriter:
        layout = _Call(self, self._marks(f"{name}(", ")")._replace(colon=EMPTY), positional)
        return ObjectWriter(members_of(arguments, self.key_order, len(positional)), layout)

    def _display(
        self, arrays: Arrays, opening: str, closing: str, needs_comma: bool = False
    ) -> Expression:
        """Match items between brackets. A tuple of one `needs_comma`."""
        return Written(self._display_writer, arrays, opening, closing, needs_comma)

    def _display_writer(
        self, arrays: Arrays, opening: str, closing: str, needs_comma: bool
    ) -> ArrayWriter:
        return ArrayWriter(arrays, Brackets(self, self._marks(opening, closing, needs_comma), 0))

    def _marks(self, opening: str, closing: str, needs_comma: bool = False) -> Punctuation:
        """With flexible whitespace, a comma may follow the last entry."""
        marks = punctuation(self.spacing(0), opening, closing)
        last = optional(marks.separator) if self.layout.whitespace == "flexible" else EMPTY
        if needs_comma:
            last = sequence(literal(","), marks.gap)
        return marks._replace(close=sequence(last, marks.close))

    def _wrapped(self, objects: Objects, form: Form, name: str) -> Expression:
        wrapper = members_of(objects)
        return choice(
            self._in_form(form, name, inner)
            for move in wrapper.moves(wrapper.start)
            for inner in alternatives(move.value)
        )

    def _in_form(self, form: Form, name: str, inner: Alternative) -> Expression:
        if isinstance(inner, Objects):
            return self.call(name, inner, ())
        if isinstance(inner, Strings):
            return choice(
                literal(f"{name}.{member}" if is_name(member) else f"{name}[{member!r}]")
                for member in inner.values or ()
            )
        assert isinstance(inner, Arrays)
        if form is Form.PAIR:
            gap, _, _, after_colon, _ = self.layout.spacing(0)
            key, value = map(self.value, inner.prefix)
            return sequence(key, gap, literal(":"), after_colon, value)
        if form is Form.PAIRS:
            return self._display(inner, "{", "}")
        options = [
            literal("()" if form is Form.TUPLE else f"{form}()") for _ in _sized(inner, 0, 0)
        ]
        if form is Form.TUPLE:
            displays = [self._display(each, "(", ")", True) for each in _sized(inner, 1, 1)]
            displays += [self._display(each, "(", ")") for each in _sized(inner, 2, None)]
        else:
            brackets = ("{", "}") if form is Form.SET else ("frozenset({", "})")
            displays = [self._display(each, *brackets) for each in _sized(inner, 1, None)]
        return choice([*options, *displays])


def string_literals(strings: Strings) -> Expression:
    """Match the strings as Python writes them, in either kind of quotes."""
    return choice(_quoted(strings, quote) for quote in _QUOTINGS)


def _quoted(strings: Strings, quote: str) -> Expression:
    escaping = _QUOTINGS[quote]
    if strings.values is None:
        inside = spell_strings(strings, escaping)
    else:
        inside = choice(spell_text(value, escaping, _ESCAPABLE) for value in strings.values)
    return sequence(literal(quote), inside, literal(quote))


def _sized(arrays: Arrays, low: int, high: int | None) -> list[Arrays]:
    """Return the arrays of `low` to `high` items, unless there are none."""
    low, high = max(arrays.min_items, low), lesser(arrays.max_items, high)
    if high is not None and low > high:
        return []
    sized = replace(arrays, min_items=low, max_items=high)
    return [sized] if alternatives(Explicit((sized,))) else []


class _Call(Braces):
    def __init__(self, speller: Speller, marks: Punctuation, positional: tuple[str, ...]) -> None:
        super().__init__(speller, marks, 0)
        self._positional = positional

    def _key(self, names: Names) -> Expression:
        assert isinstance(names, str), "a call has declared arguments only"
        if names in self._positional:
            return EMPTY
        return sequence(literal(names), self._marks.gap, literal("="), self._marks.gap)
