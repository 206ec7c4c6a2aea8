cimport cython
from libc.stdint cimport int32_t, uint32_t

from fstconstrain.automata._bytesets cimport ByteSet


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


cdef struct Heir:
    int32_t token
    int32_t end          # of the heirs of its own, which come right after it
    int32_t born
    int32_t left_limit


@cython.final
cdef class Merges:
    cdef const int32_t[:, ::1] listed
    cdef Pair* pairs
    cdef uint32_t pair_mask
    cdef Origin* origins
    cdef Heir* heirs
    cdef int32_t[::1] heir_of
    cdef const int32_t[::1] by_left
    cdef const int32_t[::1] left_starts
    cdef ByteSet clings[256]

    cdef Pair* slot(self, int32_t left, int32_t right) noexcept
    cdef int merge(self, int32_t* symbols, int count, Origin* origin) noexcept
    cdef int index(self, tuple tokens, list by_length) except -1
    cdef bint would_merge(self, int32_t first, int32_t second) noexcept
    cdef void clear_merging(self, int32_t first, uint32_t* words) noexcept
