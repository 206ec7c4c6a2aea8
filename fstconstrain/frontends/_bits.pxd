cpdef list set_bits(members)
