"""The composition of a term with the tokenizer's policy, trimmed by looking ahead.

A token stays in a row if the policy takes it, and some valid text can follow in canonical tokens.
The search for such a text ends at the first byte after which nothing could undo the tokens so far,
which is seldom more than a token away. A search that runs out of work keeps its token, so no
canonical split is ever lost. Each has its own work, so a row does not depend on earlier visits.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from fstconstrain.automata._bytesets cimport (
    ByteSet, count_bits, discard, holds, insert, is_wide, lowest, overlap, set_all, unite,
)
from fstconstrain.automata._terms cimport (
    CAPTURES, Cursor, Term, begin, charge, concat, empty, ensure_open, fail, follow, run,
    token_edges,
)
from fstconstrain.composition._rows cimport Row, TokenList, TokenSet, frozen, make_row
from fstconstrain.vocabulary._policy cimport (
    ANY_TOKEN, NO_TOKEN, Entry, Place, Policy, Spot, spot_after, spot_key,
)
from fstconstrain.vocabulary._trie cimport Node, Trie

from array import array

from fstconstrain.automata import clear_with_cache
from fstconstrain.expression.tokens import ImagePart, SpecialToken

# Every token of a row up to this size is looked at. Llama 3 has 1,110 tokens of digits.
cdef Py_ssize_t FEW_TOKENS = 1200
cdef Py_ssize_t MOST_SUSPECTS = 8000
cdef int64_t ENTRY_BYTES = 250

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
    cdef dict endings
    cdef object __weakref__

    def __cinit__(self, Policy policy not None, finisher):
        self.policy, self.finisher, self.suspects = policy, finisher, Suspects(policy)
        self.forget()
        clear_with_cache(self)

    def forget(self):
        """Drop the tables that hold terms."""
        self.rows, self.endings = {}, {}
        self.suspects.forget()

    def canonical(self, Row row not None, Term term not None, composer, Place place not None):
        """Return the canonical part of the term's own row, or None if it is empty."""
        key = term, composer, place
        if key in self.rows:
            return self.rows[key]
        begin()
        cdef Search search = new_search(self, term, composer, place)
        cdef bytes bits = row.packed()
        cdef TokenList tokens = listed(bits, None, FEW_TOKENS)
        if tokens is not None:
            search.keep_passing(tokens)
            charge(ENTRY_BYTES + 4 * min(tokens.count, row.word_count))
            return self.rows.setdefault(key, row_of_list(tokens, row.word_count))
        self.policy.keep_allowed(&place.spot, words_of(bits))
        search.clear_failing(bits, listed(bits, self.suspects.at(term, False), MOST_SUSPECTS))
        return row_of_bits(bits)

    def affordable(
        self, Row row not None, Term term not None, composer, Place place not None, spare
    ):
        """Return the tokens of a canonical row after which `spare` canonical ones are enough."""
        begin()
        cdef Search search = new_search(self, term, composer, place)
        search.spare = min(spare, NEVER - 1)
        cdef bytes bits = row.packed()
        cdef TokenList tokens = listed(bits, None, FEW_TOKENS)
        if tokens is None:
            # Within a wide state's text, one token more is enough to get clear of the last.
            if term.traits & CAPTURES or self.ending(term).count_alone() < search.spare:
                tokens = listed(bits, self.suspects.at(term, True), MOST_SUSPECTS)
            else:
                tokens = listed(bits, None, self.policy.size)
        search.clear_failing(bits, tokens)
        return row_of_bits(bits)

    def closing_token(self, Term term not None, Place place not None):
        """Return the first token of the term's shortest completion, if that can be canonical."""
        begin()
        return self.ending(term).first_token(&place.spot)

    cdef Ending ending(self, Term term):
        found = self.endings.get(term)
        if found is None:
            found = self.endings[term] = Ending(self.policy, self.finisher, term)
        return <Ending>found


cdef inline uint32_t* words_of(bytes bits) noexcept:
    """The bits may be changed only while nothing else has seen them."""
    return <uint32_t*>PyBytes_AS_STRING(bits)


cdef TokenList listed(bytes bits, bytes among, Py_ssize_t most):
    """Return the tokens in both sets, or None if they are over `most`."""
    cdef TokenList tokens = TokenList.__new__(TokenList)
    cdef const uint32_t* words = words_of(bits)
    cdef const uint32_t* others = words if among is None else words_of(among)
    cdef Py_ssize_t at
    cdef uint32_t word
    cdef int32_t token
    for at in range(len(bits) // 4):
        word = words[at] & others[at]
        while word:
            token = 32 * at + count_bits((word - 1) & ~word)
            tokens.extend(&token, 1)
            word &= word - 1
        if tokens.count > most:
            return None
    return tokens


cdef Row row_of_list(TokenList tokens, Py_ssize_t word_count):
    return make_row((frozen(tokens, word_count),), None, word_count) if tokens.count else None


cdef Row row_of_bits(bytes bits):
    cdef TokenSet tokens = TokenSet.__new__(TokenSet)
    cdef const uint32_t* words = words_of(bits)
    cdef Py_ssize_t at, count = 0
    for at in range(len(bits) // 4):
        count += count_bits(words[at])
    tokens.data, tokens.is_packed, tokens.count = bits, True, count
    return make_row((tokens,), None, len(bits) // 4) if count else None
