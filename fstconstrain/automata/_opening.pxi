# Opening a term finds what can come first. It builds the rules at the term's front, and no others.


cdef int open_term(Term term) except -1:
    cdef list pending = [term]
    while pending:
        spend(1)
        term = <Term>pending[len(pending) - 1]
        if term.opened or settle(term, pending):
            pending.pop()
    return 0


cdef inline bint is_ready(Term part, list pending) except -1:
    if not part.opened and pending is not None:
        pending.append(part)
    return part.opened


cdef inline void may_start_with(Term term, Term part) noexcept:
    unite(&term.first, &part.first)
    term.token_first |= part.token_first
    term.first_is_loose |= part.first_is_loose
    term.difference_first |= part.difference_first


cdef bint settle(Term term, list pending) except -1:
    """Open `term` if its parts are open; else add those to `pending`, if given, and say no."""
    cdef Term part = term.left
    cdef bint ready = True
    cdef int index
    if term.kind == RULE or term.kind == RESUME:
        if pending is None:
            return False
        part = expansion_of(term)
        if term.opened:  # by another thread, meanwhile
            return True
    if part is not None and not is_ready(part, pending):
        return False

    if term.kind == UNION or term.kind == AND:
        for part in <tuple>term.extra:
            ready &= is_ready(part, pending)
        if not ready:
            return False
        settle_members(term)
    elif term.kind == CONCAT and part.nullable:
        if not is_ready(term.right, pending):
            return False
        may_start_with(term, part)
        may_start_with(term, term.right)
        term.nullable = term.right.nullable
    elif term.kind == NOT:
        set_all(&term.first, True)
        term.nullable = not part.nullable
    elif part is not None:
        may_start_with(term, part)
        term.nullable = part.nullable and term.kind != CAPTURE
        term.nullable |= term.kind == REPEAT and term.low == 0
    else:
        term.nullable, term.token_first = term.kind == EMPTY, term.kind == TOKEN

    term.first_is_loose |= term.traits & UNTRIMMED != 0
    term.difference_first |= term.kind == TRIM and is_difference(term.left)
    for index in range(3):
        term.ranks[index + 1] = term.ranks[index] + count_bits(term.first.words[index])
    term.opened = True
    return True


cdef int settle_members(Term term) except -1:
    cdef Term member
    if term.kind == UNION:
        for member in <tuple>term.extra:
            may_start_with(term, member)
            term.nullable |= member.nullable
        return 0
    set_all(&term.first, True)
    term.nullable = True
    for member in <tuple>term.extra:
        restrict(&term.first, &member.first)
        term.nullable &= member.nullable
    return 0
