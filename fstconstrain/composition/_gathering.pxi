# One state's tokens: each head gives its label's set, and only what is left over is walked.

# A narrow head that allows this many tokens, such as a number's, gets a label at its next visit.
cdef Py_ssize_t MANY_TOKENS = 100


@cython.final
@cython.no_gc
@cython.freelist(4)
cdef class Gathering:
    """The tokens of one state: the sets in `pieces`, and those that `walk` has found.

    Where an exclusion was set aside there may be too many, which `check_suspects` finds.
    """

    cdef Trie trie
    cdef Labels labels
    cdef Splitter splitter
    cdef Walk walk
    cdef list pieces
    cdef list suspects   # (node, part): the tokens below the node that start like its head
    cdef list postponed  # (node, part, tail) for intersections, whose labels are the dearest
    cdef bint is_endless  # whether the head that settled the walk is a loop without a bound
    cdef tuple settled_by  # that head's label, its part and its tail
    cdef bint is_mostly_afforded  # whether a plain head has settled most tokens, in any order

    cdef int gather(self, Term term) except -1:
        cdef int node, other
        cdef Part part
        self.below(ROOT, term)
        while self.postponed or self.walk.deferred:
            if self.postponed:
                node, part, term = self.postponed.pop()
                self.from_part(node, part, term)
            else:
                # Parents have lower numbers, so all that leads to a node is known by its turn.
                node = self.trie.node_count
                for other in self.walk.deferred:
                    node = min(node, other)
                self.below(node, <Term>self.walk.deferred.pop(node))
        return 0

    cdef int below(self, int node, Term term) except -1:
        """Gather the tokens below `node` whose further bytes `term` can follow."""
        cdef Term head, tail
        ensure_open(term)
        if not term.traits & STACKED or term.kind != CONCAT and term.kind != UNION:
            return self.from_split(node, self.splitter.new_split(term, 0), empty)
        while term.kind == CONCAT and not is_fork(term.left):
            if term.left.nullable and overlap(&term.left.first, &term.right.first):
                break
            self.from_head(node, term.left, term.right)
            if not term.left.nullable:
                return 0
            term = term.right
        cdef dict branches = frontier(term, -1)
        if is_ambiguous(branches):
            # Walked apart, its parses would lose their merging, and the cost would multiply.
            return self.from_split(node, self.splitter.joined(branches, 0), empty)
        # Labels come first, as they may settle most of what the narrow heads would walk.
        for head, tail in branches.items():
            if not is_narrow(head):
                self.from_head(node, head, tail)
        for head, tail in branches.items():
            if is_narrow(head):
                self.from_head(node, head, tail)
        return 0

    cdef int from_head(self, int node, Term head, Term tail) except -1:
        if is_narrow(head):
            return self.from_rest(node, head, tail, head.first)
        return self.from_split(node, self.splitter.split(head, 0), tail)

    cdef int from_split(self, int node, Split split, Term tail) except -1:
        cdef Part part
        for part in split.excluded:
            part = part.with_whole(fail)
            part.exit_to(tail)
            self.suspects.append((node, part))
        for part in split.parts:
            if not self.walk.is_surely_live_with(part.whole, tail):
                self.from_rest(node, part.whole, tail, part.edges.starts)
            elif part.is_short():
                self.from_part(node, self.splitter.followed(part, tail), empty)
            elif part.head.kind == TRIM:
                self.postponed.append((node, part, tail))
            else:
                self.from_part(node, part, tail)
        if split.rest is not fail:
            self.from_rest(node, split.rest, tail, split.rest_starts)
        return 0

    cdef int from_rest(self, int node, Term head, Term tail, ByteSet starts) except -1:
        cdef Walk walk = self.walk
        cdef Py_ssize_t before = walk.found.count
        cdef Part part
        ensure_open(head)
        restrict(&starts, &head.first)
        if head.allows_many and walk.allowance is None and walk.is_surely_live_with(head, tail):
            part = new_part(head, head)
            part.edges.starts = starts
            return self.from_part(node, part, tail)
        walk.collect(self.trie, node, head, tail, &starts)
        if walk.found.count - before > MANY_TOKENS and not head.traits & (STACKED | NAMES_TOKENS):
            head.allows_many = True
        return 0

    cdef int from_part(self, int node, Part part, Term tail) except -1:
        cdef Walk walk = self.walk
        cdef Edges edges = part.edges
        ensure_open(part.whole)
        restrict(&edges.starts, &part.whole.first)
        if part.is_last:
            ensure_open(tail)
            unite(&edges.exits, &tail.first)
        if node == ROOT and holds(&edges.starts, SPACE) and not is_wide(&edges.starts):
            discard(&edges.starts, SPACE)
            walk.collect(self.trie, ROOT, part.whole, tail, &one_byte(SPACE).first)
        cdef bint can_wait = part.head.kind == TRIM and (
            walk.is_mostly_settled() if walk.allowance is None else self.is_mostly_afforded
        )
        cdef Label label = None
        if not can_wait or walk.allowance is None:
            label = self.labels.get(part.head, &edges, node, can_wait)
        if label is None:
            return walk.collect(self.trie, node, part.whole, tail, &edges.starts)
        if walk.allowance is None or self.affords(label, part, tail):
            if node == ROOT and label.endless_kinds and (part.is_endless or not self.is_endless):
                walk.settle(self.labels.signatures, label.endless_kinds)
                self.is_endless = part.is_endless
                self.settled_by = label, part, tail
            if node == ROOT and part.head.kind != TRIM and not COMMON_KINDS & ~label.endless_kinds:
                self.is_mostly_afforded = True
            if label.inside.count:
                self.pieces.append(label.inside)
        elif not part.is_sealed and walk.allowance.beyond_caps is None:
            # A token that is too dear where it stays in the head may be cheaper where it leaves.
            self.with_exits(node, part.whole, tail, &edges)
        if not part.inexact and label.find_exits(self.trie, walk.allowance is not None):
            walk.collect_all(label.exits, part.after, tail)
            return walk.collect(label.doubtful, ROOT, part.whole, tail, &edges.starts)
        if label.leaving is None:
            return walk.collect(self.trie, node, part.whole, tail, &edges.starts)
        for leaving in label.leaving:
            walk.collect(<Trie>leaving, ROOT, part.whole, tail, &edges.starts)
        return 0

    cdef int with_exits(self, int node, Term head, Term tail, const Edges* edges) except -1:
        """Walk only the tokens that hold a byte by which they could leave a head."""
        cdef Walk walk = self.walk
        cdef uint64_t kinds = ALL_KINDS | LEADING_SPACE, settled = walk.settled_kinds
        cdef Trie settled_trie = walk.settled_trie
        cdef int byte
        for byte in range(256):
            if holds(&edges.exits, byte):
                kinds &= ~KIND_OF[byte]
        walk.settle(self.labels.signatures, kinds)
        walk.whole_trie = None  # Nothing is left to labels, which is where these tokens came from.
        walk.collect(self.trie, node, head, tail, &edges.starts)
        walk.whole_trie, walk.settled_trie, walk.settled_kinds = self.trie, settled_trie, settled
        return 0

    cdef bint affords(self, Label label, Part part, Term tail) except -1:
        """Tell whether all of a label fits the budget. If not, gather the classes of it that do."""
        cdef Allowance allowance = self.walk.allowance
        cdef list ways = [(real, concat(rest, tail)) for real, rest in part.inexact]
        if part.after is not None:
            ways.append((label.head, concat(part.after, tail)))
        for real, rest in ways:
            allowance.trace(label, real, rest, self.trie)
        for real, rest in ways:
            if allowance.admits_label(label, real, rest):
                return True
        for real, rest in ways:
            self.pieces.extend(allowance.share_of(self.labels, label, real, rest, self.trie))
        return False

    cdef bint affords_outlasting(self) except -1:
        """Tell whether there is time to stay in the endless loop until every exclusion is left."""
        cdef Allowance allowance = self.walk.allowance
        cdef Label label
        cdef Part part, excluded
        cdef Term tail
        cdef int64_t copies = 0
        label, part, tail = self.settled_by
        if part.after is None or label.head.kind != REPEAT or label.head.left.nullable:
            return False
        for _, excluded in self.suspects:
            if excluded.head.traits & OPAQUE:
                return False
            copies = max(copies, allowance.longest_text(excluded.head) + 1)
        cdef Term padding = repeat(label.head.left, copies, copies)
        tail = concat(part.after, tail)
        allowance.trace(label, label.head, concat(padding, tail), self.trie)
        copies = label.longest_finish(allowance.paths) + allowance.in_bytes(padding)
        return allowance.covers(copies, tail)

    cdef int check_suspects(self, Term term) except -1:
        """Check the tokens that may have got in only because the split set an exclusion aside."""
        cdef Walk walk = self.walk
        cdef Part excluded
        cdef int node
        if not (self.is_endless and self.labels.spells_everything):
            walk.settled_trie = None
        for node, excluded in self.suspects:
            # An endless loop outlasts a finite exclusion, so only others can touch its block.
            if excluded.head.traits & (LOOPS | STACKED):
                walk.settled_trie = None
        if self.suspects and walk.allowance is not None and walk.settled_trie is not None:
            if not self.affords_outlasting():
                walk.settled_trie = None
        for node, excluded in self.suspects:
            walk.exits = excluded.edges.exits
            walk.check(self.trie, node, excluded.head, run(term, self.trie.path(node)), False)
        return 0


cdef bint is_ambiguous(dict branches) except -1:
    """Tell whether a call starts as another head does."""
    cdef ByteSet calls, others
    cdef Term head
    set_all(&calls, False)
    set_all(&others, False)
    for head in branches:
        if head.traits & STACKED and overlap(&head.first, &calls):
            return True
        unite(&calls if head.traits & STACKED else &others, &head.first)
    return overlap(&calls, &others)
