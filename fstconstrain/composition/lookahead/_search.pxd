cimport cython
from libc.stdint cimport int32_t, int64_t

from fstconstrain.automata._bytesets cimport ByteSet
from fstconstrain.automata._terms cimport Cursor, Term
from fstconstrain.composition._rows cimport TokenList
from fstconstrain.composition.lookahead._endings cimport Endings
from fstconstrain.vocabulary._policy cimport Place, Policy, Spot
from fstconstrain.vocabulary._trie cimport Trie


@cython.final
cdef class Search:
    cdef Endings endings
    cdef Policy policy
    cdef Trie trie
    cdef object composer
    cdef tuple texts
    cdef Term term
    cdef Spot spot
    cdef int64_t spare
    cdef int deepest
    cdef int64_t work       # what is left for this token
    cdef int64_t row_work
    cdef set passed         # the places, beyond the row's own tokens, that were seen to go on
    cdef TokenList ways     # the last tokens that went on from one of the row's

    cdef TokenList failing(self, TokenList tokens)
    cdef bint passes(self, int32_t token) except -1
    cdef Cursor after(self, int32_t token)
    cdef bint is_cleared(self, const Spot* spot, ByteSet following) except -1
    cdef bint attempt(self, Term term, const Spot* spot, int deepest, int64_t work) except -1
    cdef bint goes_on(self, Term term, const Spot* spot, int depth) except -1
    cdef bint goes_a_known_way(self, Term term, const Spot* before) except -1
    cdef bint fits(self, Term term, const Spot* spot, int depth) except -1
    cdef bint walk(
        self, int parent, int32_t words, Term term, const Spot* before, int depth
    ) except -1
    cdef int list_children(self, int parent, Term term, int* children) except -1
    cdef Term along(self, Term term, int node)


cdef Search new_search(Endings endings, Term term, object composer, Place place)
