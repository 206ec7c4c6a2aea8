cimport cython
from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp

from fstconstrain.automata._bytesets cimport ByteSet
from fstconstrain.vocabulary._merges cimport Merges
from fstconstrain.vocabulary._trie cimport Trie


cdef enum Boundary:   # as in words.py
    JOIN
    CUT
    EITHER


cdef enum Role:
    UNUSED
    NOT_TEXT
    ADDED
    WHOLE_WORD   # BPE does not make it, but a word that is this token stays whole
    FALLBACK
    MERGED


# What `Spot.last` may be besides a token.
cdef enum:
    NO_TOKEN = -1     # a text starts
    NO_SPACE = -2     # one that the tokenizer puts a space before
    ANY_TOKEN = -3    # one that does not merge with the next


cdef enum:
    ANY_WORDS = -2   # a state of the pre-tokenizer that is not known


cdef struct Spot:
    int32_t words     # the state of the pre-tokenizer
    int32_t last
    int32_t word_node   # that of the word so far, if it may yet be one that has to stay whole
    int32_t added     # the state of the added tokens
    # A character that is under way: its bits so far, the bytes to come, and what stood before it.
    int32_t code
    int32_t missing
    int32_t boundary


cdef struct Entry:
    const uint8_t* data
    int32_t added     # where it leads from state 0 of the added tokens
    int32_t word_node   # its node as the first token of a word
    uint16_t size
    uint16_t clear    # the number of `clear_after`'s set; 0 until it is asked for
    uint8_t role
    uint8_t ending    # its last byte
    uint8_t characters   # that start in it, up to 255
    uint8_t is_half   # whether it ends inside one


@cython.final
@cython.no_gc
cdef class Place:
    cdef Spot spot


@cython.final
cdef class Policy:
    cdef readonly Trie trie
    cdef readonly Py_ssize_t word_count
    cdef Py_ssize_t size
    cdef Entry* entries
    cdef Merges merges
    cdef object added
    cdef bint adds_space
    cdef uint8_t[::1] classes
    cdef uint64_t[::1] block_classes
    cdef const int32_t[:, :, ::1] table
    cdef const uint8_t[::1] may_end
    cdef uint64_t[:, ::1] live_classes
    cdef uint64_t[:, :, ::1] settling
    # A trie of the tokens that BPE would make of each word that stays whole. Node 0 is no word.
    cdef dict word_nodes
    cdef bytearray is_whole
    cdef list continuing   # the tokens that start inside a character
    cdef dict masks
    cdef list added_bytes
    cdef uint8_t[::1] leads_to_added   # for each node of the trie
    cdef list clear_sets
    cdef dict clear_numbers
    cdef dict recent

    cdef int32_t letter(self, const uint8_t* data, int size) noexcept
    cdef int list_letters(self, const Entry* entry, bint are_bytes, int32_t* letters) noexcept
    cdef int derive(self, object rules) except -1
    cdef int add_whole_word(self, const int32_t* parts, int count) except -1
    cdef int summarize(self, object words, bint has_fallback) except -1
    cdef uint64_t classes_from(self, int32_t code, int missing) noexcept
    cdef bint read(self, Spot* spot, int boundary, const Entry* entry) noexcept
    cdef bint take(self, Spot* spot, int32_t token) except -1
    cdef int32_t words_at(self, int32_t words, int boundary, int node) noexcept
    cdef bint can_end(self, const Spot* spot) noexcept
    cdef const ByteSet* begun_bytes(self, int32_t added) except NULL
    cdef bint clings(self, const Spot* spot, int byte) noexcept
    cdef int find_clear(self, const Spot* spot, ByteSet* clear) except -1
    cdef const ByteSet* clear_after(self, int32_t token) except NULL
    cdef bytes mask(self, int32_t words, int boundary)
    cdef bytes allowed_after(self, Place place)
    cdef int sieve(self, const Spot* spot, uint32_t* words) except -1
    cdef int try_each(self, const Spot* spot, uint32_t* words) except -1


cdef inline Spot spot_after(int32_t last) noexcept:
    return Spot(0, last, 0, 0, 0, 0, 0)


cdef inline bint is_same(const Spot* one, const Spot* other) noexcept:
    return not memcmp(one, other, sizeof(Spot))


cdef inline bytes spot_key(const Spot* spot):
    return (<const char*>spot)[: sizeof(Spot)]
