# Stepping: what remains of a term after one byte, or after one whole token.

# A term with more first bytes than this finds out which of them lead to the same successor,
cdef int MANY_BYTES = 12
# if that takes a look at no more parts than this.
cdef int ALIKE_EFFORT = 2000
cdef int64_t last_visit = 0


cdef inline Term step(Term term, int byte, int depth):
    ensure_open(term)
    return follow(term, byte, depth) if holds(&term.first, byte) else fail


cdef Term derive_and_store(Term term, int byte, int depth):
    global last_visit
    if not holds(&term.first, byte):
        return fail
    if term.kind == BYTES:
        return empty
    check_depth(depth)
    cdef int work = 1, effort = ALIKE_EFFORT
    cdef ByteSet alike = term.first
    cdef Term successor = derive(term, byte, depth + 1)
    # Most terms are stepped only once.
    if term.successors != NULL and successor_count(term) > MANY_BYTES:
        last_visit += 1
        keep_alike(term, byte, &alike, &effort)
        work += (ALIKE_EFFORT - effort) >> 3
    if effort <= 0 or effort == ALIKE_EFFORT:
        alike = one_byte(byte).first
    # Deriving can run Python code, so the table is looked at only afterwards.
    if term.successors == NULL:
        remember(term)
        term.successors = <PyObject**>PyMem_Calloc(successor_count(term), sizeof(PyObject*))
        if term.successors == NULL:
            raise MemoryError()
        charge(successor_count(term) * sizeof(PyObject*))
        work += successor_count(term) >> 4
    cdef PyObject** slot
    while not is_blank(&alike):
        byte = lowest(&alike)
        discard(&alike, byte)
        slot = &term.successors[rank_of(term, byte)]
        if slot[0] == NULL:
            Py_INCREF(successor)
            slot[0] = <PyObject*>successor
    spend(work)
    return successor


