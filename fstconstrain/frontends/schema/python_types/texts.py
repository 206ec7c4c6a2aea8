"""Strings and bytes: their lengths, their stripping and their encodings."""

import re
import string
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import EncodedBytes, EncodedStr
from pydantic.types import Base64Encoder, Base64UrlEncoder

from fstconstrain.expression import charset
from fstconstrain.expression.build import (
    ANY_CHAR,
    ANY_TEXT,
    EMPTY,
    NOTHING,
    chars,
    choice,
    literal,
    optional,
    repeat,
    sequence,
)
from fstconstrain.expression.nodes import Expression, Rule
from fstconstrain.frontends.schema.python_types.checks import MORE_PATTERNS
from fstconstrain.frontends.schema.python_types.core import Core
from fstconstrain.frontends.schema.python_types.patterns import field_pattern
from fstconstrain.frontends.schema.reading.extensions import LANGUAGES, Language, language

# Unicode's White_Space, which is what Rust strips.
_BLANKS = charset.union(
    charset.of("\t\n\v\f\r \x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000"), ((0x2000, 0x200A),)
)
_SOLID = chars(charset.complement(_BLANKS))
_BY_WIDTH = [
    charset.from_ranges([span])
    for span in ((0, 0x7F), (0x80, 0x7FF), (0x800, 0xFFFF), (0x10000, charset.MAX_CODE_POINT))
]
_MAX_COUNTED_BYTES = 64
"""Each count of bytes is a state with a mask of its own, so longer texts count characters."""
_LETTERS = string.ascii_uppercase + string.ascii_lowercase + string.digits
_ALPHABETS = {Base64Encoder: f"{_LETTERS}+/", Base64UrlEncoder: f"{_LETTERS}-_"}


def str_keywords(schema: Core, config: Mapping[str, Any]) -> dict[str, Any]:
    def setting(name: str) -> Any:
        return schema.get(name, config.get(f"str_{name}"))

    described: dict[str, Any] = {"type": "string"}
    if low := setting("min_length"):
        described["minLength"] = low
    if (high := setting("max_length")) is not None:
        described["maxLength"] = high
    engine = schema.get("regex_engine", config.get("regex_engine", "rust-regex"))
    patterns = [
        field_pattern(each.pattern, "python-re", each.flags)
        if isinstance(each, re.Pattern)
        else field_pattern(each, engine)
        for each in (schema.get("pattern"), *schema.get(MORE_PATTERNS, ()))
        if each is not None
    ]
    if patterns:
        described["pattern"] = patterns[0]
    if patterns[1:]:
        described["allOf"] = [{"pattern": each} for each in patterns[1:]]
    languages = [_ascii()] if setting("ascii_only") else []
    if setting("strip_whitespace") and (patterns or low):
        languages.append(_stripped() if patterns else _long_when_stripped(low))
    return described | {LANGUAGES: languages} if languages else described


def bytes_keywords(schema: Core, config: Mapping[str, Any]) -> dict[str, Any]:
    low, high = schema.get("min_length", 0), schema.get("max_length")
    encoding = config.get("val_json_bytes", "utf8")
    if encoding == "base64":
        either = _base64((*_ALPHABETS.values(),), low, high)
        return {"type": "string", "format": "base64url", LANGUAGES: [either]}
    if encoding == "hex":
        return {"type": "string", "format": "hex", LANGUAGES: [_hex(low, high)]}
    described: dict[str, Any] = {"type": "string", "format": "binary"}
    if low > 1 or high is not None:
        described[LANGUAGES] = [_utf8(low, high)]
    elif low:
        described["minLength"] = low
    return described if high is None else described | {"maxLength": high}


def encoded_language(encoding: EncodedBytes | EncodedStr, schema: Core) -> Language | None:
    """Return the texts that decode to the lengths in `schema`, unless the encoder is a user's."""
    alphabet = _ALPHABETS.get(encoding.encoder)
    if alphabet is None:
        return None
    low, high = schema.get("min_length", 0), schema.get("max_length")
    if isinstance(encoding, EncodedStr):
        return _base64_text(alphabet, low, high)
    return _base64((alphabet,), low, high)


@language
def _ascii() -> Expression:
    return repeat(chars(_BY_WIDTH[0]))


@language
def _stripped() -> Expression:
    return optional(sequence(_SOLID, optional(sequence(ANY_TEXT, _SOLID))))


@language
def _long_when_stripped(low: int) -> Expression:
    margin = repeat(chars(_BLANKS))
    # After a solid character and `low - 2` of any kind, it takes one more solid one.
    more = sequence(repeat(ANY_CHAR, low - 2, low - 2), margin, _SOLID) if low > 1 else EMPTY
    return sequence(margin, _SOLID, more, ANY_TEXT)


