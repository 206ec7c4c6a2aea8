# Making a term: equal ones are one object, which the store's table finds.

cdef int64_t TERM_WORK = 6
cdef int FEW_COPIES = 8
cdef int MAX_WEIGHT = 1 << 20
cdef int MAX_FREE_DEPTH = 100


cdef inline uint64_t mix(uint64_t digest, uint64_t value) noexcept:
    digest = (digest ^ value) * 0x9E3779B97F4A7C15ULL
    return digest ^ (digest >> 29)


cdef Term interned(Kind kind, Term left, Term right, object extra, int64_t low, int64_t high):
    """Return the one term with these fields."""
    # Most terms end only one concatenation, as in a text. It is found there, and not in the table.
    if right is not None and right.unlisted != NULL and (<Term>right.unlisted).left is left:
        return <Term>right.unlisted
    cdef uint64_t digest = mix(mix(mix(1, kind), low), high)
    cdef Term term
    if left is not None:
        digest = mix(digest, left.digest)
    if right is not None:
        digest = mix(digest, right.digest)
    if kind == UNION or kind == AND:
        for term in <tuple>extra:
            digest = mix(digest, term.digest)
    elif extra is not None:
        digest = mix(digest, hash(extra))

    cdef PyObject* link = bucket_for(digest) if right is None or right.ends_listed else NULL
    while link != NULL:
        term = <Term>link
        if (
            term.digest == digest and term.kind == kind
            and term.left is left and term.right is right
            and term.low == low and term.high == high
            and (term.extra is extra or term.extra == extra)
        ):
            return term
        link = term.next_in_bucket

    spend(TERM_WORK)
    term = Term.__new__(Term)
    term.kind, term.digest = kind, digest
    term.left, term.right, term.extra, term.low, term.high = left, right, extra, low, high
    describe(term)
    store.enroll(term)
    if right is None:
        store.list_term(term)
    elif right.unlisted == NULL:
        right.unlisted = <PyObject*>term
    else:
        right.ends_listed = True
        store.list_term(term)
    return term


cdef Term byte_set(bytes members):
    """Return the term for one byte of `members`."""
    cdef ByteSet wanted
    cdef uint64_t digest = BYTES
    cdef unsigned char byte
    cdef int index
    if not members:
        return fail
    set_all(&wanted, False)
    for byte in members:
        insert(&wanted, byte)
    for index in range(4):
        digest = mix(digest, wanted.words[index])

    cdef PyObject* link = bucket_for(digest)
    while link != NULL:
        if (<Term>link).kind == BYTES and not memcmp(&(<Term>link).first, &wanted, sizeof(ByteSet)):
            return <Term>link
        link = (<Term>link).next_in_bucket

    cdef Term term = Term.__new__(Term)
    term.kind, term.digest, term.first = BYTES, digest, wanted
    describe(term)
    store.enroll(term)
    store.list_term(term)
    return term


cdef int retire(Term term) except -1:
    """Take a dying term out of the table, and free its parts, the deep ones in a loop."""
    if term.right is not None and term.right.unlisted == <PyObject*>term:
        term.right.unlisted = NULL
    else:
        store.unlist(term)
    store.retire(term)
    if store.free_depth >= MAX_FREE_DEPTH:
        store.orphans.extend((term.left, term.right, term.extra))
    store.free_depth += 1
    term.left = term.right = term.extra = None
    while store.free_depth == 1 and store.orphans:
        store.orphans.pop()
    store.free_depth -= 1
    return 0


cdef int describe(Term term) except -1:
    """Work out a new term's traits and estimate, and open it if that needs no rule's body."""
    cdef Term member
    cdef int64_t weight = 1
    if term.left is not None:
        term.traits, term.estimate = term.left.traits, term.left.estimate
        weight += term.left.weight
    if term.kind == BYTES:
        term.traits, term.estimate = WIDE if is_wide(&term.first) else 0, 1
    elif term.kind == TOKEN:
        term.traits = NAMES_TOKENS | (0 if isinstance(term.extra, SpecialToken) else COUNTS_TOKENS)
    elif term.kind == CONCAT:
        term.traits |= term.right.traits
        weight += term.right.weight
        term.estimate = min(term.estimate + term.right.estimate, huge())
    elif term.kind == UNION:
        term.estimate = huge()
        for member in <tuple>term.extra:
            term.traits |= member.traits
            weight += member.weight
            term.estimate = min(term.estimate, member.estimate)
    elif term.kind == AND:
        term.traits = UNTRIMMED
        for member in <tuple>term.extra:
            term.traits |= member.traits
            weight += member.weight
            term.estimate = min(term.estimate + member.estimate, huge())
    elif term.kind == REPEAT:
        term.traits |= (0 if term.high == 1 else LOOPS) | (COUNTED if term.high > FEW_COPIES else 0)
        term.estimate = <int64_t>min(<double>term.estimate * term.low, <double>huge())
    elif term.kind == NOT:
        term.traits, term.estimate = term.traits | UNTRIMMED | LOOPS, 0
    elif term.kind == TRIM:
        term.traits &= ~UNTRIMMED
    elif term.kind == CAPTURE or term.kind == RESUME:
        term.traits |= STACKED | OPAQUE | CAPTURES
        if term.extra[1]:
            term.traits |= HOLDS_TEXT | (REMEMBERS if term.extra[0][3] is None else 0)
    elif term.kind == CAP:
        term.traits |= NAMES_TOKENS | COUNTS_TOKENS | (TICKS if term.low else 0)
    elif term.kind == RULE:
        term.traits = traits_of_rule(term.extra)
    term.weight, term.has_rules = min(weight, MAX_WEIGHT), term.traits & OPAQUE != 0
    term.shelf = shelf_for(term) if term.has_rules else store.common
    settle(term, None)
    return 0


cdef Shelf shelf_for(Term term):
    """A call belongs to the constraint that is being built, and a whole to that of any part."""
    cdef Term member
    if term.kind == RULE:
        return store.common if is_common(term) else store.current
    if term.kind == CAPTURE or term.kind == RESUME:
        return store.current
    if term.kind == UNION or term.kind == AND:
        for member in <tuple>term.extra:
            if member.shelf is not store.common:
                return member.shelf
        return store.common
    if term.kind == CONCAT and term.right.shelf is not store.common:
        return term.right.shelf
    return term.left.shelf


cdef inline bint is_common(Term rule) except -1:
    """Finite-state rules spell patterns and formats, which constraints share."""
    return (<Call>rule.extra).is_common if isinstance(rule.extra, Call) else not is_call(rule)


cdef int traits_of_rule(object rule) except -1:
    if isinstance(rule, Call):
        return OPAQUE | STACKED
    return (
        OPAQUE
        | (STACKED if not rule.finite_state else 0 if rule.is_listing else LOOPS | WIDE)
        | (UNTRIMMED if rule.has_dead_ends else 0)
        | (NAMES_TOKENS if rule.names_tokens else 0)
        | (COUNTS_TOKENS if rule.counts_tokens else 0)
    )
