# cython: boundscheck=False, wraparound=False
"""Masking on the CPU: one pass from scores and packed bits to new scores."""

from libc.float cimport FLT_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint32_t

cdef extern from *:
    """
    #include <stdint.h>
    #include <string.h>

    /* For each byte of a mask, eight lanes of all ones or all zeros. */
    static uint32_t LANES[256][8];

    /* Free of branches and of aliasing, so that any compiler turns it into vector code. */
    static inline void select_eight(const float *scores, unsigned bits, float *out) {
        const uint32_t minus_infinity = 0xFF800000u;
        uint32_t lanes[8];
        memcpy(lanes, scores, sizeof lanes);
        for (int lane = 0; lane < 8; lane++)
            lanes[lane] = ((lanes[lane] ^ minus_infinity) & LANES[bits][lane]) ^ minus_infinity;
        memcpy(out, lanes, sizeof lanes);
    }
    """
    uint32_t LANES[256][8]
    void select_eight(const float *scores, unsigned bits, float *out) noexcept nogil

cdef enum:
    _END_SLOT = 0

END_SLOT = _END_SLOT


cdef void _fill_lanes() noexcept:
    cdef int bits, lane
    for bits in range(256):
        for lane in range(8):
            LANES[bits][lane] = -<uint32_t>(bits >> lane & 1)

_fill_lanes()


def mask_scores(
    const float[:, ::1] scores not None,
    const int32_t[:, ::1] table not None,
    list slots not None,
    float[:, ::1] out not None,
):
    """Write `scores` to `out`, with -inf for each token that its row's slot does not allow.

    The allowed tokens all score 0 in `END_SLOT`, and where every one of them was banned before.
    """
    cdef Py_ssize_t rows = scores.shape[0], width = scores.shape[1], row, slot
    cdef const uint32_t *words
    if out.shape[0] != rows or out.shape[1] != width or len(slots) != rows:
        raise ValueError("scores, slots and out must agree in shape")
    if width == 0 or table.shape[1] * 32 < width:
        raise ValueError(f"a table of {table.shape[1]} words cannot mask {width} scores")
    for row, slot in enumerate(tuple(slots)):
        if not 0 <= slot < table.shape[0]:
            raise ValueError(f"slot {slot} is outside a table of {table.shape[0]} rows")
        words = <const uint32_t *>&table[slot, 0]
        with nogil:
            if slot != _END_SLOT and _has_candidate(&scores[row, 0], words, width):
                _mask(&scores[row, 0], words, width, &out[row, 0])
            else:
                _level(words, width, &out[row, 0])


cdef inline bint _allows(const uint32_t *words, Py_ssize_t token) noexcept nogil:
    return words[token >> 5] >> (token & 31) & 1


cdef bint _has_candidate(
    const float *scores, const uint32_t *words, Py_ssize_t width
) noexcept nogil:
    """This nearly always stops at the first allowed token."""
    cdef Py_ssize_t index, token
    for index in range((width + 31) >> 5):
        if words[index]:
            for token in range(index << 5, min((index + 1) << 5, width)):
                if _allows(words, token) and scores[token] > -FLT_MAX:
                    return True
    return False


cdef void _mask(
    const float *scores, const uint32_t *words, Py_ssize_t width, float *out
) noexcept nogil:
    cdef Py_ssize_t index, token, start, lane
    cdef uint32_t word
    for index in range(width >> 5):
        word = words[index]
        start = index << 5
        if word == 0:
            for lane in range(32):
                out[start + lane] = -INFINITY
        else:
            for lane in range(0, 32, 8):
                select_eight(scores + start + lane, word >> lane & 0xFF, out + start + lane)
    for token in range(width & ~31, width):
        out[token] = scores[token] if _allows(words, token) else -INFINITY


cdef void _level(const uint32_t *words, Py_ssize_t width, float *out) noexcept nogil:
    cdef Py_ssize_t index, token
    for token in range(width):
        out[token] = -INFINITY
    for index in range((width + 31) >> 5):
        if words[index]:
            for token in range(index << 5, min((index + 1) << 5, width)):
                if _allows(words, token):
                    out[token] = 0
