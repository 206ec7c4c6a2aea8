from fstconstrain.frontends.schema.shapes._model cimport Objects, Shape


cpdef tuple expand(Shape shape)
cpdef bint admits_name(Shape names, object name) except -1
cpdef Shape value_of(Objects objects, object name)
