cimport cython


@cython.no_gc
cdef class Expression:
    cdef public object lowered


@cython.no_gc
cdef class Literal(Expression):
    cdef public object text


cdef class Sequence(Expression):
    cdef public tuple items


cdef class Choice(Expression):
    cdef public tuple options


cdef class Rule(Expression):
    pass


cpdef Expression literal(text)
cdef Expression sequence_of(tuple items)
cpdef Expression choice(options)
