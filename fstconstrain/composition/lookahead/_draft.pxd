cimport cython

from fstconstrain.composition._rows cimport Row, TokenList


@cython.final
@cython.no_gc
cdef class Draft:
    # Just one of these holds the tokens. The list may repeat some.
    cdef bytes bits
    cdef TokenList tokens
    cdef Py_ssize_t word_count

    cdef bint has_few(self, Py_ssize_t most) except -1
    cdef TokenList among(self, bytes others, Py_ssize_t most)
    cdef int keep(self, bytes others) except -1
    cdef int drop(self, TokenList unwanted) except -1
    cdef Row row(self)


cdef Draft draft_of(Row row)
