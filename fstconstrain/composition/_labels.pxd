cimport cython
from libc.stdint cimport int64_t, uint64_t

from fstconstrain.automata._shortest cimport ShortestPaths
from fstconstrain.automata._terms cimport Term
from fstconstrain.composition._dividing cimport Edges
from fstconstrain.composition._liveness cimport Liveness
from fstconstrain.composition._rows cimport TokenSet
from fstconstrain.composition._shortcuts cimport Shortcuts
from fstconstrain.vocabulary._signatures cimport Signatures
from fstconstrain.vocabulary._trie cimport Trie


@cython.final
@cython.no_gc
cdef class LabelKey:
    cdef Term head
    cdef Edges edges
    cdef int node


@cython.final
@cython.no_gc
cdef class Label:
    cdef Term head
    cdef Edges edges
    cdef int node          # below which its tokens lie; its tries start there
    cdef int depth         # of that node
    cdef bint is_transient
    cdef TokenSet inside   # the tokens that end within the head, where it can still be finished
    cdef tuple leaving     # tries of the others that it and its tail might allow; None for any
    cdef Trie exits        # the same again: what is left of them where they leave the head,
    cdef Trie doubtful     # and those that end within it
    cdef int walks
    cdef tuple states      # the states in which a token of `inside` leaves the head
    cdef bint has_own_states  # whether those are its head's, and not a looser one's
    cdef uint64_t endless_kinds  # those of which the head admits every text, however long
    cdef Term known_texts
    cdef int64_t size
    cdef dict finishes     # for each of those, a bound on the bytes that finish it
    cdef object known_finish

    cdef Term endless_texts(self)
    cdef object longest_finish(self, ShortestPaths paths)
    cdef bint find_exits(self, Trie whole, bint at_once) except -1


@cython.final
cdef class Labels:
    cdef Trie trie
    cdef Py_ssize_t word_count
    cdef int space_node
    cdef object finisher
    cdef bint spells_everything
    cdef Signatures signatures
    cdef Shortcuts shortcuts
    cdef dict recent
    cdef dict older
    cdef int64_t recent_bytes
    cdef int64_t older_bytes
    cdef dict transient    # the labels of heads that only one constraint is likely to have
    cdef dict requests     # how often each label that could wait has been asked for
    cdef dict known_moves
    cdef set earned        # narrow heads that allow enough of these tokens to be given labels

    cdef void forget(self)
    cdef Liveness liveness_for(self, Term term)
    cdef Label get(self, Term head, const Edges* edges, int node, bint can_wait)
    cdef tuple classes(self, Label label, Term real)
    cdef int keep(self, LabelKey key, object entry, int64_t size) except -1
    cdef Label build(self, Term head, const Edges* edges, int node, Term counter)
