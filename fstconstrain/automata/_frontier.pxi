# The heads of a term: the parts that can come first, each with all that can follow it.


cdef dict frontier(Term term, int byte):
    """Map each head of an opened term to the union of its tails. The map must not be changed.

    It may leave out the heads that do not start with `byte`, unless that is -1.
    """
    if term.kind != CONCAT and term.kind != UNION:
        return new_frontier(term, byte)
    cdef dict heads = <dict>term.expansion
    if heads is None:
        if byte >= 0 and not term.derivations:
            return new_frontier(term, byte)
        heads = new_frontier(term, -1)
        store.remember(term, ENTRY_BYTES + HEAD_BYTES * len(heads))
        term.expansion = heads
    return heads


cdef dict new_frontier(Term term, int byte):
    """Find the heads that start with `byte`, or all of them.

    Stacks with the same top are merged, as in a graph-structured stack. A step therefore adds a
    bounded number of nodes, and an ambiguous grammar costs polynomial time.
    """
    cdef Frontier found = Frontier.__new__(Frontier)
    found.byte, found.tails = byte, {}
    found.search(term, empty)
    # A union met as a head is opened up once, after all that hold it: the newest comes first.
    while found.queue:
        term = <Term>found.queue.pop()
        found.search(term, joined_tails(found.forks.pop(term)))
    for head, tails in found.tails.items():
        if type(tails) is list:
            found.tails[head] = union_of(<list>tails)
    return found.tails


cdef int MAX_SEARCH_RECURSION = 32
cdef int HEAD_BYTES = 48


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
        # Another search may overwrite the marks. That repeats work, and loses nothing.
        self.visit = new_mark()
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
            self.queue.insert(place_by_age(self.queue, head), head)
        return add_tail(self.forks, head, tail)


cdef Py_ssize_t place_by_age(list terms, Term term) noexcept:
    cdef Py_ssize_t low = 0, high = len(terms), middle
    while low < high:
        middle = (low + high) >> 1
        if (<Term>PySequence_Fast_ITEMS(terms)[middle]).serial < term.serial:
            low = middle + 1
        else:
            high = middle
    return low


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
