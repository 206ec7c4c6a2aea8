cimport cython

from fstconstrain.frontends.schema.shapes._ordering cimport Ordering


@cython.final
cdef class Pieces:
    cdef Ordering members
    cdef object layout
    cdef dict known_forms

    cdef list forms(self, names)
    cdef list named(self, at)
    cpdef member(self, names, value)
