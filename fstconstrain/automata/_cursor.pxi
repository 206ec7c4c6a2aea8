# Stepping without making states.
#
# A token passes through a state at each of its bytes, and most are never seen again. While the
# bytes stay in the head of a stack, only that head is stepped. It is often shared with other
# constraints, so its transitions are known, and nothing is built.

# How many parts to look through for the head that takes a byte, before taking the whole's step.
cdef int CURSOR_EFFORT = 8
cdef int FEW_NAMES = 64


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Cursor:
    """The state `concat(head, tail)`, which is not made. A dead end has `fail` for its head."""

    cdef int step(self, int byte) except -1:
        cdef Term head = self.head, tail = self.tail
        ensure_open(head)
        if head.nullable and tail is not empty:
            ensure_open(tail)
            if holds(&tail.first, byte):
                head, tail = concat(head, tail) if holds(&head.first, byte) else tail, empty
                ensure_open(head)
        if not holds(&head.first, byte):
            self.head = fail
            return 0
        if tail is empty and head.traits & STACKED:
            head = only_way(head, byte, CURSOR_EFFORT)
            if head.kind == CONCAT and not head.left.traits & STACKED and only_left(head, byte):
                head, tail = head.left, head.right
        self.head, self.tail = follow(head, byte, 0), tail
        return 0


cdef Term run(Term term, bytes data):
    """Return what remains of `term` after `data`."""
    cdef Term head, tail, rest
    ensure_open(term)
    if len(data) < 2 or not (term.difference_first and term.traits & STACKED):
        return run_bytes(term, data)
    # In "these keys, or any but those", each byte would make a state for every part and every sum.
    cdef list inside = [], others = []
    for head, tail in frontier(term, data[0]).items():
        if not holds(&head.first, data[0]):
            continue
        rest = run_within(head, data)
        if rest is None:
            others.append(concat(head, tail))
        else:
            inside.append(concat(rest, tail))
    inside.append(run_bytes(union_of(others), data))
    return union_of(inside)


cdef Term run_bytes(Term term, bytes data):
    cdef Cursor cursor = Cursor.__new__(Cursor)
    cdef unsigned char byte
    cursor.head, cursor.tail = term, empty
    for byte in data:
        cursor.step(byte)
        if cursor.head is fail:
            break
    if term.kind == CONCAT and cursor.head is term.left and cursor.tail is term.right:
        return term
    return concat(cursor.head, cursor.tail)


cdef Term run_within(Term head, bytes data):
    """Step a head by itself, or return None if it might end before `data` does."""
    cdef Term kept, excluded
    cdef unsigned char byte
    if head.kind == TRIM and is_difference(head.left):
        kept, excluded = sides_of(head.left)
        kept = run_within(kept, data)
        if kept is None or kept is fail:
            return kept
        return trim(intersection([kept, complement(run_apart(excluded, data))], 0), 0)
    if head.traits & STACKED:
        return None
    for byte in data:
        ensure_open(head)
        if head.nullable:
            return None
        head = step(head, byte, 0)
    return head


cdef Term run_apart(Term term, bytes data):
    """Step each of a few names by itself, which makes no union but the last."""
    cdef Term name
    if term.kind != UNION or term.traits & (LOOPS | OPAQUE) or len(<tuple>term.extra) > FEW_NAMES:
        return run_bytes(term, data)
    return union_of(
        [run_bytes(name, data) for name in <tuple>term.extra if holds(&name.first, data[0])]
    )
