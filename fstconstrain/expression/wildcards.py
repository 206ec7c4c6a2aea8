"""The paper's two fixed wildcards: a quoted string, and an unquoted YAML scalar."""

from functools import cache

from fstconstrain.expression import charset
from fstconstrain.expression.build import chars, choice, literal, repeat, sequence
from fstconstrain.expression.nodes import Expression

YAML_INDICATORS = "-?:,[]{}#&*!|>'\"%@`"
YAML_VISIBLE = charset.difference(
    ((0x21, 0x7E), (0xA0, 0xD7FF), (0xE000, 0xFFFD), (0x10000, charset.MAX_CODE_POINT)),
    charset.of("\u2028\u2029\ufeff"),
)
"""What YAML calls printable, less its spaces, line breaks and byte-order mark."""


@cache
def quoted_text() -> Expression:
    r"""The paper's `" *(?:[^\s"\\]|\\["n\\])(?: |[^\s"\\]|\\["n\\])*"`."""
    escape = sequence(literal("\\"), chars(charset.of('"n\\')))
    banned = '"\\\t\n\r\f\v'
    first = choice([chars(charset.complement(charset.of(f"{banned} "))), escape])
    later = choice([chars(charset.complement(charset.of(banned))), escape])
    return sequence(literal('"'), repeat(literal(" ")), first, repeat(later), literal('"'))


@cache
def unquoted_text() -> Expression:
    """An unquoted YAML scalar on one line, outside flow collections: words with spaces between."""
    # A word cannot end in a colon, so each of its steps is some colons and another character.
    step = _step("")
    openings = [
        visible_except(YAML_INDICATORS + "."),
        sequence(chars(charset.of("?:")), step),
    ]
    for mark in "-.":  # Three of these, and nothing more, would mark a document's start or end.
        openings.append(sequence(repeat(literal(mark), 1, 2), _step(mark)))
        openings.append(sequence(literal(mark * 3), step))
    first_word = choice(
        [sequence(choice(openings), repeat(step)), *map(literal, ["--", ".", ".."])]
    )
    later_word = sequence(_step("#"), repeat(step))
    return sequence(first_word, repeat(sequence(repeat(literal(" "), 1), later_word)))


def _step(not_first: str) -> Expression:
    after_colons = sequence(repeat(literal(":"), 1), visible_except(":"))
    return choice([visible_except(f":{not_first}"), after_colons])


def visible_except(characters: str) -> Expression:
    return chars(charset.difference(YAML_VISIBLE, charset.of(characters)))
