"""Sets of characters as expressions over their UTF-8 bytes."""

from fstconstrain.automata._utf8 import of_length
from fstconstrain.expression.build import choice
from fstconstrain.expression.charset import MAX_CODE_POINT, CharSet, intersection
from fstconstrain.expression.nodes import Expression
from fstconstrain.limits import bounded_cache


@bounded_cache(4096)
def encode_chars(members: CharSet) -> Expression:
    """Return the encodings of the characters in `members`."""
    others = intersection(members, ((0x80, MAX_CODE_POINT),))
    return choice([of_length(members, 1), _multibyte(others)]) if others else of_length(members, 1)


@bounded_cache(4096)
def _multibyte(members: CharSet) -> Expression:
    """Most sets differ only in ASCII, and share this part."""
    return choice([of_length(members, length) for length in (2, 3, 4)])
