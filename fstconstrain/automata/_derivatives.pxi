# Stepping: what remains of a term after one byte, or after one whole token.

# A term with more first bytes than this finds out which of them lead to the same successor,
cdef int MANY_BYTES = 12
# once it has been stepped this often, which most never are,
cdef int FEW_DERIVATIONS = 4
# and if that takes a look at no more parts than this.
cdef int ALIKE_EFFORT = 2000


cdef inline Term step(Term term, int byte, int depth):
    ensure_open(term)
    return follow(term, byte, depth) if holds(&term.first, byte) else fail


cdef Term derive_and_store(Term term, int byte, int depth):
    if not holds(&term.first, byte):
        return fail
    if term.kind == BYTES:
        return empty
    check_depth(depth)
    cdef int work = 1, effort = ALIKE_EFFORT
    cdef ByteSet alike = term.first
    cdef Term successor = derive(term, byte, depth + 1)
    term.derivations += term.derivations < FEW_DERIVATIONS
    if term.derivations == FEW_DERIVATIONS and term.slot_count > MANY_BYTES:
        keep_alike(term, byte, &alike, &effort, new_mark())
        work += (ALIKE_EFFORT - effort) >> 2
    # Deriving can run Python code, so the table is looked at only afterwards.
    if term.successors == NULL:
        store.make_slots(term, term.ranks[3] + count_bits(term.first.words[3]))
        work += term.slot_count >> 4
    if 0 < effort < ALIKE_EFFORT:
        fill_slots(term, &alike, successor)
    else:
        fill_slot(&term.successors[rank_of(term, byte)], successor)
    spend(work)
    return successor


cdef void fill_slots(Term term, const ByteSet* alike, Term successor) noexcept:
    cdef PyObject** slot = term.successors
    cdef uint64_t left
    cdef int index
    for index in range(4):
        left = term.first.words[index]
        while left:
            if alike.words[index] & left & ~(left - 1):
                fill_slot(slot, successor)
            slot, left = slot + 1, left & (left - 1)


cdef inline void fill_slot(PyObject** slot, Term successor) noexcept:
    if slot[0] == NULL:
        Py_INCREF(successor)
        slot[0] = <PyObject*>successor


cdef void keep_alike(Term term, int byte, ByteSet* alike, int* effort, int64_t visit) noexcept:
    """Keep the bytes that no part of an opened term tells from `byte`, or use up the `effort`."""
    cdef Term member
    while effort[0] > 0 and term.visit != visit:
        term.visit = visit
        effort[0] -= 1
        if not holds(&term.first, byte):
            remove(alike, &term.first)
            return
        if term.kind == BYTES:
            restrict(alike, &term.first)
            return
        if term.kind == UNION or term.kind == AND:
            for member in <tuple>term.extra:
                keep_alike(member, byte, alike, effort, visit)
            return
        if term.kind == CONCAT and term.left.nullable:
            keep_alike(term.left, byte, alike, effort, visit)
            term = term.right
        elif term.kind == CAPTURE:
            restrict(alike, &(<Term>single_bytes[byte]).first)
            return
        elif term.left is not None:
            term = term.left
        elif term.expansion is not None and (<Term>term.expansion).opened:
            term = <Term>term.expansion
        else:
            effort[0] = 0


cdef Term derive(Term term, int byte, int depth):
    cdef Term member, rest
    if term.kind == CONCAT or term.kind == UNION:
        return derive_branches(term, byte, depth)
    if term.kind == RULE or term.kind == RESUME:
        return step(expansion_of(term), byte, depth)
    if term.kind == AND:
        return derive_intersection(<tuple>term.extra, byte, depth)
    rest = step(term.left, byte, depth)
    if term.kind == REPEAT:
        return concat(rest, after_one_copy(term))
    if term.kind == NOT:
        return complement(rest)
    if term.kind == TRIM:
        return trim(rest, depth)
    if term.kind == CAP:
        return cap(rest, term.high, True)
    return derive_capture(rest, term.extra[0], <bytes>term.extra[1] + bytes((byte,)))


cdef Term derive_intersection(tuple members, int byte, int depth):
    cdef Term member, one, other
    if len(members) > 2:
        spend(len(members))
        return intersection([step(member, byte, depth) for member in members], depth)
    one, other = step(<Term>members[0], byte, depth), step(<Term>members[1], byte, depth)
    if one is anything or other is anything:
        return other if one is anything else one
    return intersection([one, other], depth)


cdef Term derive_capture(Term rest, tuple source, bytes text):
    ensure_open(rest)
    cdef Term unfinished = fail if rest is empty else capture(rest, source, text)
    return either(unfinished, resume(source, text)) if rest.nullable else unfinished


cdef Term derive_branches(Term term, int byte, int depth):
    cdef Term head, tail
    cdef Term only = only_way(term, byte, huge())
    if only is not term:
        return step(only, byte, depth)
    if term.kind == CONCAT and only_left(term, byte):
        only = only_way(term.left, byte, huge()) if is_fork(term.left) else term.left
        if not is_fork(only):
            return concat(step(only, byte, depth), term.right)
    cdef dict heads = frontier(term, byte)
    spend(len(heads) >> 2)
    return union_of(
        [
            concat(follow(head, byte, depth), tail)
            for head, tail in heads.items() if holds(&head.first, byte)
        ]
    )


cdef inline bint only_left(Term term, int byte) noexcept:
    """Tell whether a byte that a concatenation can start with must go into its left part."""
    return not (term.left.nullable and holds(&term.right.first, byte))


cdef Term only_way(Term term, int byte, int64_t effort):
    """Go down to the one part of `term` that can start with `byte`, past at most `effort` parts."""
    cdef Term member, found
    while effort > 0:
        effort -= len(<tuple>term.extra) if term.kind == UNION else 1
        if term.kind == CONCAT and not holds(&term.left.first, byte):
            term = term.right
        elif term.kind == RULE or term.kind == RESUME:
            term = expansion_of(term)
            ensure_open(term)
        elif term.kind == UNION and effort >= 0:
            found = None
            for member in <tuple>term.extra:
                if holds(&member.first, byte):
                    if found is not None:
                        return term
                    found = member
            term = fail if found is None else found
        else:
            break
    return term


cdef dict token_edges(Term term, int depth):
    cdef dict edges = {}
    cdef Term head, tail, rest
    ensure_open(term)
    if not term.token_first:
        return edges
    if term.kind == TOKEN:
        return {term.extra: empty}
    check_depth(depth)
    for head, tail in frontier(term, -1).items():
        if head.kind == REPEAT:
            inner, tail = head.left, concat(after_one_copy(head), tail)
        elif head.kind == RULE:
            inner = expansion_of(head)
        else:
            inner = head.left if head.kind == CAP else head
        for members, rest in token_edges(inner, depth + 1).items():
            if head.kind == CAP:
                rest = cap(rest, head.high, True)
            edges[members] = either(edges.get(members, fail), concat(rest, tail))
    return edges