@language
def _hex(low: int, high: int | None) -> Expression:
    digit = chars(charset.of(string.hexdigits))
    return repeat(sequence(digit, digit), low, high)


@language
def _utf8(low: int, high: int | None) -> Expression:
    if high is not None and low > high:
        return NOTHING
    if (low if high is None else high) <= _MAX_COUNTED_BYTES:
        return _Utf8(low, high)
    return choice(
        repeat(chars(charset.union(*_BY_WIDTH[:width])), low, high and high // width)
        for width in range(1, 5)
    )


@dataclass(repr=False, unsafe_hash=True)
class _Utf8(Rule):
    """The texts of `low` to `high` bytes."""

    low: int
    high: int | None
    finite_state = True

    def body(self) -> Expression:
        if not self.low and self.high is None:
            return ANY_TEXT
        longer = [
            sequence(
                chars(members), _Utf8(max(self.low - width, 0), self.high and self.high - width)
            )
            for width, members in enumerate(_BY_WIDTH[: self.high], 1)
        ]
        return choice(longer if self.low else [EMPTY, *longer])


@language
def _base64(alphabets: tuple[str, ...], low: int, high: int | None) -> Expression:
    options = []
    for alphabet in alphabets:
        digit = chars(charset.of(alphabet))
        # The bits that a last digit has to spare are zero.
        one = sequence(digit, chars(charset.of(alphabet[::16])), literal("=="))
        two = sequence(digit, digit, chars(charset.of(alphabet[::4])), literal("="))
        for size, tail in enumerate((EMPTY, one, two)):
            groups = max(-((size - low) // 3), 0), None if high is None else (high - size) // 3
            options.append(sequence(repeat(repeat(digit, 4, 4), *groups), tail))
    return choice(options)


@language
def _base64_text(alphabet: str, low: int, high: int | None) -> Expression:
    return NOTHING if high is not None and low > high else _Base64Text(alphabet, low, high)


_Span = tuple[int, int]
_TRAIL = (0x80, 0xBF)
# For each range of first bytes in UTF-8, the ranges of the bytes that follow.
_LEADS: list[tuple[_Span, tuple[_Span, ...]]] = [
    ((0x00, 0x7F), ()),
    ((0xC2, 0xDF), (_TRAIL,)),
    ((0xE0, 0xE0), ((0xA0, 0xBF), _TRAIL)),
    ((0xE1, 0xEC), (_TRAIL, _TRAIL)),
    ((0xED, 0xED), ((0x80, 0x9F), _TRAIL)),
    ((0xEE, 0xEF), (_TRAIL, _TRAIL)),
    ((0xF0, 0xF0), ((0x90, 0xBF), _TRAIL, _TRAIL)),
    ((0xF1, 0xF3), (_TRAIL, _TRAIL, _TRAIL)),
    ((0xF4, 0xF4), ((0x80, 0x8F), _TRAIL, _TRAIL)),
]


@dataclass(repr=False, unsafe_hash=True)
class _Base64Text(Rule):
    """The rest of a Base64 text, whose bytes are the UTF-8 of `low` to `high` more characters."""

    alphabet: str
    low: int
    high: int | None
    due: tuple[_Span, ...] = ()
    """The bytes that the current character still needs."""
    bits: int = 0
    """The first `width` bits of the next byte."""
    width: int = 0
    finite_state = True

    def body(self) -> Expression:
        digits: dict[_Base64Text, str] = {}
        for value, digit in enumerate(self.alphabet):
            following = self._after(value)
            if following is not None and (following._may_end() or following._may_go_on()):
                digits[following] = digits.get(following, "") + digit
        options = [sequence(chars(charset.of(each)), rest) for rest, each in digits.items()]
        return choice([*options, literal("=" * (self.width // 2)) if self._may_end() else NOTHING])

    def _next_bytes(self) -> list[tuple[_Span, tuple[_Span, ...]]]:
        if self.due:
            return [(self.due[0], self.due[1:])]
        return [] if self.high == 0 else _LEADS

    def _may_end(self) -> bool:
        return not (self.due or self.low or self.bits or self.width == 6)

    def _may_go_on(self) -> bool:
        shift = 8 - self.width
        return any(
            low >> shift <= self.bits <= high >> shift for (low, high), _ in self._next_bytes()
        )

    def _after(self, digit: int) -> "_Base64Text | None":
        low, high, bits, width = self.low, self.high, self.bits << 6 | digit, self.width - 2
        if width < 0:
            return _Base64Text(self.alphabet, low, high, self.due, bits, 6)
        byte, bits = divmod(bits, 1 << width)
        if not self.due:
            low, high = max(low - 1, 0), high and high - 1
        for (least, greatest), due in self._next_bytes():
            if least <= byte <= greatest:
                return _Base64Text(self.alphabet, low, high, due, bits, width)
        return None
