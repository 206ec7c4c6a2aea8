# cython: boundscheck=False, wraparound=False
"""Masking on the CPU: one pass from scores and packed bits to new scores."""

from libc.float cimport FLT_MAX
from libc.math cimport INFINITY
from libc.stdint cimport UINT32_MAX, int32_t, uint32_t
from libc.string cimport memcpy

END_SLOT = 0

cdef uint32_t MINUS_INFINITY_BITS = 0xFF800000U

# For each byte of a mask, eight lanes of all ones or all zeros.
cdef uint32_t LANES[256][8]
LANES = [[UINT32_MAX * (bits >> lane & 1) for lane in range(8)] for bits in range(256)]


def mask_scores(
    const float[:, ::1] scores not None,
    const int32_t[:, ::1] table not None,
    list slots not None,
    float[:, ::1] out not None,
):
    """Write `scores` to `out`, with -inf for each token that its row's slot does not allow.

    The allowed tokens all score 0 in `END_SLOT`, and where every one of them was banned before.
    """
    cdef Py_ssize_t rows = scores.shape[0], width = scores.shape[1], end = END_SLOT, row, slot
    cdef const uint32_t* words
    if out.shape[0] != rows or out.shape[1] != width or len(slots) != rows:
        raise ValueError("scores, slots and out must agree in shape")
    if width == 0 or table.shape[1] * 32 < width:
        raise ValueError(f"a table of {table.shape[1]} words cannot mask {width} scores")
    for row, slot in enumerate(tuple(slots)):
        if not 0 <= slot < table.shape[0]:
            raise ValueError(f"slot {slot} is outside a table of {table.shape[0]} rows")
        words = <const uint32_t*>&table[slot, 0]
        with nogil:
            if not mask_row(&scores[row, 0], words, width, &out[row, 0]) or slot == end:
                zero_allowed(words, width, &out[row, 0])


cdef bint mask_row(
    const float* scores, const uint32_t* words, Py_ssize_t width, float* out
) noexcept nogil:
    """Mask one row, and tell whether any allowed token has a score that could be chosen."""
    cdef Py_ssize_t start = 0, lane
    cdef uint32_t word
    cdef bint has_candidate = False
    # In real masks, nine words of ten are all zeros or all ones.
    while start + 32 <= width:
        word = words[start >> 5]
        if word == 0:
            for lane in range(32):
                out[start + lane] = -INFINITY
        else:
            if word == UINT32_MAX:
                memcpy(out + start, scores + start, 32 * sizeof(float))
            else:
                mask_word(scores + start, word, out + start)
            has_candidate = has_candidate or any_candidate(out + start, 32)
        start += 32
    for lane in range(width - start):
        out[start + lane] = scores[start + lane] if words[start >> 5] >> lane & 1 else -INFINITY
    return has_candidate or any_candidate(out + start, width - start)


cdef inline void mask_word(const float* scores, uint32_t word, float* out) noexcept nogil:
    """Mask 32 scores, without branches or aliasing, so that compilers make vector code of it."""
    cdef uint32_t bits[32]
    cdef uint32_t banned = MINUS_INFINITY_BITS
    cdef const uint32_t* kept
    cdef Py_ssize_t part, lane
    memcpy(bits, scores, sizeof(bits))
    for part in range(4):
        kept = LANES[word >> 8 * part & 0xFF]
        for lane in range(8):
            bits[8 * part + lane] = (bits[8 * part + lane] ^ banned) & kept[lane] ^ banned
    memcpy(out, bits, sizeof(bits))


cdef inline bint any_candidate(const float* scores, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(count):
        if scores[lane] > -FLT_MAX:
            return True
    return False


cdef void zero_allowed(const uint32_t* words, Py_ssize_t width, float* out) noexcept nogil:
    cdef Py_ssize_t index, token
    for index in range((width + 31) >> 5):
        if words[index]:
            for token in range(32 * index, min(32 * index + 32, width)):
                if words[index] >> (token & 31) & 1:
                    out[token] = 0
