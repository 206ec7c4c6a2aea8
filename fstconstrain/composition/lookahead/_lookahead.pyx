"""The composition of a term with the tokenizer's policy, trimmed by looking ahead.

A token stays in a row if the policy takes it, and some valid text can follow in canonical tokens.
The search for such a text ends at the first byte after which nothing could undo the tokens so far,
which is seldom more than a token away. A search that runs out of work keeps its token, so no
canonical split is ever lost. Each has its own work, so a row does not depend on earlier visits.
"""

cimport cython
from libc.stdint cimport int64_t

from fstconstrain.automata._bytesets cimport ByteSet, discard, holds
from fstconstrain.automata._store cimport begin_step, charge
from fstconstrain.automata._terms cimport CAPTURES, Term, run
from fstconstrain.composition._rows cimport Row, TokenList
from fstconstrain.composition.lookahead._census cimport NOT_ASCII
from fstconstrain.composition.lookahead._draft cimport Draft, draft_of
from fstconstrain.composition.lookahead._endings cimport NEVER, Ending, Endings
from fstconstrain.composition.lookahead._outlines cimport Outline, outline_of
from fstconstrain.composition.lookahead._packed cimport ENTRY_BYTES, add_tokens, selected
from fstconstrain.composition.lookahead._search cimport Search, new_search
from fstconstrain.composition.lookahead._suspects cimport MOST_SUSPECTS, Suspects
from fstconstrain.vocabulary._policy cimport NO_TOKEN, Place, Policy, Spot, spot_after

from fstconstrain.automata import clear_with_cache

# Every token of a row up to this size gets a search. Under a tight budget, up to the second.
cdef Py_ssize_t FEW_TOKENS = 64
cdef Py_ssize_t FEW_TO_AFFORD = 1200
cdef Py_ssize_t MOST_LARGE_ROWS = 32


@cython.final
cdef class Lookahead:
    """Canonical rows over one vocabulary, for every constraint.

    `composer` reads the next token, and `row` is what some automaton allows at `term`.
    """

    cdef readonly Policy policy
    cdef Suspects suspects
    cdef dict rows
    cdef dict large_rows
    cdef Endings endings
    cdef object __weakref__

    def __cinit__(self, Policy policy not None, finisher):
        self.policy, self.suspects = policy, Suspects(policy)
        self.endings = Endings(policy, finisher)
        self.forget()
        clear_with_cache(self)

    def forget(self):
        """Drop the tables that hold terms."""
        self.rows, self.large_rows, self.endings.by_term = {}, {}, {}
        self.suspects.forget()

    def canonical(self, Row row not None, Term term not None, composer, Place place not None):
        """Return the canonical part of the term's own row, or None if it is empty."""
        key = term, composer, place
        found = self.rows.get(key) or self.large_rows.get(key)
        if found is not None:
            return found
        begin_step()
        cdef Search search = new_search(self.endings, term, composer, place)
        cdef Draft draft = draft_of(row)
        if draft.has_few(FEW_TOKENS):
            charge(ENTRY_BYTES + 4 * draft.tokens.count)
            draft.drop(search.failing(draft.tokens))
            found = self.rows[key] = draft.row()
            return found
        cdef bytes allowed = self.policy.allowed_after(place)
        cdef TokenList tokens = selected(self.suspects.doubtful(term, composer, draft), allowed)
        draft.keep(allowed)
        draft.drop(search.failing(tokens))
        if len(self.large_rows) >= MOST_LARGE_ROWS:
            self.large_rows.pop(next(iter(self.large_rows)), None)
        found = self.large_rows[key] = draft.row()
        return found

    def affordable(
        self, Row row not None, Term term not None, composer, Place place not None, spare
    ):
        """Return the tokens of a canonical row after which `spare` canonical ones are enough.

        A row of one token stands as it is.
        """
        begin_step()
        cdef Search search = new_search(self.endings, term, composer, place)
        search.spare = min(spare, NEVER - 1)
        cdef Draft draft = draft_of(row)
        if not draft.has_few(FEW_TO_AFFORD):
            draft.drop(search.failing(self.doubtful_near_the_end(term, draft, search.spare)))
        elif draft.tokens.count > 1:
            draft.drop(search.failing(draft.tokens))
        return draft.row()

    def closing_token(self, Term term not None, Place place not None):
        """Return the first token of the term's shortest completion, if that can be canonical."""
        begin_step()
        return self.endings.of(term).first_token(&place.spot)

    cdef TokenList doubtful_near_the_end(self, Term term, Draft draft, int64_t spare):
        """List the tokens that may change what the ending costs.

        If it costs too much as it is, take all others out of the draft.
        """
        cdef Outline outline = outline_of(term)
        if term.traits & CAPTURES or self.endings.of(term).count_alone() < spare:
            # Within text, one token more is enough to get clear of the last.
            return draft.among(self.suspects.costly(&outline), MOST_SUSPECTS)
        cdef Ending ending = self.endings.of(term)
        cdef Spot start = spot_after(NO_TOKEN)
        self.keep_steady(term, &outline.staying)
        cdef bytes doubtful = self.suspects.costly(&outline)
        add_tokens(doubtful, self.suspects.census.upsetting(ending.first_token(&start)))
        if ending.count_alone() > spare:
            draft.keep(doubtful)
        return draft.among(doubtful, self.policy.size)

    cdef int keep_steady(self, Term term, ByteSet* staying) except -1:
        """Keep the bytes that leave the shortest completion as it is. "é" stands for non-ASCII."""
        cdef bytes text = self.endings.of(term).text
        cdef int byte
        for byte in range(NOT_ASCII):
            if holds(staying, byte) and self.endings.of(run(term, bytes([byte]))).text != text:
                discard(staying, byte)
        if self.endings.of(run(term, "é".encode())).text != text:
            staying.words[2] = staying.words[3] = 0
        return 0
