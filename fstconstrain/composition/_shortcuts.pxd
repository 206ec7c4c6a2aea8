cimport cython
from libc.stdint cimport int64_t


cdef enum Shortcut:
    DROPPED_COUNT
    BLOCK
    LENGTH_BOUND
    EXCLUSION
    SUBTREE
    EXITS
    SETTLED
    SEQUEL
    SHORTCUT_COUNT


@cython.final
@cython.no_gc
cdef class Shortcuts:
    cdef bint is_off[SHORTCUT_COUNT]
    cdef int64_t counts[SHORTCUT_COUNT]


cdef inline bint takes(Shortcuts shortcuts, Shortcut which) noexcept:
    """Ask where a shortcut applies, so that each yes counts as one use."""
    shortcuts.counts[<int>which] += not shortcuts.is_off[<int>which]
    return not shortcuts.is_off[<int>which]
