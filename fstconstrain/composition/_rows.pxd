cimport cython
from libc.stdint cimport int32_t, uint32_t, uint64_t


@cython.final
@cython.no_gc
cdef class TokenList:
    cdef int32_t* ids
    cdef Py_ssize_t count
    cdef Py_ssize_t capacity

    cdef int extend(self, const int32_t* ids, Py_ssize_t count) except -1
    cdef void discard(self, TokenSet unwanted) noexcept


@cython.final
@cython.no_gc
cdef class TokenSet:
    cdef bytes data
    cdef bint is_packed
    cdef readonly Py_ssize_t count

    cdef void add_to(self, uint32_t* words) noexcept nogil
    cdef int list_in(self, TokenList tokens) except -1
    cdef bint holds(self, int32_t token) noexcept


@cython.final
@cython.no_gc
cdef class Row:
    cdef readonly tuple pieces
    cdef readonly TokenSet removed
    cdef readonly Py_ssize_t word_count
    cdef Py_hash_t digest
    cdef Py_ssize_t size   # in bytes, less the sets that it shares

    cdef void write(self, uint32_t* words) noexcept nogil
    cpdef fill(self, out)


cdef inline int add_ids(TokenList tokens, const int32_t* ids, Py_ssize_t count) except -1:
    """Like `extend`, for inner loops: most nodes of a trie end one token."""
    if count != 1 or tokens.count == tokens.capacity:
        return tokens.extend(ids, count)
    tokens.ids[tokens.count] = ids[0]
    tokens.count += 1
    return 0


cdef TokenSet frozen(TokenList tokens, Py_ssize_t word_count)
cdef TokenSet packed_with(bytes bits, TokenList tokens)
cdef int keep_only(bytes bits, TokenSet kept) except -1
cdef Row make_row(tuple pieces, TokenSet removed, Py_ssize_t word_count)
