"""Terminal labels: what a vocabulary's tokens do in a loop, whatever surrounds it."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcmp

from fstconstrain.automata._bytesets cimport SPACE, ByteSet, holds, is_wide
from fstconstrain.automata._meter cimport spend
from fstconstrain.automata._shortest cimport ShortestPaths
from fstconstrain.automata._store cimport ENTRY_BYTES, charge, new_mark
from fstconstrain.automata._terms cimport (
    AND, LOOPS, NAMES_TOKENS, OPAQUE, REPEAT, STACKED, TRIM, UNBOUNDED, WIDE, Term, byte_set,
    ensure_open, fail, follow, intersection, repeat, trim,
)
from fstconstrain.composition._blocks cimport barred_kinds, largest_block
from fstconstrain.composition._dividing cimport Edges
from fstconstrain.composition._exits cimport exit_tries
from fstconstrain.composition._finishes cimport finishes_of
from fstconstrain.composition._grouping cimport Grouping
from fstconstrain.composition._liveness cimport Liveness, is_surely_live, liveness_of
from fstconstrain.composition._rows cimport (
    TokenList, TokenSet, add_ids, frozen, keep_only, packed_with,
)
from fstconstrain.composition._shortcuts cimport BLOCK, LENGTH_BOUND, Shortcuts, takes
from fstconstrain.vocabulary._signatures cimport (
    ANY_LENGTH, COMMON_KINDS, KIND_OF, LEADING_SPACE, LONG, Block, Signatures, settles,
)
from fstconstrain.vocabulary._trie cimport ROOT, Node, Trie

from fstconstrain.limits import get_limits

# A head with a rule in it keeps an automaton of unknown size alive.
cdef int64_t OPAQUE_LABEL_BYTES = 100_000
# What a node of a trie of leaving tokens takes, with an allowance for their exits.
cdef int64_t NODE_BYTES = 60
# Past this many tokens, a trie of those that may leave costs more to build than it saves.
cdef Py_ssize_t MAX_LEAVING = 4000
# Finding a label's exits costs about as much as this many walks of the tokens that may leave.
cdef int WALKS_BEFORE_EXITS = 6
# Where another label has settled most tokens, walking the rest is far cheaper than a new label.
cdef int REQUESTS_BEFORE_LABEL = 8
cdef uint64_t ODD = 0x9E3779B97F4A7C15ULL


@cython.final
@cython.no_gc
@cython.freelist(4)
cdef class LabelKey:
    def __hash__(self):
        cdef uint64_t digest = self.head.digest + self.node
        cdef int index
        for index in range(4):
            digest = ((digest ^ (digest >> 32)) + self.edges.starts.words[index]) * ODD
            digest = ((digest ^ (digest >> 32)) + self.edges.exits.words[index]) * ODD
        return <Py_hash_t>(digest >> 24)

    def __eq__(self, LabelKey other not None):
        return (
            self.head is other.head and self.node == other.node
            and not memcmp(&self.edges, &other.edges, sizeof(Edges))
        )


@cython.final
@cython.no_gc
cdef class Label:
    cdef Term endless_texts(self):
        """Return a term for texts of `endless_kinds`: those in ASCII, and without a space."""
        if self.known_texts is None:
            members = [byte for byte in range(SPACE + 1, 128) if KIND_OF[byte] & self.endless_kinds]
            self.known_texts = repeat(byte_set(bytes(members)), 0, UNBOUNDED)
        return self.known_texts

    cdef object longest_finish(self, ShortestPaths paths):
        """Return the most bytes that it takes to finish the head after a token inside it."""
        if self.known_finish is None:
            self.finishes = finishes_of(self.states, paths)
            self.known_finish = max(self.finishes.values(), default=0)
        return self.known_finish

    cdef bint find_exits(self, Trie whole, bint at_once) except -1:
        """Tell whether `exits` and `doubtful` are known, and find them for a label in much use.

        With `at_once`, the answer does not depend on that use.
        """
        if at_once and self.is_transient:
            return False
        if self.exits is not None:
            return True
        self.walks += 1
        if not self.leaving or self.walks <= WALKS_BEFORE_EXITS and not at_once:
            return False
        exits, self.doubtful = exit_tries(whole, self.leaving, self.depth, self.head, &self.edges)
        self.exits = exits
        return True


@cython.final
cdef class Sorting:
    cdef tuple classes   # (state, tokens)
    cdef int64_t size

    def __cinit__(self, dict groups):
        cdef TokenSet members
        self.classes = tuple(groups.items())
        self.size = sum([len(members.data) + ENTRY_BYTES for _, members in self.classes])


@cython.final
cdef class Labels:
    """The labels of one trie. They are dear, so most outlive the cache of transitions."""

    def __cinit__(self, Signatures signatures, finisher, Shortcuts shortcuts):
        self.signatures, self.finisher, self.shortcuts = signatures, finisher, shortcuts
        self.trie, self.word_count = signatures.trie, signatures.word_count
        self.space_node = self.trie.child(ROOT, SPACE)
        self.spells_everything = finisher.spells_everything
        self.recent, self.older = {}, {}

    @property
    def size(self):
        """About how many bytes the labels take that outlive the cache."""
        return self.recent_bytes + self.older_bytes

    cdef void forget(self):
        self.transient, self.requests, self.known_moves, self.earned = {}, {}, {}, set()

    cdef Liveness liveness_for(self, Term term):
        """Return None if no successor of `term` can be a dead end."""
        if self.spells_everything and not term.traits & NAMES_TOKENS:
            return None
        return liveness_of(self.finisher)

    cdef Label get(self, Term head, const Edges* edges, int node, bint can_wait):
        """With `can_wait`, return None for a label that has not been asked for often enough."""
        cdef LabelKey key = LabelKey.__new__(LabelKey)
        key.head, key.edges, key.node = head, edges[0], node
        cdef Label label = self.recent.get(key)
        if label is None:
            label = self.transient.get(key)
        if label is not None:
            return label
        if can_wait:
            requests = self.requests[key] = self.requests.get(key, 0) + 1
            charge(ENTRY_BYTES)
            if requests <= REQUESTS_BEFORE_LABEL:
                return None
        if is_particular(head):
            label = self.transient[key] = self.build(head, edges, node, counter_of(head))
            label.is_transient = label.head is head
            charge(label.size)
            return label
        label = self.older.get(key) or self.build(head, edges, node, None)
        self.keep(key, label, label.size)
        return label

    cdef tuple classes(self, Label label, Term real):
        """Sort a label's tokens into classes, each of which leads a real head to one state.

        Each comes with that state, but for a repeat: all its counts share the classes.
        """
        cdef LabelKey key = LabelKey.__new__(LabelKey)
        cdef Grouping grouping
        key.head, key.node, key.edges.starts = real, ~label.node, label.edges.starts
        if real.kind == REPEAT and (real.low or real.high != UNBOUNDED):
            key.head = repeat(real.left, self.trie.depth + 1, self.trie.depth + 1)
        cdef Sorting sorting = self.recent.get(key) or self.older.get(key)
        sorting = sorting or self.transient.get(key)
        if sorting is None:
            ensure_open(key.head)
            grouping = Grouping(self.signatures, self.shortcuts, None)
            grouping.below(label.node, key.head, &key.edges.starts)
            sorting = Sorting(grouping.groups())
        if is_particular(real):
            charge(0 if key in self.transient else sorting.size)
            self.transient[key] = sorting
        elif key not in self.recent:
            self.keep(key, sorting, sorting.size)
        return sorting.classes

    cdef int keep(self, LabelKey key, object entry, int64_t size) except -1:
        if 2 * self.recent_bytes > get_limits().max_cache_bytes:
            self.older, self.older_bytes = self.recent, self.recent_bytes
            self.recent, self.recent_bytes = {}, 0
        self.recent[key] = entry
        self.recent_bytes += size + ENTRY_BYTES * key.head.weight
        self.recent_bytes += OPAQUE_LABEL_BYTES if key.head.traits & OPAQUE else 0
        return 0

    cdef Label build(self, Term head, const Edges* edges, int node, Term counter):
        cdef Labelling labelling = Labelling(self.signatures, self.liveness_for(head))
        cdef Label label = Label(), uncounted
        cdef bytes taken = None
        cdef TokenList leaving
        cdef int64_t spare
        label.head, label.edges = head, edges[0]
        label.node, label.depth = node, len(self.trie.path(node))
        labelling.exits, label.leaving = edges.exits, ()
        if counter is not None and takes(self.shortcuts, LENGTH_BOUND):
            # Without its counter the head is the same at every step, and so is that label. A
            # token inside it is inside this one too, if it leaves enough of the count to finish.
            uncounted = self.get(without_counter(head, counter), edges, node, False)
            spare = counter.high - uncounted.longest_finish(self.finisher.paths)
            if spare >= self.trie.depth:
                return uncounted
            if spare > 0:
                taken, label.leaving = labelling.take_short(uncounted, spare), uncounted.leaving
        label.has_own_states = taken is None
        if taken is None and is_wide(&edges.starts) and node in (ROOT, self.space_node):
            # A list of names may start with most letters, and still allows few tokens.
            if head.traits & (WIDE | LOOPS | STACKED) and takes(self.shortcuts, BLOCK):
                taken = labelling.take_block(head, node, self.known_moves)
        labelling.visit(node, head, &edges.starts, False, False)

        if taken is None:
            label.inside = frozen(labelling.inside, self.word_count)
        else:
            label.inside = packed_with(taken, labelling.inside)
        label.states = tuple(labelling.states)
        label.endless_kinds = labelling.endless_kinds
        label.size = len(label.inside.data) + ENTRY_BYTES * (4 + len(label.states))
        if label.leaving is None or labelling.leaving.count > MAX_LEAVING:
            label.leaving = None
        elif labelling.leaving.count:
            leaving = labelling.leaving
            label.leaving += (self.trie.subset(leaving.ids, NULL, label.depth, leaving.count),)
            label.size += NODE_BYTES * label.leaving[-1].node_count
        return label


cdef bint is_particular(Term head) except -1:
    """Tell whether a head is likely to be met in one constraint only, or even at one step."""
    cdef Term member
    if head.kind == TRIM and head.left.kind == AND:
        for member in <tuple>head.left.extra:
            if member.kind == REPEAT and member.low > LONG:
                return True
    return head.traits & STACKED or not head.traits & (LOOPS | WIDE) or counter_of(head) is not None


cdef Term counter_of(Term head):
    """Return the repeat that puts an upper bound on an intersection's length, or None."""
    cdef Term member
    if head.kind == TRIM and head.left.kind == AND:
        for member in <tuple>head.left.extra:
            if member.kind == REPEAT and member.low == 0 and member.high != UNBOUNDED:
                return member
    return None


