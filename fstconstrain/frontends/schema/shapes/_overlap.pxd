from fstconstrain.frontends.schema.shapes._model cimport Shape


cpdef bint are_apart(object left, object right, int depth=*) except -1
cpdef bint shapes_are_apart(Shape left, Shape right, int depth=*) except -1
cdef bint lies_within(object inner, object outer) except -1
cpdef list listed_values(Shape shape)
