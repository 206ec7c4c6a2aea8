cpdef int spend(double states=*) except -1
cdef int check_stack(Py_ssize_t depth) except -1
cdef object limits_in_force()
cdef int enter() except -1
cdef void leave() noexcept
