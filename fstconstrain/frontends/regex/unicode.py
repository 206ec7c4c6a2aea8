"""Character sets that come from Unicode's tables: classes, properties and letter case."""

import re
import sys
from bisect import bisect_left, bisect_right
from collections import defaultdict
from enum import StrEnum
from functools import cache, lru_cache

from fstconstrain.expression import charset
from fstconstrain.expression.charset import CharSet

_LAST_CASED_PLANE_END = 0x20000
# Searching all planes takes 60 ms, and those from here on hold no member.
_CLASS_ENDS = {"s": 0x3100, "d": 0x20000, "w": 0x40000}
_PROPERTY_NAME = re.compile(r"[\w &.=:/-]{1,100}", re.ASCII)


class Case(StrEnum):
    """Which letters match their other cases."""

    EXACT = "exact"
    ASCII = "ascii"
    UNICODE = "unicode"

    def fold(self, members: CharSet) -> CharSet:
        """Add to `members` what `re.IGNORECASE` takes for the same letters."""
        if self is Case.EXACT:
            return members
        cased, variants = _case_table(self)
        others = {
            variant
            for low, high in members
            for letter in cased[bisect_left(cased, low) : bisect_right(cased, high)]
            for variant in variants[letter]
            if not low <= variant <= high
        }
        return charset.from_ranges([*members, *zip(others, others, strict=True)])

    def canonical(self, text: str) -> str:
        """Replace each letter with the lowest of its cases."""
        if self is Case.EXACT:
            return text
        _, variants = _case_table(self)
        return text.translate(
            {code: variants[code][0] for code in map(ord, set(text)) if code in variants}
        )


@cache
def _case_table(case: Case) -> tuple[list[int], dict[int, list[int]]]:
    """List the letters that have other cases, and map each to all its cases, in order."""
    groups = defaultdict(list)
    for letter in characters(0x80 if case is Case.ASCII else _LAST_CASED_PLANE_END):
        if letter.lower() != letter.upper():
            # `re` compares lower cases, and joins those that share an upper case.
            groups[letter.lower()[0].upper()].append(ord(letter))
    variants = {code: group for group in groups.values() for code in group}
    return sorted(variants), variants


@cache
def python_class(letter: str) -> CharSet:
    r"""Return what `\d`, `\s` or `\w` means to `re` in Unicode mode."""
    runs = re.finditer(rf"\{letter}+", characters(_CLASS_ENDS[letter]))
    return charset.from_ranges((run.start(), run.end() - 1) for run in runs)


@lru_cache(maxsize=512)
def with_property(name: str) -> CharSet | None:
    r"""Return the characters of `\p{name}`, or None if there is no such property."""
    import regex

    if not _PROPERTY_NAME.fullmatch(name):
        return None
    try:
        syntax = regex.compile(rf"\p{{{name}}}+", cache_pattern=False)
    except (regex.error, ValueError, OverflowError):
        return None
    runs = syntax.finditer(characters(sys.maxunicode + 1))
    return charset.from_ranges((run.start(), run.end() - 1) for run in runs)


@cache
def characters(count: int) -> str:
    """Return the text whose every character stands at the index of its code point."""
    rows = range((count + 0xFF) >> 8)
    data = bytearray().join([(row << 8).to_bytes(4) * 0x100 for row in rows])
    data[3::4] = bytes(range(0x100)) * len(rows)
    return data.decode("utf-32-be", "surrogatepass")[:count]
