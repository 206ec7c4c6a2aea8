cimport cython


@cython.final
cdef class Places:
    cdef readonly object start
    cdef list places        # (ending, line)
    cdef dict numbers
    cdef list steps
    cdef dict step_bits
    cdef object marks       # the steps that come only after a line break
    cdef dict readings      # for a step and a place: the reading, and the places that it leads to
    cdef dict known_texts
    cdef dict tried         # for a place: the steps tried there, and those unlike at place 0
    cdef dict known_alike
    cdef dict by_effect
    cdef long long unpaid

    cdef object bit_of(self, step)
    cdef object exits(self, step, place)
    cdef object texts(self, step, place, goals)
    cdef object alike(self, steps, place)
    cdef object past_margin(self, steps, place)
    cdef int spend(self, long long work) except -1
    cdef tuple effect(self, steps, place)
    cdef tuple read(self, step, place)
    cdef object number(self, ending, line)


cdef object bit(index)
