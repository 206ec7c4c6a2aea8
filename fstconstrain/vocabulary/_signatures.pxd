cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from fstconstrain.vocabulary._trie cimport Trie


cdef enum:
    LONG = 18   # lengths from here up are not told apart
    ANY_LENGTH = 255


# The tokens that are made only of some kinds of character, and are no longer than some length.
cdef struct Block:
    uint64_t kinds
    int length        # in characters
    bint is_maximal   # whether longer tokens of these kinds are known not to be allowed


cdef uint64_t ALL_KINDS, COMMON_KINDS, LEADING_SPACE
cdef uint64_t KIND_OF[256]
cdef int DECODER[8][256]


@cython.final
cdef class Signatures:
    cdef readonly Trie trie
    cdef Py_ssize_t word_count
    cdef uint32_t[:, ::1] with_kind, within_length
    cdef uint64_t[::1] subtree_kinds
    cdef uint8_t[::1] subtree_lengths
    cdef dict known_bits

    cdef void sign(self, int index, uint64_t kinds, int length, int state) noexcept
    cdef void enter(self, int token, uint64_t kinds, int length) noexcept
    cdef void add_shorter(self) noexcept
    cdef bytes bits_of(self, const Block* block, bint after_space)
    cdef bytes made_of(self, uint64_t kinds)


@cython.boundscheck(False)
@cython.wraparound(False)
@cython.initializedcheck(False)
cdef inline bint settles(Signatures signatures, const Block* block, int index) noexcept:
    """Tell whether the block gives the verdict on every token at and below a node."""
    return not signatures.subtree_kinds[index] & ~block.kinds and (
        block.is_maximal or signatures.subtree_lengths[index] <= block.length
    )
