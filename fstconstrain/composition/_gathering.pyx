"""One state's tokens: each head gives its label's set, and only what is left over is walked."""

cimport cython
from libc.stdint cimport int64_t, uint64_t

from fstconstrain.automata._bytesets cimport (
    SPACE, ByteSet, discard, holds, is_wide, overlap, restrict, set_all, unite,
)
from fstconstrain.automata._terms cimport (
    CAPTURES, CONCAT, LOOPS, NAMES_TOKENS, OPAQUE, REPEAT, STACKED, TRIM, UNION, Term, concat,
    empty, ensure_open, fail, frontier, is_fork, one_byte, repeat,
)
from fstconstrain.composition._affording cimport Allowance
from fstconstrain.composition._dividing cimport (
    Divider, Division, Edges, Part, is_narrow, new_part, ways_after,
)
from fstconstrain.composition._exclusions cimport find_refused
from fstconstrain.composition._labels cimport Label, Labels
from fstconstrain.composition._liveness cimport is_surely_live_with
from fstconstrain.composition._rows cimport TokenList, TokenSet, make_row, packed_with
from fstconstrain.composition._shortcuts cimport EXITS, SEQUEL, SETTLED, takes
from fstconstrain.composition._walking cimport Walk, new_walk, settled_by
from fstconstrain.vocabulary._signatures cimport ALL_KINDS, COMMON_KINDS, KIND_OF, LEADING_SPACE
from fstconstrain.vocabulary._trie cimport ROOT, Trie

# A narrow head that allows this many tokens, such as a number's, gets a label at its next visit.
cdef Py_ssize_t MANY_TOKENS = 100
# Up to here, a trie of the tokens that a budget refused is quicker than a walk of the whole one.
cdef Py_ssize_t MAX_LEFT_OVER = 10_000


cdef TokenList gather(Term term, Walk walk, Labels labels, Divider divider, list pieces):
    """Find the tokens whose bytes an opened term can follow, and return those to take out again.

    Whole sets are added to `pieces`, and single tokens to what `walk` has found.
    """
    cdef Gathering gathering = Gathering.__new__(Gathering)
    gathering.trie, gathering.labels, gathering.divider = labels.trie, labels, divider
    gathering.walk, gathering.pieces = walk, pieces
    gathering.suspects, gathering.postponed = [], []
    walk.labels = labels
    gathering.gather(term)
    return gathering.refused(term) if gathering.suspects else None