cdef Term without_counter(Term head, Term counter):
    cdef Term endless = repeat(counter.left, 0, UNBOUNDED)
    members = [endless if member is counter else member for member in <tuple>head.left.extra]
    cdef Term looser = trim(intersection(members, 0), 0)
    ensure_open(looser)
    return looser


@cython.final
cdef class Labelling:
    """One walk that sorts tokens into those inside a head and those that may leave it."""

    cdef Trie trie
    cdef Signatures signatures
    cdef Liveness liveness
    cdef ByteSet exits
    cdef Block block   # the subtrees that the walk skips
    cdef uint64_t endless_kinds
    cdef TokenList inside
    cdef TokenList leaving
    cdef set states
    cdef int64_t mark   # on the terms that are known to be among `states`

    def __cinit__(self, Signatures signatures, Liveness liveness):
        self.trie, self.signatures, self.liveness = signatures.trie, signatures, liveness
        self.inside, self.leaving, self.states = TokenList(), TokenList(), set()
        self.mark = new_mark()

    cdef bytes take_block(self, Term head, int node, dict known_moves):
        """Find a block that the walk can skip, and return its bits, or None."""
        cdef Block block = largest_block(head, &self.exits, self.liveness, known_moves, self.states)
        if block.length == 0:
            return None
        if node != ROOT or block.kinds & KIND_OF[SPACE]:
            block.kinds |= LEADING_SPACE
        elif holds(&head.first, SPACE) and not block.is_maximal:
            self.take_leading_space(&block, follow(head, SPACE, 0), known_moves)
        if node != ROOT and block.length != ANY_LENGTH:
            block.length += 1
        self.endless_kinds = block.kinds if block.length == ANY_LENGTH else 0
        self.block = block
        # A word with an accent is no name, say, and most subtrees hold one.
        self.block.kinds |= barred_kinds(block.kinds, self.states, &self.exits)
        return self.signatures.bits_of(&block, node != ROOT)

    cdef int take_leading_space(self, Block* block, Term spaced, dict known_moves) except -1:
        """Half of all tokens start with a space, which a head may allow there and not anywhere."""
        if spaced is fail or not is_surely_live(self.liveness, spaced):
            return 0
        cdef Block after = largest_block(
            spaced, &self.exits, self.liveness, known_moves, self.states
        )
        if after.length >= block.length and not block.kinds & ~after.kinds & COMMON_KINDS:
            block.kinds = block.kinds & after.kinds | LEADING_SPACE
        return 0

    cdef bytes take_short(self, Label other, int length):
        """Leave tokens of up to `length` characters to another label, and return its bits."""
        # Lengths are in characters, which are no fewer than the copies of a repeat over them.
        self.block = Block(~(<uint64_t>0), min(length, LONG - 1), False)
        self.states = set(other.states)
        cdef bytes bits = self.signatures.bits_of(&self.block, False)
        keep_only(bits, other.inside)
        return bits

    cdef int visit(
        self, int parent, Term head, const ByteSet* starts, bint can_end, bint has_left
    ) except -1:
        """`can_end`: the head may end at `parent`. `has_left`: it may have ended further up."""
        cdef const Node* nodes = self.trie.nodes
        cdef const int32_t* ids
        cdef int index, byte, count
        cdef bint leaves
        cdef Term rest
        spend(1)
        for index in range(nodes[parent].first_child, nodes[parent].end_child):
            if self.block.length and settles(self.signatures, &self.block, index):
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
                add_ids(self.inside if self.may_rest_in(rest) else self.leaving, ids, count)
            if nodes[index].first_child < nodes[index].end_child:
                ensure_open(rest)
                self.visit(index, rest, &rest.first, rest.nullable, leaves)
        return 0

    cdef inline bint may_rest_in(self, Term state) except -1:
        if state.visit != self.mark:
            if not is_surely_live(self.liveness, state):
                return False
            self.states.add(state)
            state.visit = self.mark
        return True
