"""Whether a vocabulary can finish a state. With no `Liveness`, it can finish all but `fail`."""

cimport cython

from fstconstrain.automata._shortest cimport ShortestPaths
from fstconstrain.automata._terms cimport Term, concat


@cython.final
@cython.no_gc
cdef class Liveness:
    cdef object finisher
    cdef ShortestPaths paths


cdef Liveness liveness_of(object finisher)


cdef inline bint is_surely_live(Liveness liveness, Term term) except -1:
    return liveness is None or liveness.paths.reaches_end(term, 0)


cdef inline bint is_surely_live_with(Liveness liveness, Term head, Term tail) except -1:
    return is_surely_live(liveness, head) and is_surely_live(liveness, tail)


cdef inline bint is_live(Liveness liveness, Term term) except -1:
    return is_surely_live(liveness, term) or liveness.finisher.can_finish(term)


cdef inline bint is_live_with(Liveness liveness, Term head, Term tail) except -1:
    return is_surely_live_with(liveness, head, tail) or is_live(liveness, concat(head, tail))