@cython.final
@cython.no_gc
@cython.freelist(4)
cdef class Gathering:
    cdef Trie trie
    cdef Labels labels
    cdef Divider divider
    cdef Walk walk
    cdef list pieces
    cdef list suspects   # (node, part): the tokens below the node that start like its head
    cdef dict vouchers   # for a node, a capture's body in which every token is allowed
    cdef list postponed  # (node, part, tail) for intersections, whose labels are the dearest
    cdef bint is_endless  # whether the head that settled the walk is a loop without a bound
    cdef tuple settler  # that head's label, its part and its tail
    cdef Part assured   # a part in which there is time for any detour
    cdef bint is_mostly_afforded  # whether a head without exclusions has settled most tokens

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
            return self.from_division(node, self.divider.new_division(term, 0), empty)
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
            return self.from_division(node, self.divider.joined(branches, 0), empty)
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
        return self.from_division(node, self.divider.divide(head, 0), tail)

    cdef int from_division(self, int node, Division division, Term tail) except -1:
        cdef Part part
        for part in division.excluded:
            part = part.with_whole(fail)
            part.exit_to(tail)
            self.suspects.append((node, part))
        for voucher, after in division.vouchers:
            if self.trusts((<Term>voucher).extra[0][4], voucher, concat(after, tail)):
                self.vouchers = self.vouchers or {}
                self.vouchers[node] = (<Term>voucher).left
        for part in division.parts:
            if not is_surely_live_with(self.walk.liveness, part.whole, tail):
                self.from_rest(node, part.whole, tail, part.edges.starts)
            elif part.is_short():
                for way in ways_after(part, tail):
                    self.from_part(node, self.divider.followed(part, way), empty)
            elif part.sequel is not None and self.trusts(part.sequel, part.whole, tail):
                self.assured = part.into_sequel()
                self.from_part(node, self.assured, tail)
            elif part.head.kind == TRIM:
                self.postponed.append((node, part, tail))
            else:
                self.from_part(node, part, tail)
        if division.rest is not fail:
            self.from_rest(node, division.rest, tail, division.rest_starts)
        return 0

    cdef bint trusts(self, object sequel, Term captured, Term tail) except -1:
        """Tell whether every token that stays within a capture and its sequel is allowed."""
        cdef Allowance allowance = self.walk.allowance
        return (
            self.labels.spells_everything
            and is_surely_live_with(self.walk.liveness, captured, tail)
            and (allowance is None or allowance.admits_detour(sequel.detour, captured, tail))
            and takes(self.labels.shortcuts, SEQUEL)
        )

    cdef bint is_dead(self, Term head, Term tail) except -1:
        """Tell whether a branch needs a special token that the vocabulary lacks."""
        return (
            self.labels.spells_everything and not (head.traits | tail.traits) & CAPTURES
            and not is_surely_live_with(self.walk.liveness, head, tail)
        )

    cdef int from_rest(self, int node, Term head, Term tail, ByteSet starts) except -1:
        cdef Walk walk = self.walk
        cdef Py_ssize_t before = walk.found.count
        cdef Part part
        if self.is_dead(head, tail):
            return 0
        ensure_open(head)
        restrict(&starts, &head.first)
        if walk.allowance is None and head in self.labels.earned:
            if is_surely_live_with(walk.liveness, head, tail):
                part = new_part(head, head)
                part.edges.starts = starts
                return self.from_part(node, part, tail)
        walk.collect(self.trie, node, head, tail, &starts)
        if walk.found.count - before > MANY_TOKENS and not head.traits & (STACKED | NAMES_TOKENS):
            self.labels.earned.add(head)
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
            self.is_mostly_settled() if walk.allowance is None else self.is_mostly_afforded
        )
        cdef Label label = None
        if not can_wait or walk.allowance is None:
            label = self.labels.get(part.head, &edges, node, can_wait)
        if label is None:
            return walk.collect(self.trie, node, part.whole, tail, &edges.starts)
        if label.leaving is None and fits_one_label(part):
            part = new_part(part.whole, part.whole)
            part.edges.starts = edges.starts
            return self.from_part(node, part, tail)
        cdef Py_ssize_t known = len(self.pieces)
        if walk.allowance is None or self.affords(label, part, tail):
            if node == ROOT and label.endless_kinds and (part.is_endless or not self.is_endless):
                self.settle(label, part, tail)
            if node == ROOT and part.head.kind != TRIM and not COMMON_KINDS & ~label.endless_kinds:
                self.is_mostly_afforded = True
            if label.inside.count:
                self.pieces.append(label.inside)
        elif not part.is_sealed and walk.allowance.beyond_caps is None:
            # A token that is too dear where it stays in the head may be cheaper where it leaves.
            if not (is_wide(&edges.exits) and self.left_over(label, known, part.whole, tail)):
                self.with_exits(node, part.whole, tail, &edges)
        if not part.inexact and label.find_exits(self.trie, walk.allowance is not None):
            if takes(self.labels.shortcuts, EXITS):
                walk.collect_all(label.exits, part.after, tail)
                return walk.collect(label.doubtful, ROOT, part.whole, tail, &edges.starts)
        if label.leaving is None:
            return walk.collect(self.trie, node, part.whole, tail, &edges.starts)
        for leaving in label.leaving:
            walk.collect(<Trie>leaving, ROOT, part.whole, tail, &edges.starts)
        return 0

    cdef int settle(self, Label label, Part part, Term tail) except -1:
        """Spare later walks the subtrees that the label's block covers."""
        if self.is_endless and self.settler[1] is self.assured:
            return 0
        if takes(self.labels.shortcuts, SETTLED):
            self.walk.settled = settled_by(self.labels.signatures, label.endless_kinds)
            self.is_endless, self.settler = part.is_endless, (label, part, tail)
        return 0

    cdef inline bint is_mostly_settled(self) noexcept:
        return self.walk.settled.trie != NULL and not COMMON_KINDS & ~self.walk.settled.kinds

    cdef bint left_over(self, Label label, Py_ssize_t known, Term head, Term tail) except -1:
        """Walk the tokens of a label that the pieces after `known` lack, if they are few."""
        cdef TokenList dear = TokenList()
        cdef Trie trie
        bits = make_row(tuple(self.pieces[known:]), None, self.labels.word_count).packed()
        cdef TokenSet afforded = packed_with(bits, dear)
        label.inside.list_in(dear)
        dear.discard(afforded)
        if 0 < dear.count <= MAX_LEFT_OVER:
            trie = self.trie.subset(dear.ids, NULL, label.depth, dear.count)
            self.walk.collect(trie, ROOT, head, tail, &head.first)
        return dear.count <= MAX_LEFT_OVER

    cdef int with_exits(self, int node, Term head, Term tail, const Edges* edges) except -1:
        """Walk only the tokens that hold a byte by which they could leave a head."""
        cdef Walk walk = new_walk(self.walk.liveness, self.walk.allowance, self.walk.found)
        cdef uint64_t kinds = ALL_KINDS | LEADING_SPACE
        cdef int byte
        for byte in range(256):
            if holds(&edges.exits, byte):
                kinds &= ~KIND_OF[byte]
        walk.settled = settled_by(self.labels.signatures, kinds)
        return walk.collect(self.trie, node, head, tail, &edges.starts)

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
        label, part, tail = self.settler
        if part is self.assured:
            return True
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

    cdef TokenList refused(self, Term term):
        cdef TokenList refused = TokenList.__new__(TokenList)
        cdef int node
        if not self.outlasts_exclusions():
            self.walk.settled.trie = NULL
        for node, excluded in self.suspects:
            voucher = self.vouchers.get(node) if self.vouchers else None
            if voucher is None and node == ROOT and self.walk.settled.trie != NULL:
                voucher = (<Label>self.settler[0]).endless_texts()
            find_refused(self.walk, self.trie, node, <Part>excluded, term, voucher, refused)
        return refused

    cdef bint outlasts_exclusions(self) except -1:
        """Tell whether the settled tokens stand. An endless loop outlasts a finite exclusion."""
        cdef Part excluded
        if not (self.is_endless and self.labels.spells_everything):
            return False
        for _, excluded in self.suspects:
            if excluded.head.traits & (LOOPS | STACKED):
                return False
        return self.walk.allowance is None or self.affords_outlasting()


cdef inline bint fits_one_label(Part part) noexcept:
    """Tell whether one label could cover a head that too many tokens leave, and what follows it."""
    return part.head is not part.whole and not part.whole.traits & (STACKED | NAMES_TOKENS)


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
