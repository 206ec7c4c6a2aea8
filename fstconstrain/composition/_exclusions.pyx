"""Taking back the tokens that got into a row only because a division set an exclusion aside."""

cimport cython
from libc.stdint cimport int32_t

from fstconstrain.automata._bytesets cimport ByteSet, holds, set_all, unite
from fstconstrain.automata._meter cimport spend
from fstconstrain.automata._terms cimport Term, empty, ensure_open, fail, follow, run
from fstconstrain.composition._dividing cimport Part
from fstconstrain.composition._rows cimport TokenList
from fstconstrain.composition._walking cimport Walk, allows, children_among, is_settled
from fstconstrain.vocabulary._trie cimport Node, Trie


cdef int find_refused(
    Walk walk, Trie trie, int node, Part excluded, Term state, Term voucher, TokenList refused
) except -1:
    """Add the tokens below `node` that run along an exclusion, and that `state` does not allow.

    `walk` judges them, and what it has settled is known to be allowed. So are the tokens that
    a `voucher` can follow from the node. That is a capture's body, or the texts that are settled:
    its transitions are known from earlier rows, where those of `state` would be new.
    """
    cdef Recheck recheck = Recheck.__new__(Recheck)
    recheck.walk, recheck.trie, recheck.refused = walk, trie, refused
    recheck.exits, recheck.state = excluded.edges.exits, state
    if voucher is not None:
        return recheck.below(node, excluded.head, voucher, True, False)
    return recheck.below(node, excluded.head, run(state, trie.path(node)), False, False)


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Recheck:
    cdef Walk walk
    cdef Trie trie
    cdef Term state      # at the root
    cdef ByteSet exits   # the bytes that can follow the exclusion
    cdef TokenList refused

    cdef int below(
        self, int parent, Term excluded, Term real, bint is_voucher, bint can_end
    ) except -1:
        """`excluded` is None below a node where it was left, since all that follows is suspect."""
        cdef Trie trie = self.trie
        cdef int index, byte, first, end
        cdef const Node* node
        cdef const int32_t* ids
        cdef Term rest, successor
        cdef ByteSet suspect
        cdef bint is_vouched
        ensure_open(real)
        set_all(&suspect, excluded is None)
        if excluded is not None:
            unite(&suspect, &excluded.first)
        if can_end:
            unite(&suspect, &self.exits)
        first, end = children_among(trie, parent, &suspect)
        spend(1)
        for index in range(first, end):
            byte = trie.edge_bytes[index]
            if not holds(&suspect, byte) or is_settled(&self.walk.settled, trie, index):
                continue
            rest = None
            if excluded is not None and not (can_end and holds(&self.exits, byte)):
                rest = follow(excluded, byte, 0)
                ensure_open(rest)
            node = &trie.nodes[index]
            ids = &trie.ids[node.first_token]
            successor = follow(real, byte, 0) if holds(&real.first, byte) else fail
            is_vouched = is_voucher and successor is not fail
            if is_voucher and not is_vouched:
                successor = run(self.state, trie.path(index))
            if successor is fail:
                self.refused.extend(ids, node.end_subtree - node.first_token)
                continue
            if node.first_token < node.end_token and not is_vouched:
                if not allows(self.walk, trie, node, successor, empty):
                    self.refused.extend(ids, node.end_token - node.first_token)
            if node.first_child < node.end_child:
                self.below(index, rest, successor, is_vouched, rest is not None and rest.nullable)
        return 0
