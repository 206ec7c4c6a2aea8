from libc.stdint cimport int64_t

from fstconstrain.automata._bytesets cimport ByteSet
from fstconstrain.automata._terms cimport Cursor, Term, empty


cdef struct Filling:
    # The tokens of this many characters that may merge with one of the `closing` bytes.
    int64_t least
    int64_t most
    ByteSet closing


cdef struct Outline:
    ByteSet staying     # a token of just these bytes stays inside
    Filling of_text     # unless it uses up the room there
    Filling of_loops


cdef Outline outline_of(Term term) except *
cdef bint is_open(Term term) except -1
cdef ByteSet first_bytes(Cursor cursor) except *


cdef inline Cursor cursor_at(Term term):
    cdef Cursor cursor = Cursor.__new__(Cursor)
    cursor.head, cursor.tail = term, empty
    return cursor
