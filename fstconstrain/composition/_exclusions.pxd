from fstconstrain.automata._terms cimport Term
from fstconstrain.composition._dividing cimport Part
from fstconstrain.composition._rows cimport TokenList
from fstconstrain.composition._walking cimport Walk
from fstconstrain.vocabulary._trie cimport Trie


cdef int find_refused(
    Walk walk, Trie trie, int node, Part excluded, Term state, Term voucher, TokenList refused
) except -1
