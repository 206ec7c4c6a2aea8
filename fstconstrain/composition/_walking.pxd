cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport uint64_t

from fstconstrain.automata._bytesets cimport ByteSet
from fstconstrain.automata._terms cimport Cursor, Term
from fstconstrain.composition._affording cimport Allowance
from fstconstrain.composition._labels cimport Labels
from fstconstrain.composition._liveness cimport Liveness, is_live_with
from fstconstrain.composition._rows cimport TokenList
from fstconstrain.vocabulary._signatures cimport Signatures
from fstconstrain.vocabulary._trie cimport Node, Trie


# The subtrees of a vocabulary's whole trie whose tokens hold only some kinds of character.
cdef struct Settled:
    PyObject* trie   # NULL if there are none
    const uint64_t* subtree_kinds
    uint64_t kinds


@cython.final
@cython.no_gc
cdef class Walk:
    cdef Liveness liveness
    cdef Allowance allowance  # under a budget, what a token must pass as well
    cdef TokenList found
    cdef Cursor cursor
    cdef Settled settled      # what need not be walked
    cdef Labels labels        # if set, large subtrees of its trie are left to it,
    cdef dict deferred        # and these are their nodes, each with its term

    cdef int accept(self, Trie trie, int index, Term head, Term tail) except -1
    cdef int collect(
        self, Trie trie, int parent, Term head, Term tail, const ByteSet* starts
    ) except -1
    cdef int collect_all(self, Trie trie, Term head, Term tail) except -1
    cdef bint leaves_to_labels(
        self, Trie trie, int parent, int index, const ByteSet* before, const ByteSet* after
    ) noexcept
    cdef int defer(self, int index, Term term) except -1


cdef Walk new_walk(Liveness liveness, Allowance allowance, TokenList found)
cdef (int, int) children_among(Trie trie, int parent, const ByteSet* starts) noexcept


cdef inline Settled settled_by(Signatures signatures, uint64_t kinds) except *:
    return Settled(<PyObject*>signatures.trie, &signatures.subtree_kinds[0], kinds)


cdef inline bint is_settled(const Settled* settled, Trie trie, int index) noexcept:
    return <PyObject*>trie == settled.trie and not settled.subtree_kinds[index] & ~settled.kinds


cdef inline bint allows(Walk walk, Trie trie, const Node* node, Term head, Term tail) except -1:
    """Judge the tokens that end at a node, where they lead to `head` and then `tail`."""
    return is_live_with(walk.liveness, head, tail) and (
        walk.allowance is None or walk.allowance.admits(
            &trie.ids[node.first_token], node.end_token - node.first_token, head, tail
        )
    )
