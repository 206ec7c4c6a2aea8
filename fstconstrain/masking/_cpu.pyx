# cython: boundscheck=False, wraparound=False
"""The kernel for a CPU: one pass from scores and packed bits to masked scores.

Scores are handled as bit patterns, so one loop serves every float type.
"""

from libc.stdint cimport UINT32_MAX, int32_t, uint16_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcpy

from fstconstrain.masking._tensors cimport ordinary_memory

import sys

END_SLOT = 0
MINUS_INFINITY = {
    "float16": 0xFC00, "bfloat16": 0xFF80, "float32": 0xFF80 << 16, "float64": 0xFFF << 52
}

ctypedef fused Score:
    uint16_t
    uint32_t
    uint64_t

cdef struct Row:
    uint32_t* words
    Py_ssize_t known  # how many of the columns have a bit
    Py_ssize_t width

# For each byte of a mask, eight lanes of all ones or all zeros, in each size of score.
cdef uint16_t LANES_16[256][8]
cdef uint32_t LANES_32[256][8]
cdef uint64_t LANES_64[256][8]
for bits in range(256):
    for lane in range(8):
        LANES_64[bits][lane] = (2**64 - 1) * (bits >> lane & 1)
        LANES_32[bits][lane] = <uint32_t>LANES_64[bits][lane]
        LANES_16[bits][lane] = <uint16_t>LANES_64[bits][lane]

cdef dict known_types = {}


cdef class HostBits:
    """Rows of packed bits in the host's memory. A column beyond a row's bits is masked."""

    cdef readonly object array
    cdef const int32_t[:, ::1] bits

    def __cinit__(self, array not None):
        self.array = self.bits = array

    def masked(self, scores, list slots not None):
        """Return new scores, with -inf for each token that its line's slot does not allow.

        The allowed tokens all score 0 in `END_SLOT`, and where every one of them was banned before.
        Return None for a tensor that is not ordinary memory of a known type.
        """
        cdef Py_ssize_t count, width, size, slot, end = END_SLOT
        cdef uint64_t banned
        cdef Row row
        torch, dtype = sys.modules["torch"], scores.dtype
        size, banned = known_types.get(dtype) or described(dtype)
        cdef char* given = <char*>ordinary_memory(scores, torch, dtype) if banned else NULL
        if given == NULL and banned:
            scores = scores.contiguous()
            given = <char*>ordinary_memory(scores, torch, dtype)
        if given == NULL:
            return None
        count, width = scores.shape
        if len(slots) != count:
            raise ValueError(f"{len(slots)} slots cannot mask {count} lines of scores")
        masked = torch.empty_like(scores)
        if type(masked) is not type(scores):  # Under a mode, memory may be fake.
            return None
        cdef char* out = <char*><uintptr_t>masked.data_ptr()
        for slot in tuple(slots):
            row = self.row(slot, width)
            with nogil:
                if size == 2:
                    mask_or_rescue(given, out, row, <uint16_t>banned, slot == end)
                elif size == 4:
                    mask_or_rescue(given, out, row, <uint32_t>banned, slot == end)
                else:
                    mask_or_rescue(given, out, row, banned, slot == end)
            given, out = given + size * width, out + size * width
        return masked

    def apply(self, Score[:, :] patterns not None, minus_infinity, lines):
        """Mask some lines in place, each by the row of its number. Columns must be adjacent."""
        cdef Py_ssize_t line, width = patterns.shape[1]
        cdef Score banned = minus_infinity
        cdef Row row
        if patterns.shape[0] != self.bits.shape[0] or (
            width > 1 and patterns.strides[1] != sizeof(Score)
        ):
            raise ValueError("these scores and bits do not fit each other")
        for line in lines:
            row = self.row(line, width)
            with nogil:
                mask_line(&patterns[line, 0], &patterns[line, 0], row, banned)

    cdef Row row(self, Py_ssize_t slot, Py_ssize_t width) except *:
        if not 0 <= slot < self.bits.shape[0] or not self.bits.shape[1]:
            raise ValueError(f"slot {slot} is outside a table of {self.bits.shape[0]} rows")
        return Row(<uint32_t*>&self.bits[slot, 0], min(32 * self.bits.shape[1], width), width)


cdef tuple described(object dtype):
    """Return a torch type's size, and its pattern for -inf, or 0 if there is none."""
    known_types[dtype] = dtype.itemsize, MINUS_INFINITY.get(str(dtype).removeprefix("torch."), 0)
    return known_types[dtype]


cdef void mask_or_rescue(
    char* given, char* masked, Row row, Score banned, bint is_ended
) noexcept nogil:
    cdef Score* out = <Score*>masked
    mask_line(<Score*>given, out, row, banned)
    cdef Py_ssize_t first = next_allowed(row, 0), token = first
    while token < row.known and not is_ended:
        if can_be_chosen(out[token], banned):
            return
        token = next_allowed(row, token + 1)
    token = first
    while token < row.known:
        out[token] = 0
        token = next_allowed(row, token + 1)


cdef void mask_line(Score* scores, Score* out, Row row, Score banned) noexcept nogil:
    """`out` is `scores` itself, or does not overlap it."""
    cdef Py_ssize_t index, lane, token, whole = row.known >> 5
    cdef uint32_t word
    # In real masks, nine words of ten are all zeros or all ones.
    for index in range(whole):
        word = row.words[index]
        if word == 0:
            for lane in range(32):
                out[32 * index + lane] = banned
        elif word != UINT32_MAX:
            mask_word(scores + 32 * index, out + 32 * index, word, banned)
        elif out != scores:
            memcpy(out + 32 * index, scores + 32 * index, 32 * sizeof(Score))
    for token in range(32 * whole, row.width):
        out[token] = scores[token] if token < row.known and is_allowed(row, token) else banned


cdef inline void mask_word(Score* scores, Score* out, uint32_t word, Score banned) noexcept nogil:
    """Mask 32 scores, without branches or aliasing, so that compilers make vector code of it."""
    cdef Score eight[8]
    cdef const Score* kept
    cdef Py_ssize_t part, lane
    for part in range(4):
        if Score is uint16_t:
            kept = LANES_16[word >> 8 * part & 0xFF]
        elif Score is uint32_t:
            kept = LANES_32[word >> 8 * part & 0xFF]
        else:
            kept = LANES_64[word >> 8 * part & 0xFF]
        memcpy(eight, scores + 8 * part, sizeof(eight))
        for lane in range(8):
            eight[lane] = (eight[lane] ^ banned) & kept[lane] ^ banned
        memcpy(out + 8 * part, eight, sizeof(eight))


cdef inline bint is_allowed(Row row, Py_ssize_t token) noexcept nogil:
    return row.words[token >> 5] >> (token & 31) & 1


cdef inline Py_ssize_t next_allowed(Row row, Py_ssize_t token) noexcept nogil:
    """Return the first allowed token from `token` on, or else at least `row.known`."""
    while token < row.known and not is_allowed(row, token):
        token = token + 1 if row.words[token >> 5] else (token | 31) + 1
    return token


cdef inline bint can_be_chosen(Score score, Score banned) noexcept nogil:
    """Tell a number from NaN, from -inf, and from the lowest number, which also means a ban."""
    cdef Score sign = <Score>1 << (8 * sizeof(Score) - 1)
    return score <= banned - sign or sign <= score < banned - 1
