cimport cython
from libc.stdint cimport int32_t, uint32_t

from fstconstrain.automata._bytesets cimport ByteSet


cdef enum:
    LONGEST = 4096   # the most bytes in a token


cdef struct Origin:
    int32_t left         # the parts of a token's last merge; -1 for a letter
    int32_t right
    int32_t born         # the highest rank among all its merges; -1 for a letter
    int32_t left_limit   # the highest rank among those that come after its left part is whole
    int32_t right_limit


cdef struct Pair:
    int32_t left
    int32_t right
    int32_t rank


cdef struct Seam:
    # A merge, as seen from its left part.
    int32_t rank
    int32_t right
    int32_t right_born
    # The heirs of the right part in which it lives long enough for this merge.
    int32_t first_heir
    int32_t end_heir


@cython.final
cdef class Merges:
    cdef const int32_t[:, ::1] listed
    cdef Pair* pairs
    cdef uint32_t pair_mask
    cdef Origin* origins
    cdef Seam* seams
    cdef const int32_t[::1] first_seams
    cdef int32_t[::1] heirs
    cdef int32_t[::1] family_sizes
    cdef ByteSet clings[256]

    cdef Pair* slot(self, int32_t left, int32_t right) noexcept
    cdef int merge(self, int32_t* parts, int count, Origin* origin) noexcept
    cdef int index(self, tuple tokens, const int32_t[::1] by_length) except -1
    cdef object list_heirs(self, const int32_t[::1] by_length)
    cdef bint would_merge(self, int32_t first, int32_t second) noexcept
    cdef void clear_merging(self, int32_t first, uint32_t* words) noexcept


cdef inline bint has_bit(const uint32_t* words, int32_t token) noexcept:
    return words[token >> 5] >> (token & 31) & 1


cdef inline void set_bit(uint32_t* words, int32_t token) noexcept:
    words[token >> 5] |= 1U << (token & 31)


cdef inline void clear_bit(uint32_t* words, int32_t token) noexcept:
    words[token >> 5] &= ~(1U << (token & 31))
