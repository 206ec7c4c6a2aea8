# Intersections and complements can have dead ends. A search keeps them out of every state.

cdef int LONG_SEARCH = 40
cdef int64_t QUEUE_WORK = 40
cdef int MAX_KNOWN_WAYS = 8
cdef int MAX_WAY_BYTES = 8


cdef enum Verdict:
    UNKNOWN
    VIABLE
    DEAD


cdef Term trim(Term body, int depth):
    if not body.traits & UNTRIMMED:
        return body
    if body.verdict == UNKNOWN:
        if has_quick_way_out(body) or body.traits & COUNTED and has_known_way_out(body, depth):
            body.verdict = VIABLE
        else:
            judge(body, depth)
    return interned(TRIM, body, None, None, 0, 0) if body.verdict == VIABLE else fail


cdef inline bint is_difference(Term term) noexcept:
    """Tell whether a term is one trimmed term less another."""
    if term.kind != AND or len(<tuple>term.extra) != 2:
        return False
    cdef Term one = <Term>(<tuple>term.extra)[0], other = <Term>(<tuple>term.extra)[1]
    if one.kind == NOT:
        one, other = other, one
    return other.kind == NOT and not one.traits & UNTRIMMED


cdef inline tuple sides_of(Term difference):
    cdef Term one, other
    one, other = <tuple>difference.extra
    return (other, one.left) if one.kind == NOT else (one, other.left)


cdef bint has_quick_way_out(Term term) except -1:
    """Tell whether a difference keeps a first byte with which nothing that it excludes starts."""
    cdef Term kept, excluded
    if not (term.opened and is_difference(term)):
        return False
    kept, excluded = sides_of(term)
    return not kept.first_is_loose and not is_within(&kept.first, &excluded.first)


cdef bint has_known_way_out(Term start, int depth) except -1:
    cdef Term term
    cdef unsigned char byte
    ensure_open(start)
    if start.nullable:
        return True
    for way in store.known_ways:
        term = start
        for byte in <bytes>way:
            term = step(term, byte, depth)
            if term is fail or term.verdict == DEAD:
                break
            ensure_open(term)
            if is_known_viable(term):
                keep_way(way)
                return True
    return False


cdef int keep_way(bytes way) except -1:
    cdef tuple known = store.known_ways
    if 0 < len(way) <= MAX_WAY_BYTES and not (known and known[0] == way):
        store.known_ways = (way, *[each for each in known if each != way])[:MAX_KNOWN_WAYS]
    return 0


cdef inline bint is_known_viable(Term term) noexcept:
    return not term.traits & UNTRIMMED or term.verdict == VIABLE or term.opened and term.nullable


cdef int judge(Term start, int depth) except -1:
    """Find whether `start` matches anything, trying first the states that look nearest the end."""
    cdef dict parents = {start: None}
    cdef list queue = []
    cdef Term term = start
    cdef bint has_paired = False
    while (way := leads_on(term, parents, queue, depth)) is None:
        if not queue:
            for term in parents:
                term.verdict = DEAD
            return 0
        if not has_paired and len(parents) > LONG_SEARCH:
            has_paired = True
            if has_dead_pair(start, depth):
                start.verdict = DEAD
                return 0
        check_limit("max_states", len(parents), "the number of states in an intersection")
        term = <Term>heappop(queue)[2]
    term.verdict = VIABLE
    while term is not start:
        term, byte = parents[term]
        term.verdict, way = VIABLE, bytes((byte,)) + way[:MAX_WAY_BYTES]
    return keep_way(way) if start.traits & COUNTED else 0


cdef bint has_dead_pair(Term term, int depth) except -1:
    """Tell whether one exclusion rules out a part by itself. Two parts have far fewer states."""
    cdef Term kept, excluded
    if term.kind != AND or len(<tuple>term.extra) < 3:
        return False
    check_depth(depth)
    for excluded in <tuple>term.extra:
        for kept in <tuple>term.extra:
            if excluded.kind == NOT and not kept.traits & UNTRIMMED:
                if trim(intersection([kept, excluded], depth), depth + 1) is fail:
                    return True
    return False


cdef bytes leads_on(Term term, dict parents, list queue, int depth):
    """Return a text of up to one byte that shows `term` to be viable. Else queue its successors."""
    cdef Term successor, previous = fail
    cdef int turn, byte
    ensure_open(term)
    if term.nullable:
        return b""
    for turn in range(256):
        # Printable bytes come first, as they are the likeliest to get through.
        byte = (turn + 35) & 255
        if not holds(&term.first, byte):
            continue
        successor = follow(term, byte, depth)
        if successor is previous or successor is fail or successor.verdict == DEAD:
            continue
        if is_known_viable(successor):
            return bytes((byte,))
        previous = successor
        if successor not in parents:
            spend(QUEUE_WORK)
            parents[successor] = term, byte
            heappush(queue, (successor.estimate, len(parents), successor))
    return None
