# The size of a term's witness, in a way that holds whatever text its captures go on to take.


cdef class Measure:
    """A subclass gives the size, in its own unit, of the witness that `in_bytes` spells."""

    def __cinit__(self):
        self.mark = new_mark()
        self.ceilings = {}

    def length(self, Term term not None):
        """Bound the size of the witness of `assured(term)`, or return None if it has none."""
        begin()
        cdef int64_t cost = self.ceiling(term, 0)
        return None if cost == unreachable() else cost >> LENGTH_SHIFT

    def exact_length(self, Term term not None):
        """Return the size of the term's own witness, which looks at each captured text."""
        begin()
        cdef int64_t cost = self.exact(term)
        return None if cost == unreachable() else cost >> LENGTH_SHIFT

    def assured(self, Term term not None):
        """Return the part of `term` on which its `length` rests."""
        begin()
        return self.assured_part(term, 0)

    def size(self, expression):
        """Return the size of an expression's witness, for a capture's `reserve`."""
        cdef int64_t cost = self.exact(lower_node(expression, 0))
        return cost if cost == unreachable() else cost >> LENGTH_SHIFT

    cdef ShortestPaths in_bytes(self):
        raise NotImplementedError

    cdef int64_t exact(self, Term term) except -1:
        raise NotImplementedError

    cdef int64_t ceiling(self, Term term, int depth) except -1:
        """Like `exact`, but takes each captured text at its worst, and so need not look at it."""
        if not term.traits & CAPTURES or costs_nothing(term):
            return self.exact(term)
        cdef int64_t cost = unreachable()
        cdef Term member
        check_depth(depth)
        spend(1)
        if term.kind == CONCAT:
            cost = 0
            while term.kind == CONCAT and term.traits & CAPTURES:
                cost, term = total(cost, self.ceiling(term.left, depth + 1)), term.right
            return total(cost, self.ceiling(term, depth + 1))
        if term.kind == UNION:
            for member in <tuple>term.extra:
                cost = min(cost, self.ceiling(member, depth + 1))
            return cost
        if term.kind == RESUME:
            return self.after_capture(term.extra[0])
        if term.kind == CAPTURE:
            # Only in bytes is a part of a language sure to be no quicker to finish than all of it.
            cost = self.in_bytes().ceiling(term.left, depth + 1)
            return total(cost, self.after_capture(term.extra[0]))
        return self.exact(term)

    cdef int64_t after_capture(self, tuple source) except -1:
        known = self.ceilings.get(source)
        if known is not None:
            return known
        cdef ShortestPaths paths = self.in_bytes()
        cdef int64_t cost
        body, reserve = source[1:3]
        if reserve is None:
            cost = paths.cost(capture(body, source, b""))
            cost -= 0 if cost == unreachable() else paths.cost(body)
        else:
            size = call_back(reserve, (self,))
            cost = unreachable() if size >= unreachable() else min(size << LENGTH_SHIFT, LONGEST)
        self.ceilings[source] = cost
        charge(ENTRY_BYTES)
        return cost

    cdef Term assured_part(self, Term term, int depth):
        cdef Term member
        if not term.traits & CAPTURES or costs_nothing(term):
            return term
        check_depth(depth)
        if term.kind == CONCAT:
            member = self.assured_part(term.left, depth + 1)
            return concat(member, self.assured_part(term.right, depth + 1))
        if term.kind != UNION:
            return term
        costs = [self.ceiling(member, depth + 1) for member in <tuple>term.extra]
        return self.assured_part(term.extra[costs.index(min(costs))], depth + 1)
