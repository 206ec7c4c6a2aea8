from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport uint32_t

from fstconstrain.composition._rows cimport TokenList, TokenSet


cdef enum:
    ENTRY_BYTES = 250   # what the cache is charged for an entry of a table, besides its contents


cdef inline uint32_t* words_of(bytes bits) noexcept:
    return <uint32_t*>PyBytes_AS_STRING(bits)


cdef bytes no_tokens(Py_ssize_t word_count)
cdef void add_tokens(bytes bits, bytes others) noexcept
cdef void keep_tokens(bytes bits, bytes others) noexcept
cdef TokenList listed(bytes bits, bytes among, Py_ssize_t most)
cdef TokenList in_order(TokenList tokens, Py_ssize_t most)
cdef TokenList selected(TokenList tokens, bytes among)
cdef TokenSet packed_set(bytes bits)
