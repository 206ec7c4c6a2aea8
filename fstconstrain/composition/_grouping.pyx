"""Sorting tokens by the state that they lead to. `groups` maps each state to a `TokenList`."""

from fstconstrain.automata._bytesets cimport ByteSet, holds
from fstconstrain.automata._meter cimport spend
from fstconstrain.automata._terms cimport Term, ensure_open, fail, follow
from fstconstrain.composition._liveness cimport Liveness, is_live
from fstconstrain.composition._rows cimport TokenList
from fstconstrain.vocabulary._trie cimport Node, Trie


cdef int group_at(Trie trie, int index, Term term, Liveness liveness, dict groups) except -1:
    """Add the tokens that end at a node, where they lead to `term`."""
    cdef const Node* node = &trie.nodes[index]
    cdef TokenList group
    if node.first_token < node.end_token and is_live(liveness, term):
        group = groups.get(term)
        if group is None:
            group = groups[term] = TokenList()
        group.extend(&trie.ids[node.first_token], node.end_token - node.first_token)
    return 0


cdef int group_below(
    Trie trie, int parent, Term term, const ByteSet* starts, Liveness liveness, dict groups
) except -1:
    """Add the tokens that an opened term allows below `parent`, from `starts` on."""
    cdef int index
    cdef Term successor
    spend(1)
    for index in range(trie.nodes[parent].first_child, trie.nodes[parent].end_child):
        if not holds(starts, trie.edge_bytes[index]):
            continue
        successor = follow(term, trie.edge_bytes[index], 0)
        if successor is not fail:
            group_at(trie, index, successor, liveness, groups)
            if trie.nodes[index].first_child < trie.nodes[index].end_child:
                ensure_open(successor)
                group_below(trie, index, successor, &successor.first, liveness, groups)
    return 0
