# Walks of a trie alongside a term. Each goes down only where the term can follow.

cdef int FEW_CHILDREN = 16
# A subtree of this many tokens is worth labels of its own, where a state turns wide at its top.
cdef int LARGE_SUBTREE = 32


@cython.final
@cython.no_gc
@cython.freelist(4)
cdef class Walk:
    """The state of one row's walks. Without a `finisher`, every term but `fail` is live."""

    cdef object finisher
    cdef ShortestPaths known_paths
    cdef TokenList found
    cdef Cursor cursor
    cdef Trie whole_trie
    cdef int space_node
    cdef Allowance allowance  # under a budget, what a token must pass as well
    cdef dict deferred   # nodes of the whole trie that are left to labels, each with its term
    cdef ByteSet exits   # while checking suspects, the bytes that can follow the exclusion
    cdef Trie settled_trie  # if set, the tokens of `settled_kinds` in it are known to be allowed
    cdef uint64_t settled_kinds
    cdef const uint64_t* subtree_kinds

    cdef ShortestPaths paths(self):
        if self.known_paths is None:
            self.known_paths = <ShortestPaths?>self.finisher.paths
        return self.known_paths

    cdef void settle(self, Signatures signatures, uint64_t kinds) noexcept:
        self.settled_trie, self.settled_kinds = signatures.trie, kinds
        self.subtree_kinds = &signatures.subtree_kinds[0]

    cdef inline bint is_mostly_settled(self) noexcept:
        return self.settled_trie is not None and not COMMON_KINDS & ~self.settled_kinds

    cdef inline bint is_settled(self, Trie trie, int index) noexcept:
        return trie is self.settled_trie and not self.subtree_kinds[index] & ~self.settled_kinds

    cdef inline bint is_surely_live(self, Term term) except -1:
        return self.finisher is None or self.paths().reaches_end(term, 0)

    cdef inline bint is_live(self, Term term) except -1:
        return self.is_surely_live(term) or self.finisher.can_finish(term)

    cdef inline bint is_surely_live_with(self, Term head, Term tail) except -1:
        return self.is_surely_live(head) and self.is_surely_live(tail)

    cdef inline bint is_live_with(self, Term head, Term tail) except -1:
        return self.is_surely_live_with(head, tail) or self.is_live(concat(head, tail))

    cdef inline int accept(self, Trie trie, int index, Term head, Term tail) except -1:
        """Collect the tokens that end at a node, where they lead to `head` and then `tail`."""
        cdef const Node* node = &trie.nodes[index]
        if node.first_token < node.end_token and self.allows(trie, node, head, tail):
            self.found.extend(&trie.ids[node.first_token], node.end_token - node.first_token)
        return 0

    cdef inline bint allows(self, Trie trie, const Node* node, Term head, Term tail) except -1:
        return self.is_live_with(head, tail) and (
            self.allowance is None or self.allowance.admits(
                &trie.ids[node.first_token], node.end_token - node.first_token, head, tail
            )
        )

    cdef int collect(
        self, Trie trie, int parent, Term head, Term tail, const ByteSet* starts
    ) except -1:
        """Collect what an opened `head` and its `tail` allow below `parent`, from `starts` on."""
        cdef int byte, index, first, end
        cdef const Node* node
        cdef Term top, rest
        cdef ByteSet onward
        cdef bint first_decides = self.finisher is None and self.allowance is None and not (
            head.first_is_loose or head.nullable and tail.first_is_loose
        )
        first, end = children_among(trie, parent, starts)
        spend(1)
        for index in range(first, end):
            byte = trie.edge_bytes[index]
            if not holds(starts, byte) or self.is_settled(trie, index):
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
            if trie is self.whole_trie and self.is_worth_labels(parent, index, starts, &onward):
                self.defer(index, concat(top, rest))
            else:
                self.collect(trie, index, top, rest, &onward)
        return 0

    cdef int collect_all(self, Trie trie, Term head, Term tail) except -1:
        cdef ByteSet starts = first_bytes(head, tail)
        return self.collect(trie, ROOT, head, tail, &starts)

    cdef inline bint is_worth_labels(
        self, int parent, int index, const ByteSet* before, const ByteSet* after
    ) noexcept:
        """Half of a vocabulary starts with a space, and hundreds of tokens open a string."""
        cdef const Node* nodes = self.whole_trie.nodes
        return index == self.space_node or (
            parent < nodes[ROOT].end_child
            and nodes[index].end_subtree - nodes[index].end_token >= LARGE_SUBTREE
            and is_wide(after)
            and not is_wide(before)
        )

    cdef int defer(self, int index, Term term) except -1:
        if self.deferred is None:
            self.deferred = {}
        self.deferred[index] = either(<Term>self.deferred.get(index, fail), term)
        return 0

    cdef int check(self, Trie trie, int parent, Term excluded, Term real, bint can_end) except -1:
        """Collect the tokens that `real` refuses and that end within `excluded`, or go on from it.

        `excluded` is None below a node where it was left, since all that follows is suspect.
        """
        cdef int index, byte, first, end
        cdef const Node* node
        cdef Term rest, successor
        cdef ByteSet suspect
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
            if not holds(&suspect, byte) or self.is_settled(trie, index):
                continue
            rest = None
            if excluded is not None and not (can_end and holds(&self.exits, byte)):
                rest = follow(excluded, byte, 0)
                ensure_open(rest)
            node = &trie.nodes[index]
            successor = follow(real, byte, 0) if holds(&real.first, byte) else fail
            if successor is fail:
                self.found.extend(&trie.ids[node.first_token], node.end_subtree - node.first_token)
                continue
            if node.first_token < node.end_token and not self.allows(trie, node, successor, empty):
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
        spend(1)
        for index in range(trie.nodes[parent].first_child, trie.nodes[parent].end_child):
            if holds(starts, trie.edge_bytes[index]):
                successor = follow(term, trie.edge_bytes[index], 0)
                if successor is not fail:
                    self.record(trie, index, successor, groups)
                    if trie.nodes[index].first_child < trie.nodes[index].end_child:
                        ensure_open(successor)
                        self.group(trie, index, successor, &successor.first, groups)
        return 0


cdef Walk new_walk(object finisher):
    cdef Walk walk = Walk.__new__(Walk)
    walk.finisher = finisher
    walk.found, walk.cursor = TokenList.__new__(TokenList), Cursor.__new__(Cursor)
    return walk


cdef inline (int, int) children_among(Trie trie, int parent, const ByteSet* starts) noexcept:
    """Return a range of a node's children that holds all those along `starts`."""
    cdef int first = trie.nodes[parent].first_child, end = trie.nodes[parent].end_child
    cdef int least, middle, limit = end
    if end - first <= FEW_CHILDREN:
        return first, end
    least = lowest(starts)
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


cdef inline ByteSet first_bytes(Term head, Term tail) except *:
    ensure_open(head)
    cdef ByteSet starts = head.first
    if head.nullable:
        ensure_open(tail)
        unite(&starts, &tail.first)
    return starts


cdef inline TokenList group_for(dict groups, Term term):
    group = groups.get(term)
    if group is None:
        group = groups[term] = TokenList()
    return <TokenList>group
