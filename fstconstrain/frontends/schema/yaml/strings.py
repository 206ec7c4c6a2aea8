"""Writes sets of strings in each of YAML's styles that can hold them."""

import re
from functools import lru_cache

from fstconstrain.automata import accepts
from fstconstrain.expression import charset
from fstconstrain.expression._calls import Abridged, Lazy
from fstconstrain.expression.build import (
    NOTHING,
    chars,
    choice,
    intersect,
    literal,
    optional,
    repeat,
    sequence,
    subtract,
)
from fstconstrain.expression.nodes import Complement, Expression
from fstconstrain.expression.respell import respell
from fstconstrain.expression.wildcards import YAML_VISIBLE
from fstconstrain.expression.words import words
from fstconstrain.frontends.schema.backslashes import spell_strings, spell_text
from fstconstrain.frontends.schema.shapes import Strings, string_language
from fstconstrain.frontends.schema.shapes.model import lesser
from fstconstrain.frontends.schema.shapes.strings import excluded_language, has_strings
from fstconstrain.frontends.schema.yaml.quoted import (
    DoubleQuoting,
    single_quoted_count,
    single_quoted_lines,
    single_quoted_text,
    single_quoting,
)
from fstconstrain.frontends.schema.yaml.unquoted import (
    LINE_CHARACTERS,
    MAX_KEY_STEPS,
    Folding,
    Margin,
    line_break,
    other_types,
    unquoted_text,
)

ANY_STRING = Strings()
MAX_ESCAPED_KEY = 102
"""The characters in a double-quoted key: at ten bytes each, they stay within PyYAML's 1,024."""

_SINGLE, _DOUBLE = literal("'"), literal('"')
_MANY_VALUES = 1000
_SHORT_AND_SIMPLE = re.compile(r"""(?:(?!['"\\])[ -~]){0,40}""")
_LONE_SPACE = re.compile(r"(?<=[^ \n])( )(?=[^ \n])")
_NEWLINES = re.compile(r"\n+")
# PyYAML folds a double-quoted scalar before a space, or after an escape.
_DOUBLE_SPECIALS = re.compile(r"((?:[^ !#-\[\]-~]+.?| )+)", re.DOTALL)


def string_styles(strings: Strings, margin: Margin) -> Expression:
    """Match the strings as unquoted, single-quoted and double-quoted scalars."""
    if strings.values is not None:
        return Lazy(_listed, strings.values, margin)
    if margin is None:
        return Lazy(_on_one_line, strings, margin)
    return Abridged(_on_any_lines, _on_one_line, strings, margin)


def _on_any_lines(strings: Strings, margin: int) -> Expression:
    if strings == ANY_STRING:
        return _styles(strings, margin, single_quoted_text(margin))
    low, high = strings.min_length, strings.max_length
    if strings == Strings(low, high):
        return _styles(strings, margin, single_quoted_count(low, high, margin))
    return _styles(strings, margin, single_quoted_lines(string_language(strings), margin))


def _on_one_line(strings: Strings, margin: Margin) -> Expression:
    """Leave out the single-quoted scalars of several lines, which are never the shortest."""
    line = spell_strings(_as_key(strings, margin, MAX_KEY_STEPS), single_quoting)
    if line is not NOTHING and strings.patterns:
        # A pattern may lead to a character that only an escape can write.
        line = intersect(line, repeat(single_quoting(charset.EVERYTHING)))
    return _styles(strings, margin, line)


def _styles(strings: Strings, margin: Margin, single: Expression) -> Expression:
    double = spell_strings(_as_key(strings, margin, MAX_ESCAPED_KEY), DoubleQuoting(margin))
    return choice(
        [
            _unquoted(strings, margin),
            sequence(_SINGLE, single, _SINGLE),
            sequence(_DOUBLE, double, _DOUBLE),
        ]
    )


def has_simple_keys(strings: Strings) -> bool:
    """Tell whether some of the strings are short enough for a key without a `? `."""
    return has_strings(_as_key(strings, None, MAX_ESCAPED_KEY))


def text_styles(text: str, margin: Margin) -> list[Expression]:
    """Return the spellings of one string. They need no intersection, so an enum may be huge."""
    folding = Folding(margin)
    styles = [sequence(_DOUBLE, spell_text(text, DoubleQuoting(margin), _DOUBLE_SPECIALS), _DOUBLE)]
    if "\n" not in text and accepts(_unquoted_strings(), text):
        styles.append(spell_text(text, folding, _LONE_SPACE))
    doubled = text.replace("'", "''")
    # At a margin of 0, the text's own newlines pass for line breaks.
    if (margin is not None or "\n" not in text) and accepts(single_quoted_text(0), doubled):
        lines = _NEWLINES.sub(lambda run: f"{run[0]}\n{' ' * (margin or 0)}", doubled)
        styles.append(sequence(_SINGLE, spell_text(lines, folding, _LONE_SPACE), _SINGLE))
    return styles


@lru_cache(maxsize=64)
def block_scalar(margin: int) -> Expression:
    """Match a `|` or `>` and its lines. The first sets the indentation, so it has no more."""
    header = sequence(chars(charset.of("|>")), optional(literal("-")))
    text = repeat(chars(LINE_CHARACTERS))
    later = sequence(repeat(literal("\n"), 0, 2), line_break(margin), chars(LINE_CHARACTERS), text)
    return sequence(header, line_break(margin), chars(YAML_VISIBLE), text, repeat(later))


def _listed(values: tuple[str, ...], margin: Margin) -> Expression:
    styles: list[Expression] = []
    simple: list[str] = []
    for value in values:
        # Bare literals are several times as quick to build, and such a value seldom needs a fold.
        if len(values) > _MANY_VALUES and _SHORT_AND_SIMPLE.fullmatch(value):
            simple.append(value)
        else:
            styles += text_styles(value, margin)
    unquoted = words(value for value in simple if accepts(_unquoted_strings(), value))
    inside = words(simple)
    quoted = (sequence(quote, inside, quote) for quote in (_SINGLE, _DOUBLE))
    return choice([*styles, unquoted, *quoted])


def _unquoted(strings: Strings, margin: Margin) -> Expression:
    folding = Folding(margin)
    not_typed = Complement(other_types(margin))
    # An unquoted scalar is never empty, so a minimum of one character asks for nothing.
    if strings._replace(min_length=max(strings.min_length, 1), excluded=frozenset()) != Strings(1):
        # Here a key is bounded in characters: a count of steps would multiply with those of
        # a pattern.
        spelled = spell_strings(_as_key(strings, margin, MAX_KEY_STEPS), folding)
        return intersect(unquoted_text(margin), not_typed, spelled)
    # One loop, less a few words, shares its masks with every other constraint.
    excluded = respell(excluded_language(strings), folding)
    return intersect(
        unquoted_text(margin, fits_key=margin is None), not_typed, Complement(excluded)
    )


@lru_cache(maxsize=1)
def _unquoted_strings() -> Expression:
    return subtract(unquoted_text(0), other_types(0))


def _as_key(strings: Strings, margin: Margin, longest: int) -> Strings:
    if margin is not None:
        return strings
    return strings._replace(max_length=lesser(strings.max_length, longest))
