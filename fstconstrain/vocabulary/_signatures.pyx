"""The kinds of character that each token holds, and its length.

They give a block of tokens as packed bits without a walk, and let a walk skip whole subtrees.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from fstconstrain.automata._bytesets cimport count_bits
from fstconstrain.vocabulary._trie cimport Node, Trie

from array import array

from fstconstrain.expression import utf8

# Kinds of character, by their first byte. Letters stand alone, as stop phrases tell them apart.
cdef tuple KINDS = (
    *[letter.encode() for letter in "abcdefghijklmnopqrstuvwxyz"],
    b"GHIJKLMNOPQRSTUVWXYZ",
    bytes([byte for byte in range(0xC3, 0xF1) if byte not in b"\xe1\xe2\xe3\xef"]),
    b"\xc2\xe1\xe3\xef",  # these hold Unicode's spaces
    b"\xe2",              # and this its line separators
    b"ABCDEF", b"0123456789", b"`^|", b"<>", b"[]", b"{}", b"()",
    *[mark.encode() for mark in " \n!\"#$%&'*+,-./:;=?@\\_~"],
    bytes([byte for byte in [*range(32), 127] if byte != 10]),
)
ALL_KINDS = (1ULL << len(KINDS)) - 1
# The kinds that most tokens are made of.
COMMON_KINDS = (1ULL << 28) - 1
LEADING_SPACE = 1ULL << 62
cdef uint64_t IRREGULAR = 1ULL << 63   # not whole characters of the kinds above
cdef Py_ssize_t MAX_KNOWN_BITS = 64


cdef int fill_tables() except -1:
    """`DECODER` maps a state of the UTF-8 decoder and a byte to the next state, or to -1."""
    for byte in range(256):
        KIND_OF[byte] = 0 if 0x80 <= byte < 0xC0 else IRREGULAR
        for state in utf8.STATES:
            following = utf8.state_after(state, bytes([byte]))
            DECODER[state][byte] = -1 if following is None else following
    for index, members in enumerate(KINDS):
        for byte in members:
            KIND_OF[byte] = 1ULL << index
    return 0


fill_tables()


@cython.final
cdef class Signatures:
    """The tokens that have each kind and each length, and the kinds and lengths in each subtree."""

    def __cinit__(self, Trie trie not None):
        self.trie, self.word_count = trie, (len(trie.tokens) + 31) // 32
        self.with_kind = blank_bitmasks(64, self.word_count)
        self.within_length = blank_bitmasks(LONG + 1, self.word_count)
        self.subtree_kinds = array("Q", [0]) * trie.node_count
        self.subtree_lengths = bytearray(trie.node_count)
        self.known_bits = {}
        self.sign(0, 0, 0, 0)
        self.add_shorter()

    @cython.boundscheck(False)
    cdef void sign(self, int index, uint64_t kinds, int length, int state) noexcept:
        cdef const Node* node = &self.trie.nodes[index]
        cdef int at, byte, following, longest = min(length, LONG)
        cdef uint64_t below = 0, added
        for at in range(node.first_token, node.end_token):
            below = kinds | (IRREGULAR if state or not length else 0)
            self.enter(self.trie.ids[at], below, longest)
        for at in range(node.first_child, node.end_child):
            byte = self.trie.edge_bytes[at]
            following = DECODER[state][byte]
            added = LEADING_SPACE if index == 0 and byte == ord(" ") else KIND_OF[byte]
            if following < 0:
                added, following = IRREGULAR, 0
            self.sign(at, kinds | added, length + (state == 0), following)
            below, longest = below | self.subtree_kinds[at], max(longest, self.subtree_lengths[at])
        self.subtree_kinds[index], self.subtree_lengths[index] = below, longest

    @cython.boundscheck(False)
    cdef void enter(self, int token, uint64_t kinds, int length) noexcept:
        cdef uint32_t bit = 1U << (token & 31)
        self.within_length[length, token >> 5] |= bit
        while kinds:
            self.with_kind[count_bits((kinds - 1) & ~kinds), token >> 5] |= bit
            kinds &= kinds - 1

    @cython.boundscheck(False)
    cdef void add_shorter(self) noexcept:
        cdef Py_ssize_t index
        cdef int length
        for length in range(1, LONG + 1):
            for index in range(self.word_count):
                self.within_length[length, index] |= self.within_length[length - 1, index]

    @cython.boundscheck(False)
    cdef bytes bits_of(self, const Block* block, bint after_space):
        """Pack a block's tokens. With `after_space`, only those that go on from a first space."""
        cdef bytes of_kinds = self.made_of(block.kinds)
        cdef bytes bits = PyBytes_FromStringAndSize(NULL, 4 * self.word_count)
        cdef uint32_t* words = <uint32_t*>PyBytes_AS_STRING(bits)
        cdef const uint32_t* fitting = <const uint32_t*>PyBytes_AS_STRING(of_kinds)
        cdef const uint32_t* short_enough = &self.within_length[min(block.length, LONG), 0]
        cdef const uint32_t* too_short = &self.within_length[<int>after_space, 0]
        cdef const uint32_t* spaced = &self.with_kind[count_bits(LEADING_SPACE - 1), 0]
        cdef Py_ssize_t index, size = self.word_count
        for index in range(size):
            words[index] = fitting[index] & short_enough[index] & ~too_short[index]
        for index in range(size if after_space else 0):
            words[index] &= spaced[index]
        return bits

    @cython.boundscheck(False)
    cdef bytes made_of(self, uint64_t kinds):
        """Pack the ids that have no other kinds. Labels ask for the same few sets of kinds."""
        cdef bytes bits = self.known_bits.get(kinds)
        if bits is not None:
            return bits
        cdef Py_ssize_t index, size = self.word_count
        cdef const uint32_t* others
        cdef int kind
        bits = PyBytes_FromStringAndSize(NULL, 4 * size)
        cdef uint32_t* words = <uint32_t*>PyBytes_AS_STRING(bits)
        memset(words, 0xFF, 4 * size)
        for kind in range(64):
            if (ALL_KINDS | LEADING_SPACE | IRREGULAR) & ~kinds & 1ULL << kind:
                others = &self.with_kind[kind, 0]
                for index in range(size):
                    words[index] &= ~others[index]
        if len(self.known_bits) >= MAX_KNOWN_BITS:
            self.known_bits = {}
        self.known_bits[kinds] = bits
        return bits

    def regular_bits(self, bint newlines):
        """Pack the tokens that are whole characters, but for a few that count as irregular."""
        cdef Block block = Block(ALL_KINDS | LEADING_SPACE, ANY_LENGTH, False)
        if not newlines:
            block.kinds &= ~KIND_OF[ord("\n")]
        return self.bits_of(&block, False)

    def irregular_tokens(self):
        cdef Py_ssize_t index, bit
        return [
            32 * index + bit
            for index in range(self.word_count) if self.with_kind[63, index]
            for bit in range(32) if (self.with_kind[63, index] >> bit) & 1
        ]


cdef object blank_bitmasks(int count, Py_ssize_t word_count):
    return memoryview(bytearray(4 * count * word_count)).cast("I", (count, word_count))
