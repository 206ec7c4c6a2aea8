"""The paper's composition of an automaton with the detokenizer, one state at a time.

A state's row is the set of tokens whose bytes it can follow, found by walking the trie. That is
slow for a wide state, so the state is first split by what it starts with. A loop at its front has
a terminal label, shared by all states and constraints: the tokens that stay inside the loop, and
a small trie of those that may leave it. Only those are walked, so the result is exact.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcmp

from fstconstrain.automata._bytesets cimport (
    ByteSet, count_bits, discard, holds, is_blank, is_wide, lowest, overlap, reaches, restrict,
    set_all, unite,
)
from fstconstrain.automata._shortest cimport LENGTH_SHIFT, ShortestPaths, unreachable
from fstconstrain.automata._terms cimport (
    AND, CAP, CAPTURE, CAPTURES, CONCAT, LOOPS, NAMES_TOKENS, NOT, OPAQUE, REPEAT, STACKED, TICKS,
    TRIM, UNBOUNDED, UNION, UNTRIMMED, WIDE, Cursor, Term, after_one_copy, begin, capture, charge,
    check_depth, concat, either, empty, ensure_open, expansion_of, fail, follow, frontier,
    intersection, is_call, is_fork, one_byte, repeat, run, spend, token_edges, trim, uncollected,
    union_of,
)
from fstconstrain.composition._rows cimport (
    Row, TokenList, TokenSet, frozen, keep_only, make_row, packed_with
)
from fstconstrain.vocabulary._signatures cimport (
    ALL_KINDS, ANY_LENGTH, COMMON_KINDS, DECODER, KIND_OF, LEADING_SPACE, LONG, Block, Signatures,
    settles,
)
from fstconstrain.vocabulary._trie cimport Node, Trie

import operator

from fstconstrain.automata import clear_with_cache
from fstconstrain.errors import ConstraintError
from fstconstrain.limits import get_limits

cdef int ROOT = 0
cdef int SPACE = 32
cdef int64_t ENTRY_BYTES = 250

include "_splitting.pxi"
include "_blocks.pxi"
include "_walking.pxi"
include "_exits.pxi"
include "_labels.pxi"
include "_gathering.pxi"


@cython.final
cdef class Composer:
    """Rows and transitions over one detokenizer's trie, for every constraint.

    `finisher` tells whether the vocabulary can finish a term, and `classes` which tokens a class
    holds.
    """

    cdef readonly object detokenizer
    cdef readonly Trie trie
    cdef readonly Py_ssize_t word_count
    cdef object finisher
    cdef readonly object classes
    cdef TokenSet end_tokens
    cdef bint opens_text
    cdef bint spells_everything
    cdef Labels labels
    cdef object __weakref__
    cdef Splitter splitter
    cdef dict rows

    def __cinit__(self, detokenizer, finisher, classes, TokenSet end_tokens not None):
        cdef Signatures signatures = <Signatures?>detokenizer.signatures
        self.detokenizer = detokenizer
        self.trie, self.finisher, self.classes = signatures.trie, finisher, classes
        self.end_tokens, self.opens_text = end_tokens, detokenizer.opens_text
        self.word_count = signatures.word_count
        self.spells_everything = finisher.spells_everything
        self.labels = Labels(signatures, finisher)
        self.forget()
        clear_with_cache(self)

    def forget(self):
        """Drop the tables that hold terms, as happens whenever the automata's cache is emptied."""
        self.rows, self.splitter = {}, Splitter(self.trie.depth)
        self.labels.forget()

    cdef object liveness_for(self, Term term):
        """Return the finisher if the successors of `term` may be dead ends, else None."""
        return None if self.spells_everything and not term.traits & NAMES_TOKENS else self.finisher

    cdef Row row(self, Term term):
        """Return the tokens that `term` allows, with the end tokens if it accepts."""
        begin()
        row = self.rows.get(term)
        if row is None:
            row = self.rows[term] = self.new_row(term)
        return <Row>row

    cpdef Term advance(self, Term term, Py_ssize_t token):
        """Return the successor along a token that is not an end token, or `FAIL`."""
        if term is None or not 0 <= token < len(self.trie.tokens):
            return fail
        begin()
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
        if successor.traits & TICKS:
            return successor.end_token(self.finisher.narrowed)
        return successor

    def successors(self, Term term not None):
        """Group the tokens that `term` allows by the successor that their bytes lead to."""
        begin()
        ensure_open(term)
        cdef Walk walk = new_walk(self.liveness_for(term))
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
        begin()
        cdef Walk walk = new_walk(self.finisher)
        # In a capture a budget judges a label by its bound alone, which loses tokens that fit.
        walk.wants_few_labels = term.traits & CAPTURES
        cdef list bounds = self.walk_around_labels(term, walk)
        cdef dict groups = {}
        cdef Term successor
        cdef Py_ssize_t index
        cdef int32_t token
        for index in range(walk.found.count):
            token = walk.found.ids[index]
            successor = run(term, <bytes>self.trie.tokens[token])
            if successor is not fail and walk.is_live(successor):
                group_for(groups, successor).extend(&token, 1)
        return {end: frozen(tokens, self.word_count) for end, tokens in groups.items()}, bounds

    def longest_finish(self, Term term not None):
        """Bound the length of the bytewise completion after any token that follows by its bytes.

        Return None if some successor has no such completion.
        """
        begin()
        cdef Walk walk = new_walk(self.finisher)
        walk.is_measuring = True
        cdef list bounds = self.walk_around_labels(term, walk)
        if walk.worst_cost == unreachable():
            return None
        return max([walk.worst_cost >> LENGTH_SHIFT] + [bound for _, bound in bounds])

    cdef Gathering gathered(self, Term term, Walk walk, list surveyed):
        cdef Gathering found = Gathering.__new__(Gathering)
        found.trie, found.labels, found.splitter = self.trie, self.labels, self.splitter
        found.walk, found.surveyed = walk, surveyed
        found.pieces, found.suspects, found.postponed = [], [], []
        walk.whole_trie, walk.space_node = self.trie, self.labels.space_node
        ensure_open(term)
        if self.opens_text:
            walk.accept(self.trie, ROOT, term, empty)
        found.gather(term)
        return found

    cdef list walk_around_labels(self, Term term, Walk walk):
        """Walk the tokens outside labels, and return each label's tokens with their bound."""
        cdef Label label
        cdef Gathering found = self.gathered(term, walk, [])
        # The cost of a suspect is not that of its label, so it is looked at by itself.
        found.check_suspects(term, True)
        return [
            (label.inside, label.longest_finish(walk.paths()) + walk.paths().length(whole))
            for label, whole in found.surveyed
        ]

    cdef Row new_row(self, Term term):
        cdef Walk walk = new_walk(self.liveness_for(term))
        cdef Gathering found = self.gathered(term, walk, None)
        cdef list pieces = found.pieces
        cdef Term target
        if walk.found.count:
            pieces.append(frozen(walk.found, self.word_count))
        charge(ENTRY_BYTES + 4 * min(walk.found.count, self.word_count))
        walk.found.count = 0
        found.check_suspects(term, False)
        if term.token_first:
            for members, target in token_edges(term, 0).items():
                if walk.is_live(target):
                    pieces.append(self.classes.members(members))
                    walk.found.discard(pieces[-1])
        removed = frozen(walk.found, self.word_count) if walk.found.count else None
        if term.nullable:
            pieces.append(self.end_tokens)
        charge(4 * min(walk.found.count, self.word_count))
        return make_row(uncollected(tuple(pieces)), removed, self.word_count)


include "_stepping.pxi"
