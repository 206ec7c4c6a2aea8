"""Sets of characters as expressions over their UTF-8 bytes."""

from collections import defaultdict

from fstconstrain.expression.build import EMPTY, choice, sequence
from fstconstrain.expression.charset import CharSet, intersection
from fstconstrain.expression.nodes import Bytes, Expression
from fstconstrain.limits import bounded_cache

_CONTINUATION = 0x80
# For each length of encoding: its code points, and the high bits of its first byte.
_MULTIBYTE = {2: ((0x80, 0x7FF), 0xC0), 3: ((0x800, 0xFFFF), 0xE0), 4: ((0x10000, 0x10FFFF), 0xF0)}


@bounded_cache(4096)
def encode_chars(members: CharSet) -> Expression:
    """Return the encodings of the characters in `members`."""
    ascii_bytes = b"".join(bytes(range(low, min(high + 1, 0x80))) for low, high in members)
    options: list[Expression] = [Bytes(ascii_bytes)] if ascii_bytes else []
    if members and members[-1][1] >= 0x80:
        for length, (span, marker) in _MULTIBYTE.items():
            options.append(_encode_block(intersection(members, (span,)), length, marker))
    return choice(options)


@bounded_cache(4096)
def _encode_block(values: CharSet, length: int, marker: int) -> Expression:
    """Write `values` as `length` digits of six bits, with `marker` set on the first."""
    if length == 0:
        return EMPTY
    size = 1 << 6 * (length - 1)
    rests: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for low, high in values:
        for digit in range(low // size, high // size + 1):
            base = digit * size
            rests[digit].append((max(low - base, 0), min(high - base, size - 1)))
    first_bytes: dict[CharSet, list[int]] = defaultdict(list)
    for digit, rest in rests.items():
        first_bytes[tuple(rest)].append(marker | digit)
    return choice(
        sequence(Bytes(bytes(leads)), _encode_block(rest, length - 1, _CONTINUATION))
        for rest, leads in first_bytes.items()
    )
