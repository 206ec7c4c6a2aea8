from fstconstrain.automata._bytesets cimport ByteSet
from fstconstrain.automata._terms cimport Term
from fstconstrain.composition._liveness cimport Liveness
from fstconstrain.vocabulary._trie cimport Trie


cdef int group_at(Trie trie, int index, Term term, Liveness liveness, dict groups) except -1
cdef int group_below(
    Trie trie, int parent, Term term, const ByteSet* starts, Liveness liveness, dict groups
) except -1
