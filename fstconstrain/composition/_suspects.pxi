# The tokens of a wide state that are worth a search.
#
# A token that stays inside a string, or the like, leaves so many ways on that one is canonical. The
# *suspects* are those that may leave it: by a byte such as a quote, or by using up its length.

cdef int LONGEST_PROBE = 24
cdef Py_ssize_t MOST_SETS = 128


cdef struct Outline:
    ByteSet staying   # the bytes after which the state is still wide
    ByteSet closing   # those that can come once its length is used up
    int64_t room      # how many characters use it up; 0 if that takes more than a probe's
    int64_t minds_halves   # whether a token that ends inside a character is a suspect


@cython.final
cdef class Suspects:
    cdef Policy policy
    cdef dict by_outline
    cdef dict outlines

    def __cinit__(self, Policy policy not None):
        self.policy, self.by_outline = policy, {}

    cdef void forget(self) noexcept:
        self.outlines = {}

    cdef bytes at(self, Term term, bint minds_halves):
        cdef Outline outline
        cdef bytes key = self.outlines.get(term)
        if key is None:
            outline = outline_of(term)
            key = self.outlines[term] = (<char*>&outline)[: sizeof(Outline)]
            charge(ENTRY_BYTES)
        if minds_halves:
            outline = (<Outline*>PyBytes_AS_STRING(key))[0]
            outline.minds_halves = True
            key = (<char*>&outline)[: sizeof(Outline)]
        found = self.by_outline.get(key)
        if found is None:
            if len(self.by_outline) >= MOST_SETS:
                self.by_outline = {}
            found = self.by_outline[key] = self.select(<Outline*>PyBytes_AS_STRING(key))
        return <bytes>found

    cdef bytes select(self, const Outline* outline):
        cdef uint32_t[::1] words = array("I", bytes(4 * self.policy.word_count))
        cdef const Entry* entry
        cdef Py_ssize_t token
        cdef int at, byte, characters, missing
        cdef bint is_suspect
        for token in range(self.policy.size):
            entry, characters, missing, is_suspect = self.policy.entries + token, 0, 0, False
            for at in range(entry.size):
                byte = entry.data[at]
                is_suspect |= not holds(&outline.staying, byte)
                characters += byte & 0xC0 != 0x80
                missing = missing - 1 if byte < 0xC0 else 1 + (byte >= 0xE0) + (byte >= 0xF0)
            if outline.room and characters == outline.room:
                is_suspect |= overlap(&self.policy.merges.clings[entry.ending], &outline.closing)
            if is_suspect or (outline.minds_halves and missing > 0):
                words[token >> 5] |= 1U << (token & 31)
        return bytes(words)


cdef Outline outline_of(Term term) except *:
    cdef Outline outline
    outline.room = outline.minds_halves = 0
    set_all(&outline.closing, False)
    set_all(&outline.staying, True)
    outline.staying.words[0] = outline.staying.words[1] = 0
    cdef int byte = add_staying(term, &outline.staying)
    if byte < 0:
        return outline
    cdef Cursor cursor = cursor_at(term)
    cursor.step(byte)
    if not holds(&cursor.head.first, byte):   # As after an opening quote, or a capital letter.
        byte = add_staying(concat(cursor.head, cursor.tail), &outline.staying)
    cdef Term head
    cdef int count
    for count in range(2, LONGEST_PROBE + 1 if byte >= 0 else 0):
        head = cursor.head
        if not stays_wide(cursor, byte):
            if cursor.head is not fail:
                head = concat(cursor.head, cursor.tail)
                ensure_open(head)
                outline.room, outline.closing = count, head.first
            break
        if cursor.head is head:
            break
    return outline


cdef int add_staying(Term term, ByteSet* staying) except -2:
    """Add the ASCII bytes that leave a term wide, and return the last of them, or -1."""
    cdef int byte, last = -1
    for byte in range(0x80):
        if stays_wide(cursor_at(term), byte):
            insert(staying, byte)
            last = byte
    return last


cdef bint stays_wide(Cursor cursor, int byte) except -1:
    cursor.step(byte)
    ensure_open(cursor.head)
    return is_wide(&cursor.head.first)


cdef inline Cursor cursor_at(Term term):
    cdef Cursor cursor = Cursor.__new__(Cursor)
    cursor.head, cursor.tail = term, empty
    return cursor
