"""Writes values in a notation that is close to JSON."""

from collections.abc import Mapping
from typing import Any

from fstconstrain.expression._calls import Lazy
from fstconstrain.expression.build import NOTHING, choice, intersect, literal, sequence
from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.words import words
from fstconstrain.frontends.markers import text_before
from fstconstrain.frontends.regex import translate
from fstconstrain.frontends.schema.python_call.spelling import string_literals
from fstconstrain.frontends.schema.reading import load_json
from fstconstrain.frontends.schema.shapes import (
    Booleans,
    KeyOrder,
    Null,
    Objects,
    Strings,
    string_language,
)
from fstconstrain.frontends.schema.shapes.model import Scalars, Union
from fstconstrain.frontends.schema.spelling._containers import Braces
from fstconstrain.frontends.schema.spelling._speller import Speller
from fstconstrain.frontends.schema.spelling.layout import Layout, punctuation
from fstconstrain.frontends.schema.spelling.object_layout import Names, ObjectLayout
from fstconstrain.frontends.tools.arguments.syntax import BARE_KEY, Notation
from fstconstrain.frontends.tools.arguments.values import read_value
from fstconstrain.limits import bounded_cache

_ANY_STRING = Strings()


def raw_strings(strings: Strings, closer: str) -> Expression:
    """Match the strings as they are, but none in which `closer` would be found too early."""
    if strings.values is not None:
        return words(value for value in strings.values if is_closed_by(value, closer))
    if strings == _ANY_STRING:
        return _free_text(closer)
    return intersect(string_language(strings), _free_text(closer))


def is_closed_by(value: str, closer: str) -> bool:
    return (value + closer).find(closer) == len(value)


def bare_keys(names: tuple[Strings, ...]) -> Expression:
    """Match the undeclared names that need no quotes."""
    return choice(intersect(string_language(each), _pattern(BARE_KEY)) for each in names)


def python_words(scalars: Booleans | Null) -> Expression:
    return choice(literal(repr(value)) for value in scalars.values)


_free_text = bounded_cache(32)(text_before)
_pattern = bounded_cache(1)(translate)


class NotationSpeller(Speller):
    openings: Mapping[type, bytes] = {}

    def __init__(self, notation: Notation, layout: Layout, key_order: KeyOrder) -> None:
        super().__init__(layout, key_order)
        self._notation = notation

    def scalars(self, scalars: Scalars) -> Expression:
        delimiter, python = self._notation
        if isinstance(scalars, Strings) and delimiter:
            mark = literal(delimiter)
            return sequence(mark, raw_strings(scalars, delimiter), mark)
        if isinstance(scalars, Strings) and python:
            return string_literals(scalars)
        if isinstance(scalars, Booleans | Null) and python:
            return choice([super().scalars(scalars), python_words(scalars)])
        return super().scalars(scalars)

    def read(self, text: str) -> Any:
        found = read_value(text, 0, self._notation)
        assert found is not None, "only valid text is captured"
        return load_json(found[0])

    def object_layout(self, objects: Objects, depth: int) -> ObjectLayout:
        braces = _BareKeys if self._notation.delimiter else Braces
        return braces(self, punctuation(self.spacing(depth), "{", "}"), depth)

    def constants(self, union: Union) -> tuple[Expression, Union]:
        return NOTHING, union


class _BareKeys(Braces):
    def _key(self, names: Names) -> Expression:
        return literal(names) if isinstance(names, str) else Lazy(bare_keys, names)

    def read_name(self, key: bytes) -> str:
        return key.decode().rstrip(": \t\n\r")
