"""Sets of small numbers, as the bits of an integer."""

from libc.stdint cimport uint64_t

from fstconstrain.automata._bytesets cimport count_bits

cdef object WORD = (1 << 64) - 1


cpdef list set_bits(members):
    """Return the positions of the ones in an integer, lowest first."""
    cdef list found = []
    cdef uint64_t word
    cdef Py_ssize_t start = 0, skipped
    while members:
        word = members & WORD
        skipped = 64 if word else (members & -members).bit_length() - 1
        while word:
            found.append(start + count_bits(~word & (word - 1)))
            word &= word - 1
        members, start = members >> skipped, start + skipped
    return found
