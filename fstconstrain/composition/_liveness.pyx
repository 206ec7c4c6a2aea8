"""The test for dead ends, where a vocabulary lacks some bytes or a term names tokens."""

cimport cython

from fstconstrain.automata._shortest cimport ShortestPaths


@cython.final
@cython.no_gc
cdef class Liveness:
    """Made for one walk, since a finisher's paths are replaced whenever the cache is cleared."""


cdef Liveness liveness_of(object finisher):
    cdef Liveness liveness = Liveness.__new__(Liveness)
    liveness.finisher, liveness.paths = finisher, <ShortestPaths?>finisher.paths
    return liveness
