"""The operations on sets of characters. See `charset`."""

cdef long last_code_point = 0x10FFFF, first_surrogate = 0xD800
# Surrogates have no UTF-8 form, so no set holds them.
cdef tuple everything = ((0, first_surrogate - 1), (0xE000, last_code_point))
MAX_CODE_POINT, EVERYTHING = last_code_point, everything


cpdef tuple from_ranges(ranges):
    cdef list merged = []
    cdef tuple span
    cdef long low, high, end = 0
    for span in sorted(ranges):
        low, high = span
        if not merged or low > end + 1:
            merged.append(span)
            end = high
        elif high > end:
            merged[-1], end = (merged[-1][0], high), high
    return tuple(merged) if end < first_surrogate else intersection(tuple(merged), everything)


def of(str characters not None):
    return from_ranges([(<long>character, <long>character) for character in characters])


def union(*sets):
    return from_ranges([span for spans in sets for span in spans])


cpdef tuple intersection(tuple left, tuple right):
    cdef list common = []
    cdef Py_ssize_t at_left = 0, at_right = 0
    cdef long left_low, left_high, right_low, right_high
    while at_left < len(left) and at_right < len(right):
        left_low, left_high = <tuple?>left[at_left]
        right_low, right_high = <tuple?>right[at_right]
        if right_low <= left_low and left_high <= right_high:
            common.append(left[at_left])
        elif right_low <= left_high and left_low <= right_high:
            common.append((max(left_low, right_low), min(left_high, right_high)))
        if left_high <= right_high:
            at_left += 1
        else:
            at_right += 1
    return tuple(common)


cpdef tuple complement(tuple spans):
    cdef list gaps = []
    cdef long low, high, start = 0
    for low, high in spans:
        if start < low:
            gaps.append((start, low - 1))
        start = high + 1
    if start <= last_code_point:
        gaps.append((start, last_code_point))
    return intersection(tuple(gaps), everything)


def difference(left, right):
    return intersection(left, complement(right))


cpdef bint contains(tuple spans, long code_point) except -1:
    cdef Py_ssize_t first = 0, end = len(spans), middle
    cdef long low, high
    while first < end:
        middle = (first + end) >> 1
        low, high = <tuple?>spans[middle]
        if code_point < low:
            end = middle
        elif code_point > high:
            first = middle + 1
        else:
            return True
    return False
