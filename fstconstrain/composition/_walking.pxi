# Walks of a trie alongside a term. Each goes down only where the term can follow.


@cython.final
@cython.no_gc
@cython.freelist(4)
cdef class Walk:
    """The state of one row's walks. Without a `finisher`, every term but `fail` is live."""

    cdef object finisher
    cdef ShortestPaths known_paths
    cdef TokenList found
    cdef list suspects   # (node, part): the tokens below the node that start like its head
    cdef ByteSet exits   # while checking suspects, the bytes that can follow the exclusion
    cdef bint wanted     # and the verdict of those to collect
    cdef Trie settled_trie  # if set, the tokens of `settled_kinds` in it are known to be allowed
    cdef uint64_t settled_kinds
    cdef const uint64_t* subtree_kinds
    cdef bint is_measuring  # whether to note the cost of each successor, and collect nothing
    cdef int64_t worst_cost
    cdef Term last_measured
    cdef list labels     # in a survey, the labels met, each with the whole that it starts

    def __cinit__(self, finisher):
        self.finisher, self.found, self.suspects = finisher, TokenList.__new__(TokenList), []

    cdef ShortestPaths paths(self):
        if self.known_paths is None:
            self.known_paths = <ShortestPaths?>self.finisher.paths
        return self.known_paths

    cdef void settle(self, Signatures signatures, uint64_t kinds) noexcept:
        self.settled_trie, self.settled_kinds = signatures.trie, kinds
        self.subtree_kinds = &signatures.subtree_kinds[0]

    cdef inline bint is_settled(self, Trie trie, int index) noexcept:
        return trie is self.settled_trie and not self.subtree_kinds[index] & ~self.settled_kinds

    cdef inline bint is_surely_live(self, Term term) except -1:
        return self.finisher is None or self.paths().reaches_end(term, 0)

    cdef inline bint is_live(self, Term term) except -1:
        if self.is_measuring:
            if term is not self.last_measured:
                self.last_measured = term
                self.worst_cost = max(self.worst_cost, self.paths().ceiling(term, 0))
            return False
        return self.is_surely_live(term) or self.finisher.can_finish(term)

    cdef inline int accept(self, Trie trie, int index, Term term) except -1:
        """Collect the tokens that end at a node, where they lead to `term`."""
        cdef const Node* node = &trie.nodes[index]
        if node.first_token < node.end_token and self.is_live(term):
            self.found.extend(&trie.ids[node.first_token], node.end_token - node.first_token)
        return 0

    cdef int collect(self, Trie trie, int parent, Term term, const ByteSet* starts) except -1:
        """Collect what an opened term allows below `parent`, among `starts` of its first bytes."""
        cdef int index, byte
        cdef const Node* node
        cdef Term successor
        cdef bint first_decides = self.finisher is None and not term.first_is_loose
        for index in range(trie.nodes[parent].first_child, trie.nodes[parent].end_child):
            byte = trie.edge_bytes[index]
            if not holds(starts, byte) or self.is_settled(trie, index):
                continue
            node = &trie.nodes[index]
            if first_decides and node.first_child == node.end_child:
                self.accept(trie, index, term)
                continue
            successor = follow(term, byte, 0)
            if successor is not fail:
                self.accept(trie, index, successor)
                if node.first_child < node.end_child:
                    ensure_open(successor)
                    self.collect(trie, index, successor, &successor.first)
        return 0

    cdef int check(self, Trie trie, int parent, Term excluded, Term real, bint can_end) except -1:
        """Judge by `real` the tokens that end within `excluded`, or go on from its end.

        `excluded` is None below a node where it was left, since all that follows is suspect.
        """
        cdef int index, byte
        cdef const Node* node
        cdef Term rest, successor
        ensure_open(real)
        for index in range(trie.nodes[parent].first_child, trie.nodes[parent].end_child):
            byte = trie.edge_bytes[index]
            if self.is_settled(trie, index):
                continue
            if excluded is None or can_end and holds(&self.exits, byte):
                rest = None
            elif holds(&excluded.first, byte):
                rest = follow(excluded, byte, 0)
                ensure_open(rest)
            else:
                continue
            node = &trie.nodes[index]
            successor = follow(real, byte, 0) if holds(&real.first, byte) else fail
            if successor is fail:
                if not self.wanted:
                    self.found.extend(
                        &trie.ids[node.first_token], node.end_subtree - node.first_token
                    )
                continue
            if node.first_token < node.end_token and self.is_live(successor) == self.wanted:
                self.found.extend(&trie.ids[node.first_token], node.end_token - node.first_token)
            if node.first_child < node.end_child:
                self.check(trie, index, rest, successor, rest is not None and rest.nullable)
        return 0

    cdef int record(self, Trie trie, int index, Term term, dict groups) except -1:
        cdef const Node* node = &trie.nodes[index]
        if node.first_token < node.end_token and self.is_live(term):
            group_for(groups, term).extend(
                &trie.ids[node.first_token], node.end_token - node.first_token
            )
        return 0

    cdef int group(
        self, Trie trie, int parent, Term term, const ByteSet* starts, dict groups
    ) except -1:
        """Sort the tokens that an opened term allows below `parent` by where they lead."""
        cdef int index
        cdef Term successor
        for index in range(trie.nodes[parent].first_child, trie.nodes[parent].end_child):
            if holds(starts, trie.edge_bytes[index]):
                successor = follow(term, trie.edge_bytes[index], 0)
                if successor is not fail:
                    self.record(trie, index, successor, groups)
                    if trie.nodes[index].first_child < trie.nodes[index].end_child:
                        ensure_open(successor)
                        self.group(trie, index, successor, &successor.first, groups)
        return 0


cdef inline TokenList group_for(dict groups, Term term):
    group = groups.get(term)
    if group is None:
        group = groups[term] = TokenList()
    return <TokenList>group
