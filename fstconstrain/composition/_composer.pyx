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
    AND, CAP, CAPTURE, CAPTURES, CONCAT, COUNTED, COUNTS_TOKENS, HOLDS_TEXT, LOOPS, NAMES_TOKENS,
    NOT, OPAQUE, REPEAT, STACKED, TICKS, TRIM, UNBOUNDED, UNION, UNTRIMMED, WIDE, Cursor, Term,
    after_one_copy, begin, capture, charge, check_depth, concat, either, empty, ensure_open,
    expansion_of, fail, follow, frontier, intersection, is_call, is_fork, one_byte, repeat, run,
    spend, token_edges, trim, uncollected, union_of,
)
from fstconstrain.composition._counting cimport TokenCounts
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
include "_affording.pxi"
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
    cdef dict enough   # for a term, a number of spare tokens with which all of its row fits
    cdef dict codes
    cdef dict longest_texts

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
        self.enough, self.codes, self.longest_texts = {}, {}, {}
        self.labels.forget()

    cdef object liveness_for(self, Term term):
        """Return the finisher if the successors of `term` may be dead ends, else None."""
        return None if self.spells_everything and not term.traits & NAMES_TOKENS else self.finisher

    cdef Row row(self, Term term):
        """Return the tokens that `term` allows, with the end tokens if it accepts."""
        begin()
        term = uncounted(term)
        row = self.rows.get(term)
        if row is None:
            row = self.rows[term] = self.new_row(term, None)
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

    def affordable(self, Term term not None, spare, bint may_skip):
        """Return the tokens after which `spare` more are enough, and the doubtful ones.

        With `may_skip`, return None if they are enough after every token. With a `spare` of -1,
        every token outside a large label is doubtful.
        """
        begin()
        term = uncounted(term)
        enough = self.enough.get(term)
        if may_skip and enough is not None and spare >= enough:
            return None
        cdef Allowance allowance = self.allowance(term, spare)
        cdef Row row = self.new_row(term, allowance)
        if not allowance.has_refused:
            self.enough[term] = allowance.worst
            if not term.token_first:
                self.rows.setdefault(term, row)
            if may_skip:
                return None
        doubtful = {allowance.doubtful.ids[index] for index in range(allowance.doubtful.count)}
        return packed_with(row.packed(), TokenList()), sorted(doubtful)

    def routes(self, Term term not None, spare, int32_t token):
        """Return the routes by which `affordable` judges a token that runs into no exclusion."""
        begin()
        cdef Allowance allowance = self.allowance(term, spare)
        allowance.traced, allowance.routes = token, []
        self.new_row(term, allowance)
        if allowance.beyond_caps is not None and self.trie.tokens[token] is not None:
            capped = run(before(term, allowance.beyond_caps), self.trie.tokens[token])
            allowance.routes.append(concat(capped, allowance.beyond_caps))
        return allowance.routes

    cdef Allowance allowance(self, Term term, object spare):
        cdef Allowance allowance = Allowance.__new__(Allowance)
        allowance.counts = <TokenCounts?>self.finisher.counts
        allowance.paths, allowance.codes = allowance.counts.paths, self.codes
        allowance.longest_texts = self.longest_texts
        allowance.spare = min(spare, <object>(NEVER >> 2))
        allowance.doubtful = TokenList.__new__(TokenList)
        if not self.spells_everything:
            allowance.ideal_paths = <ShortestPaths?>self.finisher.ideal_paths
        if term.traits & COUNTS_TOKENS:
            while term.traits & COUNTS_TOKENS:
                term = term.right if term.kind == CONCAT else empty
            allowance.beyond_caps = term
        return allowance

    cdef Row new_row(self, Term term, Allowance allowance):
        """With an `allowance`, leave out the tokens that do not fit, and classes of tokens."""
        cdef Walk walk = new_walk(self.liveness_for(term))
        cdef Gathering found = Gathering.__new__(Gathering)
        cdef list pieces = []
        cdef Term target
        found.trie, found.labels, found.splitter = self.trie, self.labels, self.splitter
        found.walk, found.pieces, found.suspects, found.postponed = walk, pieces, [], []
        walk.whole_trie, walk.space_node = self.trie, self.labels.space_node
        walk.allowance = allowance
        ensure_open(term)
        if self.opens_text:
            walk.accept(self.trie, ROOT, term, empty)
        found.gather(term)
        if walk.found.count:
            pieces.append(frozen(walk.found, self.word_count))
        charge(ENTRY_BYTES + 4 * min(walk.found.count, self.word_count))
        walk.found.count = 0
        found.check_suspects(term)
        if term.token_first and allowance is None:
            for members, target in token_edges(term, 0).items():
                if walk.is_live(target):
                    pieces.append(self.classes.members(members))
                    walk.found.discard(pieces[-1])
        removed = frozen(walk.found, self.word_count) if walk.found.count else None
        if term.nullable:
            pieces.append(self.end_tokens)
        charge(4 * min(walk.found.count, self.word_count))
        return make_row(uncollected(tuple(pieces)), removed, self.word_count)


cdef inline Term uncounted(Term term):
    """A cap acts only after a token, so all its counts allow the same ones."""
    return <Term>term.without_counts() if term.traits & COUNTS_TOKENS else term


cdef Term before(Term term, Term ending):
    """Return the parts of a concatenation up to one of its tails."""
    if term is ending:
        return empty
    return concat(term.left, before(term.right, ending)) if term.kind == CONCAT else term


include "_stepping.pxi"
