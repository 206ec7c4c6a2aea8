from fstconstrain.automata._terms cimport Term
from fstconstrain.composition._dividing cimport Edges
from fstconstrain.vocabulary._trie cimport Trie


cdef tuple exit_tries(Trie whole, tuple leaving, int depth, Term head, const Edges* edges)
