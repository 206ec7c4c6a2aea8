from fstconstrain.expression._nodes cimport Rule


cdef class Call(Rule):
    cdef readonly tuple registers
    cdef public bint is_common   # whether many constraints have it, so that it outlives each
    cdef object known_shortcut
