cpdef int spend(double states=*) except -1
