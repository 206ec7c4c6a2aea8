cimport cython
from libc.stdint cimport int8_t, int64_t, uint8_t

from fstconstrain.automata._shortest cimport Measure, ShortestPaths
from fstconstrain.automata._terms cimport Term
from fstconstrain.vocabulary._trie cimport Trie


cdef enum:
    # A token of more bytes than this is not used, which can only make a count too high.
    WINDOW = 32


# All that matters about a text when more is put before it.
cdef struct Front:
    uint8_t size
    uint8_t text[WINDOW]
    int8_t saved[WINDOW + 1]  # how many tokens fewer it takes without each number of first bytes


@cython.final
cdef class Copies:
    cdef list counts
    cdef list fronts
    cdef dict numbers
    cdef int64_t period

    cdef inline int64_t index_for(self, int64_t copies) noexcept
    cdef int64_t count(self, int64_t copies) except? -1


@cython.final
cdef class TokenCounts(Measure):
    cdef Trie trie
    cdef readonly ShortestPaths paths
    cdef dict counts
    cdef dict steps
    cdef dict repeats

    cdef int64_t most_for_copies(self, Term body, int64_t copies) except -1
    cdef int64_t prepend(self, Term term, Front* front, int depth) except -100
    cdef Copies copies_of(self, Term body, int64_t copies, const Front* front, int depth)
    cdef int prepend_byte(self, int byte, Front* front) noexcept
