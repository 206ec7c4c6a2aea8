"""What is left of the tokens that leave a head.

Hundreds of tokens close a string, and most differ only in the text before the quote. A trie of
their remainders has few nodes, and is walked with nothing but what follows the string.
"""

cimport cython
from libc.stdint cimport int32_t

from fstconstrain.automata._bytesets cimport ByteSet, holds
from fstconstrain.automata._meter cimport spend
from fstconstrain.automata._terms cimport Term, ensure_open, fail, follow
from fstconstrain.composition._dividing cimport Edges
from fstconstrain.composition._rows cimport TokenList
from fstconstrain.vocabulary._trie cimport ROOT, Node, Trie


cdef tuple exit_tries(Trie whole, tuple leaving, int depth, Term head, const Edges* edges):
    """Return a trie of the remainders of `leaving`, and one of those that end within the head."""
    cdef ExitSearch search = ExitSearch()
    search.exits = edges.exits
    for trie in leaving:
        search.visit(<Trie>trie, ROOT, depth, head, &edges.starts, False)
    return (
        whole.subset(search.leaving.ids, search.offsets.ids, 0, search.leaving.count),
        whole.subset(search.doubtful.ids, NULL, depth, search.doubtful.count),
    )


@cython.final
cdef class ExitSearch:
    """Sorts the tokens that may leave a head by the places where they may do so."""

    cdef ByteSet exits
    cdef TokenList leaving
    cdef TokenList offsets   # for each of `leaving`, the bytes before its remainder
    cdef TokenList doubtful  # those that end within the head, where it may not be finished

    def __cinit__(self):
        self.leaving, self.offsets, self.doubtful = TokenList(), TokenList(), TokenList()

    cdef int visit(
        self, Trie trie, int parent, int32_t depth, Term head, const ByteSet* starts, bint can_end
    ) except -1:
        cdef const Node* node
        cdef int index, byte
        cdef Term rest
        for index in range(trie.nodes[parent].first_child, trie.nodes[parent].end_child):
            node, byte = &trie.nodes[index], trie.edge_bytes[index]
            if can_end and holds(&self.exits, byte):
                spend(node.end_subtree - node.first_token)
                self.leaving.extend(
                    &trie.ids[node.first_token], node.end_subtree - node.first_token
                )
                while self.offsets.count < self.leaving.count:
                    self.offsets.extend(&depth, 1)
            rest = follow(head, byte, 0) if holds(starts, byte) else fail
            if rest is not fail:
                self.doubtful.extend(&trie.ids[node.first_token], node.end_token - node.first_token)
                ensure_open(rest)
                self.visit(trie, index, depth + 1, rest, &rest.first, rest.nullable)
        return 0
