"""Where a state leaves so many ways on that one of them is bound to be canonical.

That is inside text, such as a string's, and inside a loop that may stop at any point, such as one
over whitespace.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memset

from fstconstrain.automata._bytesets cimport (
    SPACE, ByteSet, count_bits, discard, holds, insert, is_wide, lowest, reaches, remove, set_all,
    unite,
)
from fstconstrain.automata._terms cimport (
    BYTES, CAPTURE, CAPTURES, CONCAT, HOLDS_TEXT, REPEAT, UNION, Cursor, Term, concat, empty,
    ensure_open,
)

cdef int LONGEST_PROBE = 24
# So many bytes in a row lead to one state in text, and not in a list of texts.
cdef int LEAST_IN_TEXT = 8
cdef int LEAST_IN_LOOP = 3
cdef int MOST_BRANCHES = 8
cdef int DEEPEST_BRANCH = 3


cdef Outline outline_of(Term term) except *:
    cdef Outline outline
    memset(&outline, 0, sizeof(Outline))
    cdef int byte = add_text(term, &outline.staying)
    add_loops(term, &outline)
    if byte < 0:
        return outline
    if reaches(&term.first, 0x80):
        outline.staying.words[2] = outline.staying.words[3] = ~(<uint64_t>0)
    cdef Cursor cursor = cursor_at(term)
    move(cursor, byte)
    if not holds(&cursor.head.first, byte):   # As after a capital letter.
        byte = add_text(concat(cursor.head, cursor.tail), &outline.staying)
    cdef Term head
    cdef int count
    for count in range(2, LONGEST_PROBE + 1 if byte >= 0 else 0):
        head = cursor.head
        if not stays_wide(cursor, byte):
            outline.of_text.least = outline.of_text.most = count
            outline.of_text.closing = first_bytes(cursor)
            break
        if cursor.head is head or head.traits & CAPTURES:
            break
    return outline


cdef bint is_open(Term term) except -1:
    cdef Term loop = open_loop(term, 0)
    return is_wide(&term.first) if loop is None else not 0 <= loop.high < LEAST_IN_LOOP


cdef int add_text(Term term, ByteSet* staying) except -2:
    """In text, add the ASCII bytes that stay there and return one. Elsewhere return -1."""
    ensure_open(term)
    cdef ByteSet first = term.first, found
    cdef Term last = None
    cdef int byte, alike = 0, typical = -1
    cdef Cursor cursor = cursor_at(term)
    set_all(&found, False)
    for byte in range(0x80 if is_wide(&first) else 0):
        cursor.head, cursor.tail = term, empty
        if holds(&first, byte) and stays_wide(cursor, byte) and not is_spacing(cursor.head, byte):
            insert(&found, byte)
            alike, last = alike + 1 if cursor.head is last else 1, cursor.head
            if alike >= LEAST_IN_TEXT or last.traits & HOLDS_TEXT:
                typical = byte
    if typical >= 0:
        unite(staying, &found)
    return typical


cdef bint is_spacing(Term after, int byte) except -1:
    """Whitespace before a number looks as wide as text does, but its room is a loop's."""
    cdef Term loop = open_loop(after, 0) if byte <= SPACE else None
    return loop is not None and not is_wide(&loop.left.first)


cdef int add_loops(Term term, Outline* outline) except -1:
    """Add those of the bytes that do not stay yet, such as the whitespace after a number."""
    cdef ByteSet untried = term.first
    remove(&untried, &outline.staying)
    cdef Cursor cursor = cursor_at(term)
    cdef Term loop
    cdef int byte
    while (byte := lowest(&untried)) < 0x80:
        discard(&untried, byte)
        cursor.head, cursor.tail = term, empty
        move(cursor, byte)
        loop = open_loop(cursor.head, 0)
        if loop is not None and holds(&loop.left.first, byte):
            unite(&outline.staying, &loop.left.first)
            remove(&untried, &loop.left.first)
            if 0 <= loop.high < (outline.of_loops.least or 255):
                outline.of_loops.least, outline.of_loops.most = max(loop.high - 1, 1), 255
                set_all(&outline.of_loops.closing, True)
    return 0


cdef Term open_loop(Term term, int depth):
    """Return a repeat of single bytes that the term may start with, and may skip."""
    cdef Term loop
    cdef const ByteSet* members
    while term.kind == CONCAT or term.kind == CAPTURE:
        term = term.left
    if term.kind == UNION and depth < DEEPEST_BRANCH:
        for member in (<tuple>term.extra)[:MOST_BRANCHES]:
            loop = open_loop(member, depth + 1)
            if loop is not None:
                return loop
    elif term.kind == REPEAT and term.low == 0 and term.left.kind == BYTES:
        members = &term.left.first
        if count_bits(members.words[0]) + count_bits(members.words[1]) >= LEAST_IN_LOOP:
            return term
    return None


cdef ByteSet first_bytes(Cursor cursor) except *:
    ensure_open(cursor.head)
    cdef ByteSet first = cursor.head.first
    if cursor.head.nullable:
        ensure_open(cursor.tail)
        unite(&first, &cursor.tail.first)
    return first


cdef bint stays_wide(Cursor cursor, int byte) except -1:
    move(cursor, byte)
    return is_wide(&cursor.head.first)


cdef int move(Cursor cursor, int byte) except -1:
    """Step, and leave an opened head with which the state starts."""
    cursor.step(byte)
    if cursor.head is empty:
        cursor.head, cursor.tail = cursor.tail, empty
    return ensure_open(cursor.head)
