from libc.stdint cimport int64_t


cdef int renew_work() except -1
cdef int spend(int64_t work) except -1
cdef int64_t work_left() noexcept
cdef object call_back(object function, tuple arguments)
cdef int too_deep() except -1


cdef enum:
    # Derivatives recurse on the nesting of terms; this keeps them well inside a thread's C stack.
    MAX_DEPTH = 6000


cdef inline int check_depth(int depth) except -1:
    return too_deep() if depth > MAX_DEPTH else 0
