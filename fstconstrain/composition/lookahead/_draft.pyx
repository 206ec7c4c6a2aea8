"""A row while tokens are taken out of it.

Most rows outside strings are short lists. They stay so, since a pass over packed bits costs as much
as the plain row did.
"""

cimport cython

from fstconstrain.composition._rows cimport Row, TokenList, TokenSet, frozen, make_row
from fstconstrain.composition.lookahead._packed cimport (
    in_order, keep_tokens, listed, packed_set, selected, words_of,
)
from fstconstrain.vocabulary._merges cimport clear_bit


cdef Draft draft_of(Row row):
    cdef Draft draft = Draft.__new__(Draft)
    cdef TokenSet piece
    draft.word_count = row.word_count
    for piece in row.pieces:
        if piece.is_packed:
            draft.bits = row.packed()
            return draft
    draft.tokens = TokenList.__new__(TokenList)
    for piece in row.pieces:
        piece.list_in(draft.tokens)
    if row.removed is not None:
        draft.tokens.discard(row.removed)
    return draft


@cython.final
@cython.no_gc
cdef class Draft:
    cdef bint has_few(self, Py_ssize_t most) except -1:
        """Tell whether there are at most so many. If so, `tokens` lists them once, in order."""
        cdef TokenList tokens = (
            in_order(self.tokens, most) if self.bits is None else listed(self.bits, None, most)
        )
        if tokens.count:
            self.bits, self.tokens = None, tokens
        return tokens.count > 0

    cdef TokenList among(self, bytes others, Py_ssize_t most):
        """Return those that are in `others`, if given, or none if they are over `most`."""
        if self.bits is not None:
            return listed(self.bits, others, most)
        cdef TokenList tokens = self.tokens if others is None else selected(self.tokens, others)
        return tokens if tokens.count <= most else TokenList.__new__(TokenList)

    cdef int keep(self, bytes others) except -1:
        if self.bits is None:
            self.tokens = selected(self.tokens, others)
        else:
            keep_tokens(self.bits, others)
        return 0

    cdef int drop(self, TokenList unwanted) except -1:
        cdef Py_ssize_t at
        if self.bits is not None:
            for at in range(unwanted.count):
                clear_bit(words_of(self.bits), unwanted.ids[at])
        elif unwanted.count:
            self.tokens.discard(frozen(unwanted, self.word_count))
        return 0

    cdef Row row(self):
        """Return None for no tokens. The draft must not change after this."""
        cdef TokenSet tokens = (
            frozen(self.tokens, self.word_count) if self.bits is None else packed_set(self.bits)
        )
        return make_row((tokens,), None, self.word_count) if tokens.count else None
