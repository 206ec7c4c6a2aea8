# Constructors that normalize, so that a regular language has finitely many derivatives.


cdef Term one_byte(int byte):
    return <Term>single_bytes[byte]


cdef Term text_term(bytes data):
    cdef Term term = empty
    cdef Py_ssize_t index
    spend(len(data) * (TERM_WORK if len(data) * TERM_WORK > work_left() else 1))
    for index in range(len(data) - 1, -1, -1):
        term = concat(one_byte(data[index]), term)
    return term


cdef Term concat(Term left, Term right):
    """A finite-state `left` stays whole, and so keeps its transitions whatever follows it.

    A stacked `left` is pushed part by part, so that the top of a stack is always at hand.
    """
    if left is empty or right is fail:
        return right
    if right is empty or left is fail:
        return left
    if right is anything and left.opened and left.nullable:
        return anything
    if left.kind != CONCAT or not left.traits & STACKED:
        return interned(CONCAT, left, right, None, 0, 0)
    cdef list spine = []
    while left.kind == CONCAT and left.traits & STACKED:
        spine.append(left.left)
        left = left.right
    spend(len(spine))
    right = interned(CONCAT, left, right, None, 0, 0)
    while spine:
        right = interned(CONCAT, <Term>spine.pop(), right, None, 0, 0)
    return right


cdef int by_digest(const void* left, const void* right) noexcept nogil:
    cdef uint64_t first = (<Term>(<PyObject**>left)[0]).digest
    cdef uint64_t second = (<Term>(<PyObject**>right)[0]).digest
    return (first > second) - (first < second)


cdef void sort_by_digest(PyObject** terms, Py_ssize_t count) noexcept:
    """Most lists are short, and made of a few sorted runs, which suits sorting by insertion."""
    cdef Py_ssize_t index, place
    cdef PyObject* moved
    if count > 64:
        qsort(terms, count, sizeof(PyObject*), by_digest)
        return
    for index in range(1, count):
        moved, place = terms[index], index
        while place and (<Term>terms[place - 1]).digest > (<Term>moved).digest:
            terms[place], place = terms[place - 1], place - 1
        terms[place] = moved


cdef tuple canonical(list members):
    """Return `members` in order and without duplicates. The list itself is used up."""
    cdef Py_ssize_t index, kept = 0
    spend(len(members) * (5 if len(members) > 64 else 1))
    if len(members) > 64:
        members = list(set(members))
    sort_by_digest(PySequence_Fast_ITEMS(members), len(members))
    for index in range(len(members)):
        if index == 0 or members[index] is not members[kept - 1]:
            members[kept] = members[index]
            kept += 1
    del members[kept:]
    return uncollected(tuple(members))


cdef Term either(Term left, Term right):
    if left is fail or left is right:
        return right
    return left if right is fail else union_of([left, right])


cdef Term union_of(list members):
    if len(members) == 1:
        return <Term>members[0]
    cdef list flat = []
    cdef Term member
    cdef int repeats = 0
    for member in members:
        if member is anything:
            return anything
        if member.kind == UNION:
            flat.extend(<tuple>member.extra)
        elif member is not fail:
            flat.append(member)
    for member in flat:
        repeats += member.kind == REPEAT
    cdef tuple options = canonical(joined_repeats(flat) if repeats > 1 else flat)
    if len(options) > 1:
        return interned(UNION, None, None, options, 0, 0)
    return <Term>options[0] if options else fail


cdef list joined_repeats(list members):
    """Join repeats of one body whose ranges touch, or a union would gain a count at each step."""
    cdef dict ranges = {}
    cdef list joined = []
    cdef Term term
    cdef int64_t low, high, next_low, next_high
    for term in members:
        if term.kind != REPEAT:
            joined.append(term)
            continue
        spend(24)
        high = 2 * huge() if term.high == UNBOUNDED else term.high
        ranges.setdefault(term.left, []).append((term.low, high))
    for term, spans in ranges.items():
        spans.sort()
        low, high = spans[0]
        for next_low, next_high in spans:
            if next_low > high + 1:
                joined.append(repeat(term, low, high))
                low = next_low
            high = max(high, next_high)
        joined.append(repeat(term, low, UNBOUNDED if high > huge() else high))
    return joined


cdef Term repeat(Term body, int64_t low, int64_t high):
    if body is fail:
        return fail if low else empty
    if high == 0 or body is empty:
        return empty
    if low == 1 and high == 1:
        return body
    if body.kind == REPEAT and body.high == UNBOUNDED and body.low <= 1 and high == UNBOUNDED:
        return repeat(body.left, body.low * low, UNBOUNDED)
    if low and not body.traits & OPAQUE and body.nullable:
        low = 0
    return interned(REPEAT, body, None, None, low, high)


cdef Term after_one_copy(Term term):
    """Return what remains of a repeat once its body has matched some text."""
    ensure_open(term.left)
    cdef int64_t low = 0 if term.left.nullable else max(term.low - 1, 0)
    return repeat(term.left, low, UNBOUNDED if term.high == UNBOUNDED else term.high - 1)


cdef Term unrolled(Term term, Term tail):
    """Return a repeat with one copy written out, and then `tail`."""
    cdef Term longer = concat(term.left, concat(after_one_copy(term), tail))
    return either(longer, tail) if term.low == 0 else longer


cdef Term complement(Term body):
    return body.left if body.kind == NOT else interned(NOT, body, None, None, 0, 0)


cdef Term intersection(list members, int depth):
    cdef list flat = [], others
    cdef Term member, option
    for member in members:
        if member is fail:
            return fail
        if member.kind == AND:
            flat.extend(<tuple>member.extra)
        elif member is not anything:
            flat.append(member)
    for member in flat:
        # A lookahead in a loop puts an intersection under a union under an intersection, at every
        # turn. Multiplying out keeps that one level deep.
        if member.kind == UNION and member.traits & UNTRIMMED and member.traits & OPAQUE:
            check_depth(depth)
            others = [option for option in flat if option is not member]
            return union_of(
                [intersection([option, *others], depth + 1) for option in <tuple>member.extra]
            )
    cdef tuple parts = canonical(flat)
    if len(parts) > 1:
        return interned(AND, None, None, parts, 0, 0)
    return <Term>parts[0] if parts else anything


cdef Term capture(Term body, tuple source, bytes text):
    """`source` is the node's `then`, its body before any text, and then its other fields."""
    if body is fail:
        return fail
    charge(len(text))
    spend(len(text) >> 4)
    return interned(CAPTURE, body, None, uncollected((source, text)), 0, 0)


cdef Term resume(tuple source, bytes text):
    return interned(RESUME, None, None, uncollected((source, text)), 0, 0)


cdef Term cap(Term body, int64_t tokens, bint entered):
    if body is fail or body is empty:
        return body
    return interned(CAP, body, None, None, entered, tokens)
