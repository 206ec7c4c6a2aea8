"""The composition of a term with the tokenizer's policy, trimmed by looking ahead.

A token stays in a row if the policy takes it, and some valid text can follow in canonical tokens.
The search for such a text ends at the first byte after which nothing could undo the tokens so far,
which is seldom more than a token away. A search that runs out of work keeps its token, so no
canonical split is ever lost. Each has its own work, so a row does not depend on earlier visits.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memmove, memset

from fstconstrain.automata._bytesets cimport (
    ByteSet, count_bits, discard, holds, insert, is_blank, is_wide, lowest, overlap, reaches,
    remove, restrict, set_all, unite,
)
from fstconstrain.automata._store cimport begin_step, charge
from fstconstrain.automata._terms cimport (
    BYTES, CAPTURE, CAPTURES, CONCAT, HOLDS_TEXT, REPEAT, UNION, Cursor, Term, concat,
    empty, ensure_open, fail, follow, run, token_edges,
)
from fstconstrain.composition._rows cimport Row, TokenList, TokenSet, frozen, make_row
from fstconstrain.vocabulary._merges cimport clear_bit, has_bit, set_bit
from fstconstrain.vocabulary._policy cimport (
    ANY_TOKEN, ANY_WORDS, EITHER, JOIN, NO_TOKEN, Entry, Place, Policy, Spot, is_same, spot_after,
    spot_key,
)
from fstconstrain.vocabulary._trie cimport Node, Trie

from fstconstrain.automata import clear_with_cache
from fstconstrain.expression.tokens import ImagePart, SpecialToken

# Every token of a row up to this size gets a search. Under a tight budget, up to the second.
cdef Py_ssize_t FEW_TOKENS = 64
cdef Py_ssize_t FEW_TO_AFFORD = 1200
cdef Py_ssize_t MOST_LARGE_ROWS = 32
cdef int64_t ENTRY_BYTES = 250

include "_packed.pxi"
include "_outlines.pxi"
include "_census.pxi"
include "_suspects.pxi"
include "_endings.pxi"
include "_search.pxi"


@cython.final
cdef class Lookahead:
    """Canonical rows over one vocabulary, for every constraint.

    `composer` reads the next token, and `row` is what some automaton allows at `term`.
    """

    cdef readonly Policy policy
    cdef object finisher
    cdef Suspects suspects
    cdef dict rows
    cdef dict large_rows
    cdef dict endings
    cdef object __weakref__

    def __cinit__(self, Policy policy not None, finisher):
        self.policy, self.finisher, self.suspects = policy, finisher, Suspects(policy)
        self.forget()
        clear_with_cache(self)

    def forget(self):
        """Drop the tables that hold terms."""
        self.rows, self.large_rows, self.endings = {}, {}, {}
        self.suspects.forget()

    def canonical(self, Row row not None, Term term not None, composer, Place place not None):
        """Return the canonical part of the term's own row, or None if it is empty."""
        key = term, composer, place
        found = self.rows.get(key) or self.large_rows.get(key)
        if found is not None:
            return found
        begin_step()
        cdef Search search = new_search(self, term, composer, place)
        cdef TokenList tokens = few_tokens(row)
        if tokens is not None:
            search.keep_passing(tokens)
            if not tokens.count:
                return None
            charge(ENTRY_BYTES + 4 * tokens.count)
            pieces = (frozen(tokens, row.word_count),)
            found = self.rows[key] = make_row(pieces, None, row.word_count)
            return found
        cdef bytes bits = row.packed()
        tokens = self.suspects.doubtful(term, composer, bits)
        self.policy.keep_allowed(&place.spot, words_of(bits))
        search.clear_failing(bits, tokens)
        if len(self.large_rows) >= MOST_LARGE_ROWS:
            self.large_rows.pop(next(iter(self.large_rows)), None)
        found = self.large_rows[key] = row_of_bits(bits)
        return found

    def affordable(
        self, Row row not None, Term term not None, composer, Place place not None, spare
    ):
        """Return the tokens of a canonical row after which `spare` canonical ones are enough.

        A row of one token stands as it is.
        """
        begin_step()
        cdef Search search = new_search(self, term, composer, place)
        search.spare = min(spare, NEVER - 1)
        cdef bytes bits = row.packed()
        cdef TokenList tokens = listed(bits, None, FEW_TO_AFFORD)
        if tokens.count == 1:
            return row
        if not tokens.count:
            tokens = self.doubtful_near_the_end(term, bits, search.spare)
        search.clear_failing(bits, tokens)
        return row_of_bits(bits)

    def closing_token(self, Term term not None, Place place not None):
        """Return the first token of the term's shortest completion, if that can be canonical."""
        begin_step()
        return self.ending(term).first_token(&place.spot)

    cdef TokenList doubtful_near_the_end(self, Term term, bytes bits, int64_t spare):
        """List the tokens that may change what the ending costs.

        If it costs too much as it is, clear the bits of all others.
        """
        cdef Outline outline = outline_of(term)
        if term.traits & CAPTURES or self.ending(term).count_alone() < spare:
            # Within text, one token more is enough to get clear of the last.
            return listed(bits, self.suspects.costly(&outline), MOST_SUSPECTS)
        cdef Ending ending = self.ending(term)
        cdef Spot start = spot_after(NO_TOKEN)
        self.keep_steady(term, &outline.staying)
        cdef bytes doubtful = self.suspects.costly(&outline)
        add_tokens(doubtful, self.suspects.census.upsetting(ending.first_token(&start)))
        if ending.count_alone() > spare:
            keep_tokens(bits, doubtful)
        return listed(bits, doubtful, self.policy.size)

    cdef int keep_steady(self, Term term, ByteSet* staying) except -1:
        """Keep the bytes that leave the shortest completion as it is. "é" stands for non-ASCII."""
        cdef bytes text = self.ending(term).text
        cdef int byte
        for byte in range(NOT_ASCII):
            if holds(staying, byte) and self.ending(run(term, bytes([byte]))).text != text:
                discard(staying, byte)
        if self.ending(run(term, "é".encode())).text != text:
            staying.words[2] = staying.words[3] = 0
        return 0

    cdef Ending ending(self, Term term):
        found = self.endings.get(term)
        if found is None:
            found = self.endings[term] = Ending(self.policy, self.finisher, term)
        return <Ending>found


cdef TokenList few_tokens(Row row):
    """Return the row's tokens in order, if they are few."""
    cdef TokenList tokens = TokenList.__new__(TokenList)
    cdef TokenSet piece
    cdef Py_ssize_t at, place, count = 0
    cdef int32_t token
    for piece in row.pieces:
        if piece.count > FEW_TOKENS + (0 if row.removed is None else row.removed.count):
            return None
        piece.list_in(tokens)
    if row.removed is not None:
        tokens.discard(row.removed)
    for at in range(tokens.count):
        token, place = tokens.ids[at], count
        while place and tokens.ids[place - 1] > token:
            place -= 1
        if not place or tokens.ids[place - 1] != token:
            if count == FEW_TOKENS:
                return None
            memmove(tokens.ids + place + 1, tokens.ids + place, (count - place) * sizeof(int32_t))
            tokens.ids[place], count = token, count + 1
    tokens.count = count
    return tokens
