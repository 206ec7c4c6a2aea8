"""Sets of characters as expressions over their UTF-8 bytes."""

from collections import defaultdict

from fstconstrain.expression.build import NOTHING, choice, sequence
from fstconstrain.expression.charset import CharSet, intersection
from fstconstrain.expression.nodes import Bytes, Expression
from fstconstrain.limits import bounded_cache

_CONTINUATION = 0x80
_BYTES = bytes(range(256))
# For each length of encoding: its code points, and the high bits of its first byte.
_MULTIBYTE = {2: ((0x80, 0x7FF), 0xC0), 3: ((0x800, 0xFFFF), 0xE0), 4: ((0x10000, 0x10FFFF), 0xF0)}


@bounded_cache(4096)
def encode_chars(members: CharSet) -> Expression:
    """Return the encodings of the characters in `members`."""
    options = [_encode_last(intersection(members, ((0, 0x7F),)), 0)]
    if members and members[-1][1] >= 0x80:
        for length, (span, marker) in _MULTIBYTE.items():
            if values := intersection(members, (span,)):
                options.append(_encode_block(values, length, marker))
    return choice(options)


def _encode_last(values: CharSet, marker: int) -> Expression:
    spans = [_BYTES[marker + low : marker + high + 1] for low, high in values]
    return Bytes(b"".join(spans)) if spans else NOTHING


@bounded_cache(4096)
def _encode_block(values: CharSet, length: int, marker: int) -> Expression:
    """Write `values` as `length` digits of six bits, with `marker` set on the first."""
    if length == 1:
        return _encode_last(values, marker)
    size = 1 << 6 * (length - 1)
    rests: dict[int, list[tuple[int, int]]] = defaultdict(list)
    first_bytes: dict[CharSet, bytes] = defaultdict(bytes)
    for low, high in values:
        (first, low), (last, high) = divmod(low, size), divmod(high, size)
        rests[first].append((low, high if first == last else size - 1))
        if first + 1 < last:
            first_bytes[((0, size - 1),)] += _BYTES[marker + first + 1 : marker + last]
        if first < last:
            rests[last].append((0, high))
    for digit, rest in rests.items():
        first_bytes[tuple(rest)] += bytes([marker + digit])
    return choice(
        sequence(Bytes(leads), _encode_block(rest, length - 1, _CONTINUATION))
        for rest, leads in first_bytes.items()
    )
