"""The encodings of a set of characters, as an expression over bytes."""

from fstconstrain.expression._nodes cimport choice, sequence_of
from fstconstrain.expression._ranges cimport intersection

from fstconstrain.expression.build import NOTHING
from fstconstrain.expression.nodes import Bytes

cdef int CONTINUATION = 0x80
cdef bytes ALL_BYTES = bytes(range(256))
# For each length of encoding: its code points, and the high bits of its first byte.
cdef dict FORMS = {
    1: ((0, 0x7F), 0),
    2: ((0x80, 0x7FF), 0xC0),
    3: ((0x800, 0xFFFF), 0xE0),
    4: ((0x10000, 0x10FFFF), 0xF0),
}


def of_length(members, length):
    span, marker = FORMS[length]
    return encoded(intersection(members, (span,)), length, marker, {})


cdef object encoded(tuple values, int length, int marker, dict done):
    """Write `values` as `length` digits, the later ones of six bits, with `marker` on the first."""
    cdef long low, high
    if length == 1:
        runs = [ALL_BYTES[marker + low : marker + high + 1] for low, high in values]
        return Bytes(b"".join(runs)) if runs else NOTHING
    cdef list options = []
    for rest, leads in first_bytes(values, 1 << 6 * (length - 1), marker).items():
        if (rest, length) not in done:
            done[rest, length] = encoded(rest, length - 1, CONTINUATION, done)
        options.append(sequence_of((Bytes(leads), done[rest, length])))
    return choice(options)


cdef dict first_bytes(tuple values, long size, int marker):
    """Map each set of values below `size` to the first bytes that just that set can follow."""
    cdef dict rests = {}, leads = {}
    cdef long low, high, first, last
    cdef tuple full = ((0, size - 1),)
    for low, high in values:
        first, last = low // size, high // size
        rests.setdefault(first, []).append((low % size, high % size if first == last else size - 1))
        if first + 1 < last:
            leads[full] = leads.get(full, b"") + ALL_BYTES[marker + first + 1 : marker + last]
        if first < last:
            rests[last] = [(0, high % size)]
    for first, rest in rests.items():
        leads[tuple(rest)] = leads.get(tuple(rest), b"") + bytes([marker + first])
    return leads
