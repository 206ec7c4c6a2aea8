"""Sets of bytes, as 256 bits."""

from libc.stdint cimport uint64_t


cdef enum:
    SPACE = 32


cdef struct ByteSet:
    uint64_t words[4]


cdef inline bint holds(const ByteSet* members, int byte) noexcept:
    return (members.words[byte >> 6] >> (byte & 63)) & 1


cdef inline void insert(ByteSet* members, int byte) noexcept:
    members.words[byte >> 6] |= (<uint64_t>1) << (byte & 63)


cdef inline void discard(ByteSet* members, int byte) noexcept:
    members.words[byte >> 6] &= ~((<uint64_t>1) << (byte & 63))


cdef inline void set_all(ByteSet* members, bint present) noexcept:
    cdef int index
    for index in range(4):
        members.words[index] = ~(<uint64_t>0) if present else 0


cdef inline void unite(ByteSet* members, const ByteSet* others) noexcept:
    cdef int index
    for index in range(4):
        members.words[index] |= others.words[index]


cdef inline void restrict(ByteSet* members, const ByteSet* others) noexcept:
    cdef int index
    for index in range(4):
        members.words[index] &= others.words[index]


cdef inline void remove(ByteSet* members, const ByteSet* others) noexcept:
    cdef int index
    for index in range(4):
        members.words[index] &= ~others.words[index]


cdef inline bint overlap(const ByteSet* members, const ByteSet* others) noexcept:
    cdef ByteSet common = members[0]
    restrict(&common, others)
    return not is_blank(&common)


cdef inline bint is_within(const ByteSet* members, const ByteSet* others) noexcept:
    cdef int index
    for index in range(4):
        if members.words[index] & ~others.words[index]:
            return False
    return True


cdef inline bint is_blank(const ByteSet* members) noexcept:
    return not (members.words[0] | members.words[1] | members.words[2] | members.words[3])


cdef inline int count_bits(uint64_t word) noexcept:
    word -= (word >> 1) & 0x5555555555555555ULL
    word = (word & 0x3333333333333333ULL) + ((word >> 2) & 0x3333333333333333ULL)
    return (((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56


cdef inline int lowest(const ByteSet* members) noexcept:
    """Return the least byte, or 256 if there is none."""
    cdef int index
    cdef uint64_t word
    for index in range(4):
        word = members.words[index]
        if word:
            return 64 * index + count_bits((word - 1) & ~word)
    return 256


cdef inline bint reaches(const ByteSet* members, int byte) noexcept:
    """Tell whether there is a member from `byte` up."""
    cdef int index
    for index in range((byte >> 6) + 1, 4):
        if members.words[index]:
            return True
    return members.words[byte >> 6] >> (byte & 63) != 0


cdef inline bint is_wide(const ByteSet* members) noexcept:
    """Tell whether many characters start with these bytes. Word 2 holds only continuations."""
    return count_bits(members.words[0]) + count_bits(members.words[1]) + count_bits(
        members.words[3]
    ) > 12
