# Intersections and complements can have dead ends. A search keeps them out of every state.

cdef enum Verdict:
    UNKNOWN
    VIABLE
    DEAD


cdef Term trim(Term body, int depth):
    if not body.traits & UNTRIMMED:
        return body
    if body.verdict == UNKNOWN:
        judge(body, depth)
    return interned(TRIM, body, None, None, 0, 0) if body.verdict == VIABLE else fail


cdef inline bint is_known_viable(Term term) noexcept:
    return not term.traits & UNTRIMMED or term.verdict == VIABLE or term.opened and term.nullable


cdef int judge(Term start, int depth) except -1:
    """Find whether `start` matches anything, trying first the states that look nearest the end."""
    cdef dict parents = {start: None}
    cdef list queue = []
    cdef Term term = start
    while not leads_on(term, parents, queue, depth):
        if not queue:
            for term in parents:
                term.verdict = DEAD
            return 0
        check_limit("max_states", len(parents), "the number of states in an intersection")
        term = <Term>heappop(queue)[2]
    while term is not None:
        term.verdict = VIABLE
        term = <Term>parents[term]
    return 0


cdef bint leads_on(Term term, dict parents, list queue, int depth) except -1:
    """Tell whether `term` is viable at a glance. If not, queue its new successors."""
    cdef Term successor, previous = fail
    cdef int turn, byte
    ensure_open(term)
    if term.nullable:
        return True
    for turn in range(256):
        # Printable bytes come first, as they are the likeliest to get through.
        byte = (turn + 35) & 255
        if not holds(&term.first, byte):
            continue
        successor = follow(term, byte, depth)
        if successor is previous or successor is fail or successor.verdict == DEAD:
            continue
        if is_known_viable(successor):
            return True
        previous = successor
        if successor not in parents:
            parents[successor] = term
            heappush(queue, (successor.estimate, len(parents), successor))
    return False
