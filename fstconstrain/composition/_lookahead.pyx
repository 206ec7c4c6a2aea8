"""The composition of a term with the tokenizer's policy, trimmed by looking ahead.

A token stays in a row if the policy takes it, and some valid text can follow in canonical tokens.
The search for such a text ends at the first byte after which nothing could undo the tokens so far,
which is seldom more than a token away. A search that runs out of work keeps its token, so no
canonical split is ever lost. Each has its own work, so a row does not depend on earlier visits.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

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
from fstconstrain.vocabulary._policy cimport (
    ANY_TOKEN, NO_TOKEN, Entry, Place, Policy, Spot, spot_after, spot_key,
)
from fstconstrain.vocabulary._trie cimport Node, Trie

from array import array
from os.path import commonprefix

from fstconstrain.automata import clear_with_cache
from fstconstrain.expression.tokens import ImagePart, SpecialToken

# Every token of a row up to this size gets a search. Under a tight budget, up to the second.
cdef Py_ssize_t FEW_TOKENS = 64
cdef Py_ssize_t FEW_TO_AFFORD = 1200
cdef Py_ssize_t MOST_LARGE_ROWS = 32
cdef int64_t ENTRY_BYTES = 250

cdef enum:
    BLOCK = 8   # words that are tested at once for holding nothing

include "_outlines.pxi"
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
            # Within text, one token more is enough to get clear of the last.
            if term.traits & CAPTURES or self.ending(term).count_alone() < search.spare:
                tokens = self.suspects.costly(term, bits)
            else:
                tokens = listed(bits, None, self.policy.size)
        search.clear_failing(bits, tokens)
        return row_of_bits(bits)

    def closing_token(self, Term term not None, Place place not None):
        """Return the first token of the term's shortest completion, if that can be canonical."""
        begin_step()
        return self.ending(term).first_token(&place.spot)

    cdef Ending ending(self, Term term):
        found = self.endings.get(term)
        if found is None:
            found = self.endings[term] = Ending(self.policy, self.finisher, term)
        return <Ending>found


cdef inline uint32_t* words_of(bytes bits) noexcept:
    """The bits may be changed only while nothing else has seen them."""
    return <uint32_t*>PyBytes_AS_STRING(bits)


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


cdef TokenList listed(bytes bits, bytes among, Py_ssize_t most):
    """Return the tokens in both sets, or none if they are over `most`."""
    cdef TokenList tokens = TokenList.__new__(TokenList)
    cdef const uint32_t* words = words_of(bits)
    cdef const uint32_t* others = words if among is None else words_of(among)
    cdef Py_ssize_t block, at, count, size = len(bits) // 4
    cdef uint32_t word
    cdef int32_t found[32 * BLOCK]
    for block in range(0, size, BLOCK):
        if block + BLOCK <= size:
            word = 0
            for at in range(BLOCK):
                word |= words[block + at] & others[block + at]
            if not word:
                continue
        count = 0
        for at in range(block, min(block + BLOCK, size)):
            word = words[at] & others[at]
            while word:
                found[count], count = 32 * at + count_bits((word - 1) & ~word), count + 1
                word &= word - 1
        tokens.extend(found, count)
        if tokens.count > most:
            return TokenList.__new__(TokenList)
    return tokens


cdef Row row_of_bits(bytes bits):
    cdef TokenSet tokens = TokenSet.__new__(TokenSet)
    cdef const uint32_t* words = words_of(bits)
    cdef Py_ssize_t at
    cdef uint32_t word, count = 0
    for at in range(len(bits) // 4):   # Without a multiplication, the compiler vectorizes it.
        word = words[at] - (words[at] >> 1 & 0x55555555U)
        word = (word & 0x33333333U) + (word >> 2 & 0x33333333U)
        word = word + (word >> 4) & 0x0F0F0F0FU
        word += word >> 8
        count += word + (word >> 16) & 0x3FU
    tokens.data, tokens.is_packed, tokens.count = bits, True, count
    return make_row((tokens,), None, len(bits) // 4) if count else None
