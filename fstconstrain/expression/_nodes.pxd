cdef class Expression:
    cdef public object lowered


cdef class Rule(Expression):
    pass