cdef void keep_alike(Term term, int byte, ByteSet* alike, int* effort) noexcept:
    """Keep the bytes that no part of an opened term tells from `byte`, or use up the `effort`."""
    cdef Term member
    while effort[0] > 0 and term.visit != last_visit:
        term.visit = last_visit
        effort[0] -= 1
        if not holds(&term.first, byte):
            remove(alike, &term.first)
            return
        if term.kind == BYTES:
            restrict(alike, &term.first)
            return
        if term.kind == UNION or term.kind == AND:
            for member in <tuple>term.extra:
                keep_alike(member, byte, alike, effort)
            return
        if term.kind == CONCAT and term.left.nullable:
            keep_alike(term.left, byte, alike, effort)
            term = term.right
        elif term.kind == CAPTURE:
            restrict(alike, &(<Term>single_bytes[byte]).first)
            return
        elif term.left is not None:
            term = term.left
        elif term.expansion is not None and term.expansion.opened:
            term = term.expansion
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
    cdef Term narrowed = only_way(term, byte, HUGE)
    if narrowed is not term:
        return step(narrowed, byte, depth)
    if term.kind == CONCAT and not is_fork(term.left) and only_left(term, byte):
        return concat(follow(term.left, byte, depth), term.right)
    return union_of(
        [concat(follow(head, byte, depth), tail) for head, tail in frontier(term, byte).items()]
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


cdef dict frontier(Term term, int byte):
    """Map each head of an opened term to the union of its tails. A `byte` of -1 keeps all heads.

    Stacks with the same top are merged, as in a graph-structured stack. A step therefore adds a
    bounded number of nodes, and an ambiguous grammar costs polynomial time.
    """
    cdef Frontier found = Frontier.__new__(Frontier)
    found.byte, found.tails = byte, {}
    found.search(term, empty)
    # A union met as a head is opened up once, after all that hold it: the newest comes first.
    while found.queue:
        term = <Term>heappop(found.queue)[1]
        found.search(term, joined_tails(found.forks.pop(term)))
    for head, tails in found.tails.items():
        if type(tails) is list:
            found.tails[head] = union_of(<list>tails)
    return found.tails


cdef int MAX_SEARCH_RECURSION = 32


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Frontier:
    """The work of one call to `frontier`. Most are tiny, so containers are made on demand."""

    cdef int byte
    cdef dict tails
    cdef dict forks
    cdef list queue
    cdef list postponed
    cdef Term after
    cdef int64_t visit

    cdef int search(self, Term term, Term after) except -1:
        """Find the heads of `term`, when it is followed by `after`."""
        global last_visit
        # Another search may overwrite the marks. That repeats work, and loses nothing.
        self.visit = last_visit = last_visit + 1
        self.after = after
        self.descend(term, 0)
        while self.postponed:
            self.descend(<Term>self.postponed.pop(), 0)
        return 0

    cdef int descend(self, Term term, int depth) except -1:
        cdef Term member
        if depth > MAX_SEARCH_RECURSION:
            self.postponed = self.postponed or []
            self.postponed.append(term)
            return 0
        while term.visit != self.visit and term is not empty:
            term.visit = self.visit
            spend(2)
            ensure_open(term)
            if not starts_with(term, self.byte):
                break
            if is_call(term):
                term = expansion_of(term)
                continue
            if term.kind == UNION:
                for member in <tuple>term.extra:
                    if starts_with(member, self.byte):
                        self.descend(member, depth + 1)
            elif term.kind != CONCAT:
                add_tail(self.tails, term, self.after)
            else:
                if starts_with(term.left, self.byte):
                    self.add_head(term.left, concat(term.right, self.after))
                if term.left.nullable:
                    term = term.right
                    continue
            break
        return 0

    cdef inline int add_head(self, Term head, Term tail) except -1:
        if not is_fork(head):
            return add_tail(self.tails, head, tail)
        if self.forks is None:
            self.forks, self.queue = {}, []
        if head not in self.forks:
            heappush(self.queue, (-head.serial, head))
        return add_tail(self.forks, head, tail)


cdef inline Term joined_tails(object found):
    return union_of(<list>found) if type(found) is list else <Term>found


cdef inline bint starts_with(Term term, int byte) noexcept:
    return byte < 0 or holds(&term.first, byte)


cdef inline int add_tail(dict tails, Term head, Term tail) except -1:
    """Most heads have one tail, so a list is made only for a second."""
    found = tails.setdefault(head, tail)
    if type(found) is list:
        (<list>found).append(tail)
    elif found is not tail:
        tails[head] = [found, tail]
    return 0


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


cdef Term tick(Term term, object finish, int depth):
    cdef Term member
    if not term.traits & TICKS:
        return term
    check_depth(depth)
    if term.kind == UNION:
        return union_of([tick(member, finish, depth + 1) for member in <tuple>term.extra])
    member = tick(term.left, finish, depth + 1)
    if term.kind == CONCAT:
        return concat(member, tick(term.right, finish, depth + 1))
    return cap(member, term.high - 1, False) if term.high > 1 else <Term?>finish(member)


cdef Term erase_texts(Term term, int depth):
    cdef Term member
    if not term.traits & CAPTURES:
        return term
    check_depth(depth)
    if term.kind == UNION:
        return union_of([erase_texts(member, depth + 1) for member in <tuple>term.extra])
    if term.kind == CONCAT:
        return concat(erase_texts(term.left, depth + 1), erase_texts(term.right, depth + 1))
    if term.kind == CAPTURE:
        return capture(erase_texts(term.left, depth + 1), term.extra[0], b"")
    return resume(term.extra[0], b"") if term.kind == RESUME else term


cdef Term erase_counts(Term term, int depth):
    cdef Term member
    if not term.traits & COUNTS_TOKENS:
        return term
    check_depth(depth)
    if term.kind == UNION:
        return union_of([erase_counts(member, depth + 1) for member in <tuple>term.extra])
    if term.kind == CONCAT:
        return concat(erase_counts(term.left, depth + 1), erase_counts(term.right, depth + 1))
    return cap(term.left, HUGE, False) if term.kind == CAP else term


cdef tuple split_off(Term term, Term prefix, int depth):
    cdef Term after = fail, others = fail, member
    if term is prefix:
        return empty, fail
    if term.weight <= prefix.weight:
        return fail, term
    check_depth(depth)
    ensure_open(term)
    spend(1)
    if term.kind == UNION:
        splits = [split_off(member, prefix, depth + 1) for member in <tuple>term.extra]
        after, others = [union_of(list(parts)) for parts in zip(*splits)]
    elif term.kind == REPEAT and not term.left.nullable:
        after, others = split_off(unrolled(term, empty), prefix, depth + 1)
    elif term.kind == CONCAT and term.left.kind == REPEAT and not term.left.left.nullable:
        after, others = split_off(unrolled(term.left, term.right), prefix, depth + 1)
    elif term.kind == CONCAT:
        after, others = split_off(term.left, prefix, depth + 1)
        after, others = concat(after, term.right), concat(others, term.right)
    return (fail, term) if after is fail else (after, others)
