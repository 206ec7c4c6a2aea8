cimport cython


@cython.final
@cython.no_gc
cdef class Progress:
    cdef readonly object left       # a bit for each named key that may still come
    cdef readonly Py_ssize_t size   # the members so far, up to the number that matters
    cdef readonly object pending    # a bit for each exclusion that the object is still inside
    cdef readonly object taken      # undeclared names that must not come again, if they are counted
    cdef Py_hash_t digest


@cython.final
cdef class Member:
    cdef readonly object names      # one name, or a union of sets of names
    cdef readonly object value
    cdef readonly Progress after
    cdef readonly bint remember     # whether to go on from `after.with_name(the name written)`


cdef class Ordering:
    cdef readonly list names, values, classes
    cdef public Progress start
    # A bit for each key that leads to the same state, whatever came before it.
    cdef public object fixed
    cdef readonly object _satisfiable, _ordered, _required, _placed
    # The keys that have been looked at, and those among them that can have no value.
    cdef object checked, hollow
    cdef object states

    cpdef bint may_end(self, Progress state) except -1
    cpdef offered(self, Progress state)
    cpdef list moves_by(self, at, Progress state)
    cpdef list class_moves(self, Progress state)
    cpdef _in_reach(self, left, ordered)
    cdef object bits_of(self, names)
