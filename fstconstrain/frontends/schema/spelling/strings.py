"""Writes sets of strings as JSON does."""

from collections.abc import Iterable
from json.encoder import encode_basestring as quoted

from fstconstrain.expression import charset
from fstconstrain.expression.build import chars, choice, literal, repeat, sequence, subtract
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.respell import respell
from fstconstrain.expression.text_set import TextSet
from fstconstrain.expression.words import words
from fstconstrain.frontends.schema.shapes import Strings, string_language
from fstconstrain.limits import bounded_cache

_QUOTE = literal('"')
_ESCAPED = charset.union(((0, 0x1F),), charset.of('"\\'))


def _one_of(characters: str) -> Expression:
    return chars(charset.of(characters))


_HEX = _one_of("0123456789abcdefABCDEF")
_D = _one_of("dD")
_UNICODE_ESCAPE = choice(
    [
        sequence(_one_of("0123456789abcefABCEF"), _HEX, _HEX, _HEX),
        sequence(_D, _one_of("01234567"), _HEX, _HEX),
        # Surrogates come only in pairs, which count as one character.
        sequence(
            *(_D, _one_of("89abAB"), _HEX, _HEX),
            *(literal("\\u"), _D, _one_of("cdefCDEF"), _HEX, _HEX),
        ),
    ]
)
_ESCAPE = choice([_one_of('"\\/bfnrt'), sequence(literal("u"), _UNICODE_ESCAPE)])
_CHARACTER = choice([chars(charset.complement(_ESCAPED)), sequence(literal("\\"), _ESCAPE)])


def string_expression(strings: Strings) -> Expression:
    """Match the strings, in quotes.

    Where only the length matters, every escape is allowed. Otherwise a string has one spelling,
    that of `json.dumps(..., ensure_ascii=False)`, so that comparing texts compares strings.
    """
    if strings.values is not None:
        return words(map(quoted, strings.values))
    return sequence(_QUOTE, closed_strings(strings)) if strings.excluded else _unlisted(strings)


def closed_strings(strings: Strings) -> Expression:
    """Match strings that are not listed, after their opening quote."""
    if strings.excluded:
        return closed_string_except(Strings(*strings[:4]), strings.excluded)
    if strings.patterns or strings.not_patterns:
        return _canonical(strings)
    return sequence(repeat(_CHARACTER, strings.min_length, strings.max_length), _QUOTE)


def unclosed_string() -> Expression:
    """Match the inside of any string, in the one spelling that is left once some are excluded."""
    return repeat(_spell(charset.EVERYTHING))


@bounded_cache(512)
def _unlisted(strings: Strings) -> Expression:
    return sequence(_QUOTE, closed_strings(strings))


@bounded_cache(512)
def _canonical(strings: Strings) -> Expression:
    """Match what follows the opening quote."""
    return sequence(string_language(strings, lambda part: respell(part, _spell)), _QUOTE)


def closed_string(value: str) -> Expression:
    """Match a string after its opening quote. A key and its exclusion must be spelled alike."""
    return literal(quoted(value)[1:])


def closed_string_except(among: Strings, values: Iterable[str]) -> Expression:
    """Match any other string of `among` after its opening quote."""
    if isinstance(values, TextSet):
        return subtract(_canonical(among), sequence(respell(values, _spell), _QUOTE))
    return subtract(_canonical(among), choice(map(closed_string, values)))


@bounded_cache(1024)
def _spell(members: CharSet) -> Expression:
    escapes = [
        literal(quoted(chr(code))[1:-1])
        for low, high in charset.intersection(members, _ESCAPED)
        for code in range(low, high + 1)
    ]
    return choice([chars(charset.difference(members, _ESCAPED)), *escapes])
