from fstconstrain.automata._terms cimport Term


cdef Term tick(Term term, object finish, int depth)
cdef Term erase_counts(Term term, int depth)
