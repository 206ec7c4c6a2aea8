from fstconstrain.frontends.regex._scanner cimport Scanner


cdef class ClassReader(Scanner):
    cdef set properties

    cpdef shorthand_class(self)
    cpdef property_class(self)
    cpdef bracket_class(self)
    cpdef kept_class(self, Py_ssize_t likely_end)
    cdef Py_ssize_t end_of(self, str closer) except -1
    cdef tuple escaped_class(self)
    cdef tuple shorthand_members(self)
    cdef tuple property_members(self)
    cdef tuple folded(self, tuple members)
    cdef tuple bracketed(self)
    cdef object class_item(self, Py_ssize_t class_start)
