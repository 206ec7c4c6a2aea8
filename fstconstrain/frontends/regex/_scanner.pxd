cdef class Scanner:
    cdef readonly str pattern
    cdef public Py_ssize_t at
    cdef public str flags
    cdef readonly object limits
    cdef long long parts_left

    cdef Py_UCS4 ahead(self, Py_ssize_t distance) noexcept
    cpdef bint take(self, str text) except -1
    cpdef take_match(self, syntax)
    cpdef int count_parts(self, Py_ssize_t count) except -1
