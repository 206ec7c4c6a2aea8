r"""Backslash escapes as YAML and Python share them: short ones, `\xFF`, `\uFFFF`, `\U0010FFFF`."""

import re
from dataclasses import dataclass

from fstconstrain.automata import charge_step
from fstconstrain.expression import charset
from fstconstrain.expression.build import EMPTY, chars, choice, literal, sequence
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.respell import Spell, respell
from fstconstrain.frontends.schema.shapes import Strings, string_language
from fstconstrain.limits import bounded_cache

_WORK_PER_CHARACTER = 10
# For each escape: its letter, its digits, and its characters. Printable ASCII has no need of one.
_HEX_ESCAPES: tuple[tuple[str, int, CharSet], ...] = (
    ("x", 2, ((0, 0x1F), (0x7F, 0xFF))),
    ("u", 4, ((0, 0x1F), (0x7F, 0xFFFF))),
    ("U", 8, ((0x10000, charset.MAX_CODE_POINT),)),
)


@dataclass(frozen=True, eq=False)
class Escaping:
    """A prefix code for `respell`: the characters of `raw` as they are, and any by an escape."""

    raw: CharSet
    short: dict[str, str]
    """For each letter that may follow a backslash, the character that the two stand for."""

    def __call__(self, members: CharSet) -> Expression:
        return _spellings(self, members)

    def escapes(self, members: CharSet) -> Expression:
        short = self.short.items()
        letters = (letter for letter, meant in short if charset.contains(members, ord(meant)))
        options = [chars(charset.of("".join(letters)))]
        for letter, width, covered in _HEX_ESCAPES:
            spans = charset.intersection(members, covered)
            numerals = choice(_hex_numerals(low, high, width) for low, high in spans)
            options.append(sequence(literal(letter), numerals))
        return sequence(literal("\\"), choice(options))


def spell_strings(strings: Strings, spell: Spell) -> Expression:
    """Match a set of strings in a code, without quotes."""
    return string_language(strings, lambda part: respell(part, spell))


def spell_text(text: str, spell: Spell, special: re.Pattern[str]) -> Expression:
    """Match one string. Only what `special`, a single group, finds goes through `spell`."""
    charge_step(_WORK_PER_CHARACTER * len(text))
    parts: list[Expression] = []
    for at, piece in enumerate(special.split(text)):
        parts += (
            [spell(((code, code),)) for code in map(ord, piece)] if at % 2 else [literal(piece)]
        )
    return sequence(*parts)


@bounded_cache(4096)
def _spellings(escaping: Escaping, members: CharSet) -> Expression:
    return choice([chars(charset.intersection(members, escaping.raw)), escaping.escapes(members)])


def _hex_numerals(low: int, high: int, width: int) -> Expression:
    """Match the numbers from `low` to `high` as `width` hexadecimal digits, in either case."""
    if width == 0:
        return EMPTY
    unit = 16 ** (width - 1)
    leading: dict[tuple[int, int], str] = {}
    for digit in range(low // unit, high // unit + 1):
        rest = max(low - digit * unit, 0), min(high - digit * unit, unit - 1)
        leading[rest] = leading.get(rest, "") + f"{digit:x}{digit:X}"
    return choice(
        sequence(chars(charset.of(digits)), _hex_numerals(*rest, width - 1))
        for rest, digits in leading.items()
    )
