"""The merges of a BPE model, read from the JSON that `tokenizers` writes for it.

Gemma's are half a million, which as Python objects take seconds and over 100 MB. Pieces need only
be told apart, so they stay where they are in the JSON, escapes and all.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport int32_t, uint32_t
from libc.stdlib cimport atoi
from libc.string cimport memcmp, strpbrk

from array import array

from fstconstrain.errors import ConstraintError


cdef struct Piece:
    const char* text   # NULL in an empty slot
    int32_t size
    int32_t token


def read_merges(bytes model not None):
    """Return the ids of the left part, the right part and the result of each merge, by rank."""
    cdef const char* at = model
    at += model.index(b'"vocab":{') + len(b'"vocab":{')
    cdef Pieces pieces = Pieces(model.count(b'":'))
    cdef Piece left, right, nothing = Piece(at, 0, -1)
    while at[0] == c'"':   # As in "piece":1,"piece":2}
        at = read_piece(at, &left)
        left.token = atoi(at + 1)
        pieces.slot(&left, &nothing)[0] = left
        at = strpbrk(at, ",}")
        at += at[0] == c","
    merges = array("i")
    at += len(b'},"merges":[')
    while at[0] == c"[":   # As in ["left","right"],["left","right"]]
        at = read_piece(at + 1, &left)
        at = read_piece(at + 1, &right) + 1
        merges.append(pieces.token(&left, &nothing))
        merges.append(pieces.token(&right, &nothing))
        merges.append(pieces.token(&left, &right))
        at += at[0] == c","
    if at[0] != c"]":
        raise ConstraintError("this version of `tokenizers` writes its merges in an unknown form")
    return merges


cdef const char* read_piece(const char* quote, Piece* piece) noexcept:
    """Read a JSON string, and return what follows it."""
    cdef const char* at = quote + 1
    while at[0] != c'"':
        at += 1 + (at[0] == c"\\")
    piece.text, piece.size = quote + 1, at - quote - 1
    return at + 1


@cython.final
cdef class Pieces:
    """A hash table in which a piece is looked up by two parts."""

    cdef bytes slots
    cdef uint32_t mask

    def __cinit__(self, most):
        self.mask = (1 << (3 * most // 2 + 1).bit_length()) - 1
        self.slots = bytes((self.mask + 1) * sizeof(Piece))

    cdef int32_t token(self, const Piece* left, const Piece* right) except -1:
        cdef const Piece* found = self.slot(left, right)
        if found.text == NULL:
            raise ConstraintError("one of its merges makes a piece that has no id of its own")
        return found.token

    cdef Piece* slot(self, const Piece* left, const Piece* right) noexcept:
        cdef uint32_t at = hashed(right, hashed(left, 0x811C9DC5U))
        cdef Piece* found
        while True:
            found = <Piece*>PyBytes_AS_STRING(self.slots) + (at & self.mask)
            if found.text == NULL or (
                found.size == left.size + right.size
                and not memcmp(found.text, left.text, left.size)
                and not memcmp(found.text + left.size, right.text, right.size)
            ):
                return found
            at += 1


cdef inline uint32_t hashed(const Piece* piece, uint32_t digest) noexcept:
    """Go on with an FNV-1a hash."""
    cdef int at
    for at in range(piece.size):
        digest = (digest ^ <unsigned char>piece.text[at]) * 0x01000193U
    return digest
