# cython: boundscheck=False, wraparound=False
"""Masking on the CPU: one pass from scores and packed bits to new scores."""

from libc.float cimport FLT_MAX
from libc.math cimport INFINITY
from libc.stdint cimport UINT32_MAX, int32_t, uint32_t
from libc.string cimport memcpy

from fstconstrain.table._tensors cimport plain_memory

import torch

END_SLOT = 0

cdef uint32_t MINUS_INFINITY_BITS = 0xFF800000U

# For each byte of a mask, eight lanes of all ones or all zeros.
cdef uint32_t LANES[256][8]
LANES = [[UINT32_MAX * (bits >> lane & 1) for lane in range(8)] for bits in range(256)]


cdef class HostBits:
    """The rows of an edge table whose memory is the host's."""

    cdef readonly object array
    cdef const int32_t[:, ::1] bits

    def __cinit__(self, array not None):
        self.array = self.bits = array

    def mask(self, scores, list slots not None):
        """Return new scores, with -inf for each token that its row's slot does not allow.

        The allowed tokens all score 0 in `END_SLOT`, and where every one of them was banned before.
        Return None for anything but plain float32 scores on the CPU.
        """
        cdef Py_ssize_t rows, width, end = END_SLOT, row, slot
        cdef const uint32_t* words
        scores = scores.contiguous()
        cdef const float* given = <const float*>plain_memory(scores, torch, torch.float32)
        if given == NULL:
            return None
        rows, width = scores.shape
        if len(slots) != rows or self.bits.shape[1] * 32 < width:
            raise ValueError(f"these slots and bits cannot mask {rows} rows of {width} scores")
        masked = torch.empty_like(scores)
        cdef float* out = <float*>plain_memory(masked, torch, torch.float32)
        if out == NULL:
            return None
        for row, slot in enumerate(tuple(slots)):
            if not 0 <= slot < self.bits.shape[0]:
                raise ValueError(f"slot {slot} is outside a table of {self.bits.shape[0]} rows")
            words = <const uint32_t*>&self.bits[slot, 0]
            with nogil:
                if not mask_row(given + row * width, words, width, out) or slot == end:
                    zero_allowed(words, width, out)
            out += width
        return masked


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
