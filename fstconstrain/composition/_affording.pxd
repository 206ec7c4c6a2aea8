cimport cython
from libc.stdint cimport int32_t, int64_t

from fstconstrain.automata._shortest cimport ShortestPaths
from fstconstrain.automata._terms cimport Term
from fstconstrain.composition._counting cimport TokenCounts
from fstconstrain.composition._labels cimport Label, Labels
from fstconstrain.composition._rows cimport TokenList
from fstconstrain.vocabulary._trie cimport Trie


cdef enum Fit:
    FITS
    TOO_LONG
    DOUBTFUL   # the bound does not fit, and a plan might


@cython.final
@cython.no_gc
cdef class Allowance:
    cdef TokenCounts counts
    cdef ShortestPaths paths
    cdef ShortestPaths ideal_paths  # over every byte; None if the vocabulary has them all
    cdef dict codes
    cdef dict longest_texts
    cdef int64_t spare
    # A spent cap leaves only its shortest text in bytes, so bytes count up to this part, if any.
    cdef Term beyond_caps
    cdef int64_t worst       # with this many to spare, all that has passed would pass again
    cdef bint has_refused
    cdef TokenList doubtful
    cdef int32_t traced      # the token whose routes are wanted, if `routes` is a list
    cdef list routes
    cdef Term last_head
    cdef Term last_tail
    cdef Fit last_fit

    cdef bint admits(self, const int32_t* ids, Py_ssize_t count, Term head, Term tail) except -1
    cdef Fit fit(self, Term head, Term tail) except *
    cdef bint covers(self, int64_t top, Term tail) except -1
    cdef bint passes(self, int64_t need) noexcept
    cdef int64_t in_bytes(self, Term term) except -1
    cdef int64_t in_tokens(self, Term term) except -1
    cdef bint admits_label(self, Label label, Term real, Term tail) except -1
    cdef bint admits_states(self, Label label, Term tail) except -1
    cdef bint admits_detour(self, int64_t detour, Term real, Term tail) except -1
    cdef bint is_code(self, Term body) except -1
    cdef int64_t longest_text(self, Term term) except -1
    cdef list share_of(self, Labels labels, Label label, Term real, Term tail, Trie trie)
    cdef int trace(self, Label label, Term real, Term tail, Trie trie) except -1
