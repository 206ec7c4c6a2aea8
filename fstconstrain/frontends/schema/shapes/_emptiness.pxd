from fstconstrain.frontends.schema.shapes._model cimport Shape


cpdef bint is_satisfiable(Shape shape) except -1
cpdef tuple alternatives(Shape shape)
