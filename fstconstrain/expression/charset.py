"""Sets of Unicode scalar values, as sorted, disjoint, non-adjacent inclusive ranges."""

from bisect import bisect_right
from collections.abc import Iterable

CharSet = tuple[tuple[int, int], ...]

MAX_CODE_POINT = 0x10FFFF
# Surrogates have no UTF-8 form, so no set holds them.
EVERYTHING: CharSet = ((0, 0xD7FF), (0xE000, MAX_CODE_POINT))


def from_ranges(ranges: Iterable[tuple[int, int]]) -> CharSet:
    """Normalize inclusive ranges, given in any order."""
    merged: list[tuple[int, int]] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    if not merged or merged[-1][1] < 0xD800:
        return tuple(merged)
    return intersection(tuple(merged), EVERYTHING)


def of(characters: str) -> CharSet:
    return from_ranges((ord(character), ord(character)) for character in characters)


def union(*sets: CharSet) -> CharSet:
    return from_ranges(span for spans in sets for span in spans)


def intersection(left: CharSet, right: CharSet) -> CharSet:
    common = []
    at_left = at_right = 0
    while at_left < len(left) and at_right < len(right):
        low = max(left[at_left][0], right[at_right][0])
        high = min(left[at_left][1], right[at_right][1])
        if low <= high:
            common.append((low, high))
        if left[at_left][1] == high:
            at_left += 1
        else:
            at_right += 1
    return tuple(common)


def complement(spans: CharSet) -> CharSet:
    starts = [0, *(high + 1 for _, high in spans)]
    ends = [*(low - 1 for low, _ in spans), MAX_CODE_POINT]
    return from_ranges((low, high) for low, high in zip(starts, ends, strict=True) if low <= high)


def difference(left: CharSet, right: CharSet) -> CharSet:
    return intersection(left, complement(right))


def contains(spans: CharSet, code_point: int) -> bool:
    index = bisect_right(spans, (code_point, MAX_CODE_POINT))
    return index > 0 and spans[index - 1][1] >= code_point
