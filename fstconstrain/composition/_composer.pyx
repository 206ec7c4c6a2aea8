"""The paper's composition of an automaton with the detokenizer, one state at a time.

A state's row is the set of tokens whose bytes it can follow, found by walking the trie. That is
slow for a wide state, so the state is first divided by what it starts with. A loop at its front has
a terminal label, shared by all states and constraints: the tokens that stay inside the loop, and
a small trie of those that may leave it. Only those are walked, so the result is exact.
"""

cimport cython
from libc.stdint cimport int32_t

from fstconstrain.automata._rewriting cimport erase_counts, tick
from fstconstrain.automata._store cimport ENTRY_BYTES, begin_step, store
from fstconstrain.automata._terms cimport (
    CONCAT, COUNTS_TOKENS, NAMES_TOKENS, TICKS, Term, concat, either, empty, ensure_open, fail, run,
    token_edges, uncollected,
)
from fstconstrain.composition._affording cimport Allowance
from fstconstrain.composition._dividing cimport Divider
from fstconstrain.composition._gathering cimport gather
from fstconstrain.composition._grouping cimport Grouping
from fstconstrain.composition._labels cimport Labels
from fstconstrain.composition._liveness cimport Liveness, is_live
from fstconstrain.composition._rows cimport Row, TokenList, TokenSet, frozen, make_row, packed_with
from fstconstrain.composition._shortcuts cimport Shortcuts
from fstconstrain.composition._walking cimport Walk, new_walk
from fstconstrain.vocabulary._signatures cimport Signatures
from fstconstrain.vocabulary._trie cimport ROOT

from fstconstrain.automata import clear_with_cache


@cython.final
cdef class Composer:
    """Rows and transitions over one detokenizer's trie, for every constraint.

    `finisher` tells whether the vocabulary can finish a term, and `classes` which tokens a class
    holds.
    """

    def __cinit__(self, detokenizer, finisher, classes, TokenSet end_tokens not None):
        cdef Signatures signatures = <Signatures?>detokenizer.signatures
        self.detokenizer = detokenizer
        self.trie, self.finisher, self.classes = signatures.trie, finisher, classes
        self.end_tokens, self.opens_text = end_tokens, detokenizer.opens_text
        self.word_count = signatures.word_count
        self.spells_everything = finisher.spells_everything
        self.shortcuts = Shortcuts()
        self.labels = Labels(signatures, finisher, self.shortcuts)
        self.divider = Divider(self.trie.depth, self.shortcuts)
        self.rows, self.enough = {}, {}
        self.forget()
        clear_with_cache(self)

    def forget(self):
        """Drop the tables that hold terms, as happens whenever the automata's cache is emptied."""
        self.codes, self.longest_texts = {}, {}
        self.labels.forget()

    cdef Row row(self, Term term):
        """Return the tokens that `term` allows, with the end tokens if it accepts."""
        begin_step()
        term = uncounted(term)
        cdef Row row = self.rows.get(term)
        if row is None:
            row = self.new_row(term, None)
            store.keep(self.rows, term, row, row.size)
        return row

    cpdef Term advance(self, Term term, Py_ssize_t token):
        """Return the successor along a token that is not an end token, or `FAIL`."""
        if term is None or not 0 <= token < len(self.trie.tokens):
            return fail
        begin_step()
        data = self.trie.tokens[token]
        cdef Term successor = fail, target
        if data is not None and (data or self.opens_text):
            successor = run(term, <bytes?>data)
        if term.traits & NAMES_TOKENS:
            for members, target in token_edges(term, 0).items():
                if (<TokenSet?>self.classes.members(members)).holds(token):
                    successor = either(successor, target)
        if successor is fail or self.spells_everything and not term.traits & NAMES_TOKENS:
            return successor
        if not self.finisher.can_finish(successor):
            return fail
        return tick(successor, self.finisher.closed, 0) if successor.traits & TICKS else successor

    def successors(self, Term term not None):
        """Group the tokens that `term` allows by the successor that their bytes lead to."""
        begin_step()
        ensure_open(term)
        cdef Liveness liveness = self.labels.liveness_for(term)
        cdef Grouping grouping = Grouping(self.labels.signatures, self.shortcuts, liveness)
        if self.opens_text:
            grouping.at(ROOT, term)
        grouping.below(ROOT, term, &term.first)
        return grouping.groups()

    def affordable(self, Term term not None, spare, bint may_skip):
        """Return the tokens after which `spare` more are enough, and the doubtful ones.

        With `may_skip`, return None if they are enough after every token. With a `spare` of -1,
        every token outside a large label is doubtful.
        """
        begin_step()
        term = uncounted(term)
        enough = self.enough.get(term)
        if may_skip and enough is not None and spare >= enough:
            return None
        cdef Allowance allowance = self.allowance(term, spare)
        cdef Row row = self.new_row(term, allowance)
        if not allowance.has_refused:
            store.keep(self.enough, term, allowance.worst, ENTRY_BYTES // 4)
            if not term.token_first and term not in self.rows:
                store.keep(self.rows, term, row, row.size)
            if may_skip:
                return None
        doubtful = {allowance.doubtful.ids[index] for index in range(allowance.doubtful.count)}
        return packed_with(row.packed(), TokenList()), sorted(doubtful)

    def routes(self, Term term not None, spare, int32_t token):
        """Return the routes by which `affordable` judges a token that runs into no exclusion."""
        begin_step()
        cdef Allowance allowance = self.allowance(term, spare)
        allowance.traced, allowance.routes = token, []
        self.new_row(term, allowance)
        if allowance.beyond_caps is not None and self.trie.tokens[token] is not None:
            capped = run(before(term, allowance.beyond_caps), self.trie.tokens[token])
            allowance.routes.append(concat(capped, allowance.beyond_caps))
        return allowance.routes

    cdef Allowance allowance(self, Term term, object spare):
        return Allowance.__new__(
            Allowance, self.finisher, term, spare, self.codes, self.longest_texts
        )

    cdef Row new_row(self, Term term, Allowance allowance):
        """With an `allowance`, leave out the tokens that do not fit, and classes of tokens."""
        cdef TokenList found = TokenList.__new__(TokenList), refused
        cdef Walk walk = new_walk(self.labels.liveness_for(term), allowance, found)
        cdef list pieces = []
        cdef TokenSet removed = None
        ensure_open(term)
        if self.opens_text:
            walk.accept(self.trie, ROOT, term, empty)
        refused = gather(term, walk, self.labels, self.divider, pieces)
        if found.count:
            pieces.append(frozen(found, self.word_count))
        if term.token_first and allowance is None:
            for members, target in token_edges(term, 0).items():
                if is_live(walk.liveness, <Term>target):
                    pieces.append(self.classes.members(members))
                    if refused is not None:
                        refused.discard(pieces[-1])
        if refused is not None and refused.count:
            removed = frozen(refused, self.word_count)
        if term.nullable:
            pieces.append(self.end_tokens)
        cdef Row row = make_row(uncollected(tuple(pieces)), removed, self.word_count)
        row.size = ENTRY_BYTES + 4 * min(found.count, self.word_count)
        row.size += 0 if removed is None else len(removed.data)
        return row


cdef inline Term uncounted(Term term):
    """A cap acts only after a token, so all its counts allow the same ones."""
    return erase_counts(term, 0) if term.traits & COUNTS_TOKENS else term


cdef Term before(Term term, Term ending):
    """Return the parts of a concatenation up to one of its tails."""
    if term is ending:
        return empty
    return concat(term.left, before(term.right, ending)) if term.kind == CONCAT else term
