"""The paper's composition of an automaton with the detokenizer, one state at a time.

A state's row is the set of tokens whose bytes it can follow, found by walking the trie. That is
slow for a wide state, so the state is first split by what it starts with. A loop at its front has
a terminal label, shared by all states and constraints: the tokens that stay inside the loop, and
a small trie of those that may leave it. Only those are walked, so the result is exact.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from fstconstrain.automata._bytesets cimport (
    ByteSet, count_bits, discard, holds, is_blank, is_wide, restrict, set_all, unite
)
from fstconstrain.automata._shortest cimport ShortestPaths, unreachable
from fstconstrain.automata._terms cimport (
    AND, BYTES, CAP, CAPTURE, CONCAT, LOOPS, NAMES_TOKENS, NOT, OPAQUE, REPEAT, STACKED,
    TICKS, TRIM, UNBOUNDED, UNION, UNTRIMMED, WIDE, Term, after_one_copy, begin, capture, charge,
    check_depth, concat, current_generation, either, empty, ensure_open, expansion_of, fail,
    follow, frontier, is_call, repeat, run, spend, token_edges, union_of,
)
from fstconstrain.composition._rows cimport Row, TokenList, TokenSet, frozen, make_row, packed_with
from fstconstrain.vocabulary._trie cimport Node, Trie

from array import array

from fstconstrain.expression import utf8
from fstconstrain.limits import get_limits

cdef int ROOT = 0
cdef int SPACE = 32
cdef int64_t ENTRY_BYTES = 250

include "_splitting.pxi"
include "_walking.pxi"
include "_blocks.pxi"
include "_labels.pxi"


@cython.final
cdef class Composer:
    """Rows and transitions over one trie, for every constraint.

    `finisher` tells whether the vocabulary can finish a term, and `classes` which tokens a class
    holds. With `opens_text`, this is the first token's trie, where a token may have no bytes.
    """

    cdef readonly Trie trie
    cdef readonly Py_ssize_t word_count
    cdef object finisher
    cdef object classes
    cdef TokenSet end_tokens
    cdef bint opens_text
    cdef bint spells_everything
    cdef int space_node
    cdef Labels labels
    cdef int64_t generation
    cdef Splitter splitter
    cdef dict rows
    cdef dict walked

    def __cinit__(
        self, Trie trie not None, finisher, classes, TokenSet end_tokens not None, bint opens_text
    ):
        self.trie, self.finisher, self.classes = trie, finisher, classes
        self.end_tokens, self.opens_text = end_tokens, opens_text
        self.word_count = (len(trie.tokens) + 31) // 32
        self.spells_everything = finisher.spells_everything
        self.space_node = trie.child(ROOT, SPACE)
        self.labels = Labels(trie, self.word_count)
        self.generation = -1

    cdef int start(self) except -1:
        begin()
        if self.generation != current_generation():
            self.generation = current_generation()
            self.rows, self.walked, self.splitter = {}, {}, Splitter(self.trie.depth)
        return 0

    cdef object liveness_for(self, Term term):
        """Return the finisher if the successors of `term` may be dead ends, else None."""
        return None if self.spells_everything and not term.traits & NAMES_TOKENS else self.finisher

    def row(self, Term term not None):
        """Return the tokens that `term` allows, with the end tokens if it accepts."""
        self.start()
        row = self.rows.get(term)
        if row is None:
            row = self.rows[term] = self.new_row(term)
        return row

    def advance(self, Term term not None, Py_ssize_t token):
        """Return the successor along a token that is not an end token, or `FAIL`."""
        if not 0 <= token < len(self.trie.tokens):
            return fail
        self.start()
        data = self.trie.tokens[token]
        cdef Term successor = fail, target
        if data is not None and (data or self.opens_text):
            successor = run(term, <bytes?>data)
        if term.traits & NAMES_TOKENS:
            for members, target in token_edges(term, 0).items():
                if (<TokenSet?>self.classes.members(members)).holds(token):
                    successor = either(successor, target)
        if successor is fail or self.liveness_for(term) is None:
            return successor
        if not self.finisher.can_finish(successor):
            return fail
        return successor.end_token(self.finisher.narrowed) if successor.traits & TICKS else successor

    def successors(self, Term term not None):
        """Group the tokens that `term` allows by the successor that their bytes lead to."""
        self.start()
        ensure_open(term)
        cdef Walk walk = Walk(self.liveness_for(term))
        cdef dict groups = {}
        if self.opens_text:
            walk.record(self.trie, ROOT, term, groups)
        walk.group(self.trie, ROOT, term, &term.first, groups)
        return {target: frozen(tokens, self.word_count) for target, tokens in groups.items()}

    def survey(self, Term term not None):
        """Group the tokens that `term` allows by their bytes, without walking through labels.

        Return the tokens outside labels by successor, and for each label its tokens with a bound
        on the length of their successors' bytewise completions. A label may hold tokens that the
        term's row has removed.
        """
        self.start()
        ensure_open(term)
        cdef Walk walk = Walk(self.finisher)
        cdef dict groups = {}
        cdef Label label
        cdef Term whole
        cdef Py_ssize_t index
        cdef int32_t token
        walk.labels = []
        if self.opens_text:
            walk.accept(self.trie, ROOT, term)
        self.gather(term, ROOT, walk, [])
        # The cost of a suspect is not that of its label, so it is looked at by itself.
        self.check_suspects(term, walk, True)
        for index in range(walk.found.count):
            token = walk.found.ids[index]
            whole = run(term, <bytes>self.trie.tokens[token])
            if whole is not fail and walk.is_live(whole):
                group_for(groups, whole).extend(&token, 1)
        bounds = [
            (label.inside, label.longest_finish(walk.paths()) + walk.paths().length(whole))
            for label, whole in walk.labels
        ]
        return {end: frozen(tokens, self.word_count) for end, tokens in groups.items()}, bounds

    cdef Row new_row(self, Term term):
        cdef Walk walk = Walk(self.liveness_for(term))
        cdef list pieces = []
        cdef Term target
        ensure_open(term)
        if self.opens_text:
            walk.accept(self.trie, ROOT, term)
        self.gather(term, ROOT, walk, pieces)
        if walk.found.count:
            pieces.append(frozen(walk.found, self.word_count))
        charge(ENTRY_BYTES + 4 * min(walk.found.count, self.word_count))
        walk.found.count = 0
        self.check_suspects(term, walk, False)
        if term.token_first:
            for members, target in token_edges(term, 0).items():
                if walk.is_live(target):
                    pieces.append(self.classes.members(members))
                    walk.found.discard(pieces[-1])
        removed = frozen(walk.found, self.word_count) if walk.found.count else None
        if term.nullable:
            pieces.append(self.end_tokens)
        charge(4 * min(walk.found.count, self.word_count))
        return make_row(tuple(pieces), removed, self.word_count)

    cdef int gather(self, Term term, int node, Walk walk, list pieces) except -1:
        """Collect the tokens below `node` whose further bytes `term` can follow."""
        cdef Split split = self.splitter.split(term, 0)
        cdef Part part
        cdef Term rest = split.rest
        cdef ByteSet rest_starts = split.rest_starts
        for part in split.parts:
            if walk.is_surely_live(part.whole):
                self.gather_part(part, node, walk, pieces)
            else:
                rest = either(rest, part.whole)
                ensure_open(part.head)
                unite(&rest_starts, &part.head.first)
        for part in split.excluded:
            walk.suspects.append((node, part))
        if rest is fail:
            return 0
        ensure_open(rest)
        restrict(&rest_starts, &rest.first)
        if node == ROOT and holds(&rest_starts, SPACE):
            discard(&rest_starts, SPACE)
            self.gather_after_space(rest, walk, pieces)
        return walk.collect(self.trie, node, rest, &rest_starts)

    cdef int gather_part(self, Part part, int node, Walk walk, list pieces) except -1:
        cdef Term head = part.head, whole = part.whole
        cdef TokenList others
        cdef Label label
        ensure_open(head)
        cdef ByteSet starts = head.first
        ensure_open(whole)
        if node == ROOT and holds(&starts, SPACE) and not is_wide(&starts):
            discard(&starts, SPACE)
            self.gather_after_space(whole, walk, pieces)
        if walk.labels is not None:
            label = self.labels.get(head, &starts, &part.exits, node, walk)
            walk.labels.append((label, whole))
            return walk.collect_subset(label.leaving, self.trie, node, whole)
        key = (head, whole, node)
        known = self.walked.get(key)
        if known is None:
            label = self.labels.get(head, &starts, &part.exits, node, walk)
            others, walk.found = walk.found, TokenList()
            walk.collect_subset(label.leaving, self.trie, node, whole)
            known = (label.inside, frozen(walk.found, self.word_count))
            charge(ENTRY_BYTES + 4 * min(walk.found.count, self.word_count))
            self.walked[key], walk.found = known, others
        for piece in <tuple>known:
            if (<TokenSet>piece).count:
                pieces.append(piece)
        return 0

    cdef int gather_after_space(self, Term term, Walk walk, list pieces) except -1:
        """Half of a vocabulary starts with a space, so that subtree gets labels of its own."""
        if self.space_node < 0:
            return 0
        term = follow(term, SPACE, 0)
        if term is fail:
            return 0
        ensure_open(term)
        walk.accept(self.trie, self.space_node, term)
        return self.gather(term, self.space_node, walk, pieces)

    cdef int check_suspects(self, Term term, Walk walk, bint collect_allowed) except -1:
        """Check the tokens that may have got in only because the split set an exclusion aside."""
        cdef Part excluded
        cdef Term real
        cdef int node
        for node, excluded in walk.suspects:
            real = term if node == ROOT else follow(term, SPACE, 0)
            ensure_open(excluded.head)
            walk.exits, walk.wanted = excluded.exits, collect_allowed
            walk.check(self.trie, node, excluded.head, real, False)
        return 0
