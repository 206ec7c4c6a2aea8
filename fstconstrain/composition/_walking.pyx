"""A walk of a trie alongside a state, which goes down only where the state can follow."""

cimport cython

from fstconstrain.automata._bytesets cimport ByteSet, holds, is_wide, lowest, reaches, remove, unite
from fstconstrain.automata._meter cimport spend
from fstconstrain.automata._terms cimport (
    STACKED, Cursor, Term, concat, either, empty, ensure_open, fail, follow,
)
from fstconstrain.composition._affording cimport Allowance
from fstconstrain.composition._liveness cimport Liveness
from fstconstrain.composition._rows cimport TokenList, add_ids
from fstconstrain.composition._shortcuts cimport SUBTREE, takes
from fstconstrain.vocabulary._trie cimport ROOT, Node, Trie

cdef int FEW_CHILDREN = 16
# A subtree of this many tokens is worth labels of its own, where a state turns wide at its top.
cdef int LARGE_SUBTREE = 32


@cython.final
@cython.no_gc
@cython.freelist(4)
cdef class Walk:
    """Collects the tokens that one state allows, from any number of tries."""

    cdef int accept(self, Trie trie, int index, Term head, Term tail) except -1:
        """Collect the tokens that end at a node, where they lead to `head` and then `tail`."""
        cdef const Node* node = &trie.nodes[index]
        if node.first_token < node.end_token and allows(self, trie, node, head, tail):
            add_ids(self.found, &trie.ids[node.first_token], node.end_token - node.first_token)
        return 0

    cdef int collect(
        self, Trie trie, int parent, Term head, Term tail, const ByteSet* starts
    ) except -1:
        """Collect what an opened `head` and its `tail` allow below `parent`, from `starts` on."""
        cdef int byte, index, first, end
        cdef const Node* node
        cdef Term top, rest
        cdef ByteSet onward
        cdef bint first_decides = self.liveness is None and self.allowance is None and not (
            head.first_is_loose or head.nullable and tail.first_is_loose
        )
        first, end = children_among(trie, parent, starts)
        spend(1)
        for index in range(first, end):
            byte = trie.edge_bytes[index]
            if not holds(starts, byte) or is_settled(&self.settled, trie, index):
                continue
            node = &trie.nodes[index]
            if first_decides and node.first_child == node.end_child:
                self.accept(trie, index, head, tail)
                continue
            if tail is empty and not head.traits & STACKED:
                top, rest = follow(head, byte, 0), empty
            else:
                self.cursor.head, self.cursor.tail = head, tail
                self.cursor.step(byte)
                top, rest = self.cursor.head, self.cursor.tail
            if top is fail:
                continue
            self.accept(trie, index, top, rest)
            if node.first_child == node.end_child:
                continue
            onward = first_bytes(top, rest)
            if self.leaves_to_labels(trie, parent, index, starts, &onward):
                self.defer(index, concat(top, rest))
            else:
                self.collect(trie, index, top, rest, &onward)
        return 0

    cdef int collect_all(self, Trie trie, Term head, Term tail) except -1:
        cdef ByteSet starts = first_bytes(head, tail)
        return self.collect(trie, ROOT, head, tail, &starts)

    cdef bint leaves_to_labels(
        self, Trie trie, int parent, int index, const ByteSet* before, const ByteSet* after
    ) noexcept:
        """Half of a vocabulary starts with a space, and hundreds of tokens open a string."""
        if self.labels is None or trie is not self.labels.trie:
            return False
        cdef bint is_worthwhile = index == self.labels.space_node or (
            parent < trie.nodes[ROOT].end_child
            and trie.nodes[index].end_subtree - trie.nodes[index].end_token >= LARGE_SUBTREE
            and turns_wide(before, after)
        )
        return is_worthwhile and takes(self.labels.shortcuts, SUBTREE)

    cdef int defer(self, int index, Term term) except -1:
        if self.deferred is None:
            self.deferred = {}
        self.deferred[index] = either(<Term>self.deferred.get(index, fail), term)
        return 0


cdef Walk new_walk(Liveness liveness, Allowance allowance, TokenList found):
    cdef Walk walk = Walk.__new__(Walk)
    walk.liveness, walk.allowance, walk.found = liveness, allowance, found
    walk.cursor = Cursor.__new__(Cursor)
    return walk


cdef (int, int) children_among(Trie trie, int parent, const ByteSet* starts) noexcept:
    """Return a range of a node's children that holds all those along `starts`."""
    cdef int first = trie.nodes[parent].first_child, end = trie.nodes[parent].end_child
    cdef int least, middle, limit = end
    if end - first <= FEW_CHILDREN:
        return first, end
    least = lowest(starts)
    if least == 256 or least == 255 or not reaches(starts, least + 1):
        first = trie.child(parent, least) if least < 256 else -1
        return first, first + (first >= 0)
    while first < limit:
        middle = (first + limit) >> 1
        if trie.edge_bytes[middle] < least:
            first = middle + 1
        else:
            limit = middle
    while limit < end:
        middle = (limit + end) >> 1
        if reaches(starts, trie.edge_bytes[middle]):
            limit = middle + 1
        else:
            end = middle
    return first, end


cdef bint turns_wide(const ByteSet* before, const ByteSet* after) noexcept:
    """Many marks may come next, and one of them may still open a name."""
    cdef ByteSet gained = after[0]
    if is_wide(before):
        remove(&gained, before)
    return is_wide(&gained)


cdef inline ByteSet first_bytes(Term head, Term tail) except *:
    ensure_open(head)
    cdef ByteSet starts = head.first
    if head.nullable:
        ensure_open(tail)
        unite(&starts, &tail.first)
    return starts
