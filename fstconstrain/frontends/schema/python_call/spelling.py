"""Writes shapes with Python's literals, and wrapped values in their forms."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fstconstrain.expression import charset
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
from fstconstrain.frontends.schema.shapes.algebra import Union
from fstconstrain.frontends.schema.shapes.model import Plain, Scalars, lesser
from fstconstrain.frontends.schema.spelling.containers import ArraySpeller, ObjectSpeller
from fstconstrain.frontends.schema.spelling.speller import Speller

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

    def key(self, name: str) -> Expression:
        return self.scalars(Strings(values=(name,)))

    def read(self, text: str) -> Any:
        return as_json(parse_expression(text))

    def objects(self, objects: Objects, depth: int, shortest: bool) -> Expression:
        if len(objects.required) != 1 or not (tag := read_tag(objects.required[0])):
            return _Dict(self, objects, depth).whole(shortest)
        wrapper = members_of(objects)
        return choice(
            self._in_form(*tag, inner, shortest)
            for move in wrapper.moves(wrapper.start)
            for inner in alternatives(move.value)
        )

    def arrays(self, arrays: Arrays, depth: int, shortest: bool) -> Expression:
        return _Display(self, arrays, "[", "]").whole(shortest)

    def constants(self, union: Union) -> tuple[Expression, Union]:
        return NOTHING, union

    def call(
        self, name: str, arguments: Objects, positional: tuple[str, ...], shortest: bool
    ) -> Expression:
        return _Call(self, name, arguments, positional).whole(shortest)

    def _in_form(self, form: Form, name: str, inner: Alternative, shortest: bool) -> Expression:
        if isinstance(inner, Objects):
            return self.call(name, inner, (), shortest)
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
            return _Display(self, inner, "{", "}").whole(shortest)
        options = [
            literal("()" if form is Form.TUPLE else f"{form}()") for _ in _sized(inner, 0, 0)
        ]
        if form is Form.TUPLE:
            displays = [_Display(self, each, "(", ")", True) for each in _sized(inner, 1, 1)]
            displays += [_Display(self, each, "(", ")") for each in _sized(inner, 2, None)]
        else:
            brackets = ("{", "}") if form is Form.SET else ("frozenset({", "})")
            displays = [_Display(self, each, *brackets) for each in _sized(inner, 1, None)]
        return choice([*options, *(display.whole(shortest) for display in displays)])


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
    return [sized] if alternatives(Plain((sized,))) else []


def _trailing(speller: Speller, comma: Expression) -> Expression:
    return optional(comma) if speller.layout.whitespace == "flexible" else EMPTY


class _Display(ArraySpeller):
    """Items between brackets. A tuple of one `needs_comma`."""

    def __init__(
        self,
        speller: Speller,
        arrays: Arrays,
        opening: str,
        closing: str,
        needs_comma: bool = False,
    ) -> None:
        super().__init__(speller, arrays, 0, opening, closing)
        last = sequence(literal(","), self._gap) if needs_comma else _trailing(speller, self._comma)
        self._close = sequence(last, self._close)


class _Dict(ObjectSpeller):
    def __init__(
        self, speller: Speller, objects: Objects, depth: int, opening: str = "{", closing: str = "}"
    ) -> None:
        super().__init__(speller, objects, depth, opening, closing)
        self._close = sequence(_trailing(speller, self._comma), self._close)


class _Call(_Dict):
    def __init__(
        self, speller: Speller, name: str, arguments: Objects, positional: tuple[str, ...]
    ) -> None:
        super().__init__(speller, arguments, 0, f"{name}(", ")")
        self._positional = positional
        self._colon = EMPTY
        if positional:
            self._members = members_of(arguments, speller.key_order, len(positional))

    def _names(self, names: str | tuple[Strings, ...]) -> Expression:
        assert isinstance(names, str), "a call has declared arguments only"
        if names in self._positional:
            return EMPTY
        return sequence(literal(names), self._gap, literal("="), self._gap)
