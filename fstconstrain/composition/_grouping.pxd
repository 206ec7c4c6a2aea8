cimport cython

from fstconstrain.automata._bytesets cimport ByteSet
from fstconstrain.automata._terms cimport Term
from fstconstrain.composition._liveness cimport Liveness
from fstconstrain.composition._shortcuts cimport Shortcuts
from fstconstrain.vocabulary._signatures cimport Block, Signatures
from fstconstrain.vocabulary._trie cimport Trie


@cython.final
cdef class Grouping:
    cdef Signatures signatures
    cdef Trie trie
    cdef Shortcuts shortcuts
    cdef Liveness liveness
    cdef int space_node
    cdef dict walked    # for each state, a `TokenList`
    cdef dict blocks    # and the bits of the tokens that were not walked

    cdef int at(self, int index, Term term) except -1
    cdef int below(self, int node, Term term, const ByteSet* starts) except -1
    cdef dict groups(self)
    cdef int walk(self, int parent, Term term, const ByteSet* starts, const Block* block) except -1
    cdef int add_block(self, const Block* block, list states, bint after_space) except -1
