# Terminal labels: what a vocabulary's tokens do in a loop, whatever surrounds it.

# A head with a rule in it keeps an automaton of unknown size alive.
cdef int64_t OPAQUE_LABEL_BYTES = 100_000


@cython.final
@cython.no_gc
cdef class Label:
    cdef TokenSet inside   # the tokens that end within the head, where it can still be finished
    cdef Trie leaving      # the other tokens that the head and what follows it might allow
    cdef tuple states      # every state in which a token of `inside` can leave the head
    cdef int64_t size
    cdef object known_finish

    cdef object longest_finish(self, ShortestPaths paths):
        """Return the most bytes that it takes to finish the head after a token inside it."""
        if self.known_finish is None:
            self.known_finish = max([paths.length(rest) or 0 for rest in self.states] or [0])
        return self.known_finish


@cython.final
cdef class Labels:
    """The labels of one trie. They are dear, so they outlive the cache of transitions."""

    cdef Trie trie
    cdef Py_ssize_t word_count
    cdef Signatures signatures
    cdef dict recent
    cdef dict older
    cdef int64_t recent_bytes

    def __cinit__(self, Trie trie, Py_ssize_t word_count):
        self.trie, self.word_count, self.recent, self.older = trie, word_count, {}, {}
        self.signatures = Signatures(trie, word_count)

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
        cdef Labelling labelling = Labelling(self.trie, self.signatures, walk)
        cdef Label label = Label()
        labelling.exits = exits[0]
        cdef bytes block_bits = labelling.take_block(head, node) if is_wide(starts) else None
        labelling.visit(node, head, starts, False, False)
        if block_bits is None:
            label.inside = frozen(labelling.inside, self.word_count)
        else:
            label.inside = packed_with(block_bits, labelling.inside)
        label.leaving = self.trie.subset(labelling.leaving.ids, labelling.leaving.count)
        label.states = tuple(labelling.states)
        label.size = len(label.inside.data) + 26 * label.leaving.node_count
        label.size += ENTRY_BYTES * (4 + len(label.states))
        label.size += OPAQUE_LABEL_BYTES if head.traits & OPAQUE else 0
        return label


@cython.final
cdef class Labelling:
    """One walk that sorts tokens into those inside a head and those that may leave it."""

    cdef Trie trie
    cdef Signatures signatures
    cdef Walk walk
    cdef ByteSet exits
    cdef Block block
    cdef TokenList inside
    cdef TokenList leaving
    cdef set states
    cdef Term last_state

    def __cinit__(self, Trie trie, Signatures signatures, Walk walk):
        self.trie, self.signatures, self.walk = trie, signatures, walk
        self.inside, self.leaving, self.states = TokenList(), TokenList(), set()

    cdef bytes take_block(self, Term head, int node):
        """Find a block that the walk can skip, and return its bits, or None."""
        cdef BlockProof proof = BlockProof(self.walk)
        cdef Block block = proof.largest(head, &self.exits)
        if block.length == 0:
            return None
        if node != ROOT or block.kinds & SPACE_KIND:
            block.kinds |= LEADING_SPACE
        if node != ROOT and block.length != ANY_LENGTH:
            block.length += 1
        self.block, self.states = block, proof.states
        return self.signatures.bits_of(&block, node != ROOT)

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
            if self.block.length and self.signatures.settles(&self.block, index):
                continue
            byte = self.trie.edge_bytes[index]
            leaves = has_left or can_end and holds(&self.exits, byte)
            rest = follow(head, byte, 0) if holds(starts, byte) else fail
            if rest is fail and not leaves:
                continue
            ids = &self.trie.ids[nodes[index].first_token]
            if rest is fail:
                self.leaving.extend(ids, nodes[index].end_subtree - nodes[index].first_token)
                continue
            count = nodes[index].end_token - nodes[index].first_token
            if count:
                (self.inside if self.may_rest_in(rest) else self.leaving).extend(ids, count)
            if nodes[index].first_child < nodes[index].end_child:
                ensure_open(rest)
                self.visit(index, rest, &rest.first, rest.nullable, leaves)
        return 0

    cdef inline bint may_rest_in(self, Term state) except -1:
        if state is not self.last_state:
            if not self.walk.is_surely_live(state):
                return False
            self.states.add(state)
            self.last_state = state
        return True
