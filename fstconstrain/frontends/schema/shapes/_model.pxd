cdef class Shape:
    cdef public tuple expansion
    cdef public object satisfiable
    cdef public object recurs
    cdef public tuple live
    cdef public Shape negation


cdef class Explicit(Shape):
    pass


cdef class Combination(Shape):
    cdef public tuple parts


cdef class AllOf(Combination):
    pass


cdef class AnyOf(Combination):
    pass


cdef class Cases(AnyOf):
    pass


cdef class Dependency(Cases):
    pass


cdef class OneOf(Combination):
    pass


cdef class Not(Combination):
    pass


cdef class Reference(AllOf):
    pass


cdef class Refinement(AllOf):
    pass


cdef class Conjunction(AllOf):
    cdef readonly tuple operands
    cdef object __weakref__


cdef class Arrays:
    cdef public tuple prefix
    cdef public Shape rest
    cdef public object min_items
    cdef public object max_items
    cdef public tuple contains
    cdef public object unique
    cdef public object not_unique
    cdef public object evaluated

    cpdef Shape item(self, Py_ssize_t index)


cdef class Objects:
    cdef public dict properties
    cdef public tuple required
    cdef public tuple rules
    cdef public object min_properties
    cdef public object max_properties
    cdef public bint sealed
    cdef public tuple exclusions
    cdef public tuple placed
    cdef public object evaluated


cdef Shape anything, never

cpdef Shape target(Shape shape)
cpdef Shape negate(Shape shape)
cpdef Shape both(Shape left, Shape right)


cdef inline Explicit explicit(tuple alternatives, object satisfiable):
    cdef Explicit shape = Explicit.__new__(Explicit)
    shape.expansion, shape.satisfiable = alternatives, satisfiable
    return shape
