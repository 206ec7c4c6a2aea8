cimport cython

from fstconstrain.frontends.grammar.lexing._places cimport Places


@cython.final
cdef class Flow:
    cdef dict rules
    cdef readonly Places places
    cdef object line_gap
    cdef set nullable
    cdef dict firsts
    cdef dict loops
    cdef dict calls     # for a rule and a place
    cdef dict stale     # the calls to be worked out again, as an ordered set
    cdef list active
    cdef dict known

    cdef object first(self, node)
    cdef object more_of(self, body)
    cpdef exits(self, node, place)
    cdef int update(self, key) except -1
    cdef object through(self, node, places, dict known)
    cdef object in_turn(self, tuple items, places, dict known)
    cdef object called(self, symbol, place)
    cdef object stepped(self, step, place, dict known)
    cdef object repeated(self, loop, places, dict known)
