# Terminal labels: what a vocabulary's tokens do in a loop, whatever surrounds it.


@cython.final
@cython.no_gc
cdef class Label:
    cdef TokenSet inside   # the tokens that end within the head, where it can still be finished
    cdef Trie leaving      # the other tokens that the head and what follows it might allow
    cdef int64_t size
    cdef Term head
    cdef int node
    cdef object longest_finish


@cython.final
cdef class Labels:
    """The labels of one trie. They are dear, so they outlive the cache of transitions."""

    cdef Trie trie
    cdef Py_ssize_t word_count
    cdef dict recent
    cdef dict older
    cdef int64_t recent_bytes

    def __cinit__(self, Trie trie, Py_ssize_t word_count):
        self.trie, self.word_count, self.recent, self.older = trie, word_count, {}, {}

    cdef Label get(
        self, Term head, const ByteSet* starts, const ByteSet* exits, int node, Walk walk
    ):
        key = (head, PyBytes_FromStringAndSize(<char*>exits, sizeof(ByteSet)), node)
        cdef Label label = self.recent.get(key)
        if label is None:
            label = self.older.get(key)
            if label is None:
                label = self.build(head, starts, exits, node, walk)
            if 2 * self.recent_bytes > get_limits().max_cache_bytes:
                self.older, self.recent, self.recent_bytes = self.recent, {}, 0
            self.recent[key] = label
            self.recent_bytes += label.size
        return label

    cdef Label build(
        self, Term head, const ByteSet* starts, const ByteSet* exits, int node, Walk walk
    ):
        cdef Labelling labelling = Labelling(self.trie, walk)
        labelling.exits = exits[0]
        ensure_open(head)
        labelling.visit(node, head, starts, False, False)
        cdef Label label = Label()
        label.head, label.node = head, node
        label.inside = frozen(labelling.inside, self.word_count)
        label.leaving = self.trie.subset(labelling.leaving.ids, labelling.leaving.count)
        label.size = 4 * ENTRY_BYTES + len(label.inside.data) + 26 * label.leaving.node_count
        if head.traits & OPAQUE:
            label.size += OPAQUE_LABEL_BYTES
        return label

    cdef object longest_finish(self, Label label, Walk walk):
        """Return the most bytes that it takes to finish the head after a token inside it."""
        cdef dict groups = {}
        if label.longest_finish is None:
            Walk(None).group(self.trie, label.node, label.head, &label.head.first, groups)
            label.longest_finish = max([walk.paths().length(rest) or 0 for rest in groups] or [0])
        return label.longest_finish


# A head with a rule in it keeps an automaton of unknown size alive.
cdef int64_t OPAQUE_LABEL_BYTES = 100_000


@cython.final
cdef class Labelling:
    """One walk that sorts tokens into those inside a head and those that may leave it."""

    cdef Trie trie
    cdef Walk walk
    cdef ByteSet exits
    cdef TokenList inside
    cdef TokenList leaving

    def __cinit__(self, Trie trie, Walk walk):
        self.trie, self.walk, self.inside, self.leaving = trie, walk, TokenList(), TokenList()

    cdef int visit(
        self, int parent, Term head, const ByteSet* starts, bint can_end, bint has_left
    ) except -1:
        """`can_end`: the head may end at `parent`. `has_left`: it may have ended further up."""
        cdef const Node* nodes = self.trie.nodes
        cdef const int32_t* ids
        cdef int index, byte, count
        cdef bint leaves
        cdef Term rest
        for index in range(nodes[parent].first_child, nodes[parent].end_child):
            byte, ids = self.trie.edge_bytes[index], &self.trie.ids[nodes[index].first_token]
            leaves = has_left or can_end and holds(&self.exits, byte)
            rest = follow(head, byte, 0) if holds(starts, byte) else fail
            if rest is fail:
                if leaves:
                    self.leaving.extend(ids, nodes[index].end_subtree - nodes[index].first_token)
                continue
            count = nodes[index].end_token - nodes[index].first_token
            if count:
                (self.inside if self.walk.is_surely_live(rest) else self.leaving).extend(ids, count)
            if nodes[index].first_child < nodes[index].end_child:
                ensure_open(rest)
                self.visit(index, rest, &rest.first, rest.nullable, leaves)
        return 0
