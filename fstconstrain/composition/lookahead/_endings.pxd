cimport cython
from libc.stdint cimport int32_t, int64_t

from fstconstrain.automata._terms cimport Term
from fstconstrain.vocabulary._policy cimport Policy, Spot


cdef enum:
    NEVER = 1 << 30


@cython.final
cdef class Ending:
    cdef Policy policy
    cdef bytes text
    cdef int64_t fewest   # the count in any tokens, which `Budget` goes by
    cdef dict counts

    cdef int64_t count_alone(self) except -1
    cdef int64_t count(self, Py_ssize_t offset, const Spot* before) except -1
    cdef object first_token(self, const Spot* spot)
    cdef int64_t split(self, Py_ssize_t offset, const Spot* before, int32_t* first) except -1


@cython.final
cdef class Endings:
    cdef Policy policy
    cdef object finisher
    cdef dict by_term

    cdef Ending of(self, Term term)
