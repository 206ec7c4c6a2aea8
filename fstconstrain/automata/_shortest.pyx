"""The shortest way to finish a term, using only some bytes and some classes of tokens."""

cimport cython
from libc.stdint cimport int64_t

from fstconstrain.automata._bytesets cimport ByteSet, holds
from fstconstrain.automata._terms cimport (
    AND, BYTES, CAP, CAPTURE, CAPTURES, CONCAT, NOTHING, REPEAT, RESUME, RULE, TOKEN, TRIM, UNION,
    UNTRIMMED, Term, begin, capture, charge, check_depth, concat, empty, ensure_open, expansion_of,
    fail, follow, lower_result, one_byte, resume, spend, text_term,
)

import string
from heapq import heappop, heappush

from fstconstrain.limits import check_limit

# Among texts of one length, the plainest wins. The order is fixed so that results repeat.
cdef bytes PLAINEST = f"a0{string.ascii_letters}{string.digits}".encode()
cdef bytes PREFERENCE = bytes(dict.fromkeys([*PLAINEST, *range(32, 256), *range(32)]))
cdef bytes RANKS = bytes([PREFERENCE.index(byte) for byte in range(256)])
cdef int64_t UNIT = 1LL << LENGTH_SHIFT
cdef int64_t LONGEST = unreachable() - 1
cdef int64_t ENTRY_BYTES = 100
cdef int MAX_GLANCE_DEPTH = 100
cdef int MAX_TIE_DEPTH = 100

cdef int64_t last_mark = 0


class Reentered(Exception):
    """The search through the term in `args[0]` needs its own result."""


cdef inline int64_t byte_cost(int byte) except -1:
    return UNIT + <unsigned char>RANKS[byte]


cdef inline int64_t total(int64_t first, int64_t second) noexcept:
    if first == unreachable() or second == unreachable():
        return unreachable()
    return min(first + second, LONGEST)


cdef inline bint costs_nothing(Term term) noexcept:
    return term.opened and term.nullable or term.kind == REPEAT and term.low == 0


cdef inline bint needs_route(Term term) noexcept:
    return term.kind == RULE or term.kind == TRIM or term.kind == CAPTURE or term.kind == RESUME


@cython.final
cdef class ShortestPaths:
    """Shortest completions over `alphabet` and the token classes for which `has_tokens` holds.

    Results are kept for as long as this object is, and only finished ones are stored.
    """

    def __cinit__(self, bytes alphabet not None, has_tokens):
        global last_mark
        self.mark = last_mark = last_mark + 1
        self.alphabet = PREFERENCE.translate(None, PREFERENCE.translate(None, alphabet))
        self.has_tokens = has_tokens
        self.costs = {}
        self.routes = {}
        self.best_members = {}

    def renewed(self):
        """Return a copy without the tables. What is marked on the terms themselves still holds."""
        cdef ShortestPaths copy = ShortestPaths(self.alphabet, self.has_tokens)
        copy.mark = self.mark
        return copy

    def can_finish(self, Term term not None):
        begin()
        return self.reaches_end(term, 0)

    def length(self, Term term not None):
        """Bound the bytes and whole tokens of the witness, if any; exact without captures."""
        begin()
        cdef int64_t cost = self.ceiling(term, 0)
        return None if cost == unreachable() else cost >> LENGTH_SHIFT

    def witness(self, Term term not None):
        """Return a shortest completion, as byte values and token classes, or None."""
        begin()
        return None if self.cost(term) == unreachable() else self.spelled(term)

    cdef bint reaches_end(self, Term term, int depth) except -1:
        """Tell whether there is a completion. One way is enough, so few parts are looked at."""
        if term.finished_by == self.mark or costs_nothing(term):
            return True
        if depth < MAX_GLANCE_DEPTH and term not in self.costs and self.glance(term, depth + 1):
            return True
        if self.ceiling(term, 0) == unreachable():
            return False
        term.finished_by = self.mark
        return True

    cdef bint glance(self, Term term, int depth) except -1:
        """Look for a completion through the parts of a union or a concatenation."""
        cdef list spine = []
        cdef Term part
        if term.kind == UNION:
            for part in <tuple>term.extra:
                if self.reaches_end(part, depth):
                    term.finished_by = self.mark
                    return True
            return False
        while term.kind == CONCAT and term.finished_by != self.mark and term not in self.costs:
            spend(1)
            if not self.reaches_end(term.left, depth):
                return False
            spine.append(term)
            term = term.right
        if not spine or not self.reaches_end(term, depth):
            return False
        for part in spine:
            part.finished_by = self.mark
        return True

    cdef int64_t ceiling(self, Term term, int depth) except -1:
        """Like `cost`, but takes each captured text at its worst, and so need not look at it."""
        cdef int64_t cost = unreachable()
        cdef Term member
        if not term.traits & CAPTURES or costs_nothing(term):
            return self.cost(term)
        check_depth(depth)
        if term.kind == CONCAT:
            cost = 0
            while term.kind == CONCAT and term.traits & CAPTURES:
                cost, term = total(cost, self.ceiling(term.left, depth + 1)), term.right
            return total(cost, self.ceiling(term, depth + 1))
        if term.kind == UNION:
            for member in <tuple>term.extra:
                cost = min(cost, self.ceiling(member, depth + 1))
            return cost
        if term.kind != CAPTURE and term.kind != RESUME:
            return self.cost(term)
        source = term.extra[0]
        member = source[1]
        cost = self.cost(capture(member, source, b""))
        if cost != unreachable():
            cost -= self.cost(member)
        return cost if term.kind == RESUME else total(cost, self.ceiling(term.left, depth + 1))

    cdef int64_t cost(self, Term term, tuple active=()) except -1:
        """Solve `term` and its parts together, by relaxing until recursive rules settle."""
        if costs_nothing(term):
            return 0
        known = self.costs.get(term)
        if known is not None:
            return known
        cdef int64_t cost
        if term.kind == CONCAT:
            # Most new terms only join two that are known.
            if self.is_solved(term.left) and self.is_solved(term.right):
                cost = self.costs[term] = self.relaxed(term, None)
                charge(ENTRY_BYTES)
                return cost
        cdef list parts = self.unsolved_parts(term, active)
        cdef dict tentative = {}
        cdef bint improved = True
        cdef Term part
        while improved:
            improved = False
            spend(len(parts))
            for part in parts:
                cost = self.relaxed(part, tentative)
                if cost < <int64_t>tentative.setdefault(part, unreachable()):
                    tentative[part], improved = cost, True
        charge(ENTRY_BYTES * len(parts))
        self.costs.update(tentative)
        return self.best_known(term, tentative)

    cdef inline bint is_solved(self, Term term) except -1:
        return costs_nothing(term) or term in self.costs

    cdef list unsolved_parts(self, Term root, tuple active):
        """List the terms that the cost of `root` rests on, each after its own parts."""
        cdef list ordered = [], pending = [root]
        cdef set visited = set()
        cdef Term term
        while pending:
            term = <Term>pending.pop()
            if term is None:
                ordered.append(pending.pop())
            elif not (term in visited or self.is_solved(term)):
                visited.add(term)
                pending.append(term)
                pending.append(None)
                if needs_route(term):
                    pending.append(self.route(term, active))
                elif term.kind == UNION:
                    pending.extend(<tuple>term.extra)
                elif term.left is not None:
                    pending.append(term.left)
                    if term.kind == CONCAT:
                        pending.append(term.right)
        return ordered

    cdef int64_t best_known(self, Term term, dict tentative) except -1:
        if costs_nothing(term):
            return 0
        known = None if tentative is None else tentative.get(term)
        return self.costs.get(term, unreachable()) if known is None else known

    cdef int64_t relaxed(self, Term term, dict tentative) except -1:
        cdef int64_t cost = unreachable()
        cdef Term member
        cdef int byte
        if term.kind == BYTES:
            byte = self.cheapest_byte(&term.first)
            return cost if byte < 0 else byte_cost(byte)
        if term.kind == TOKEN:
            return UNIT if self.has_tokens(term.extra) else cost
        if term.kind == UNION:
            for member in <tuple>term.extra:
                cost = min(cost, self.best_known(member, tentative))
            return cost
        if needs_route(term):
            return self.best_known(self.routes[term], tentative)
        if term.kind == NOTHING:
            return cost
        cost = self.best_known(term.left, tentative)
        if term.kind == CONCAT:
            return total(cost, self.best_known(term.right, tentative))
        if term.kind == REPEAT and 0 < cost < unreachable():
            return cost * term.low if term.low <= LONGEST // cost else LONGEST
        return cost

    cdef int cheapest_byte(self, const ByteSet* members) noexcept:
        cdef unsigned char byte
        for byte in self.alphabet:
            if holds(members, byte):
                return byte
        return -1

    cdef Term route(self, Term term, tuple active):
        """Return a simpler term that holds a shortest completion of a rule, trim or capture."""
        found = self.routes.get(term)
        if found is None:
            if term.kind == RULE:
                found = lower_result(term.extra.shortcut, ())
            elif term.kind == RESUME:
                found = expansion_of(term)
            else:
                found = self.search(term, active)
            # Another thread may have stored a route meanwhile, and solved it.
            found = self.routes.setdefault(term, found)
        return <Term>found

    cdef Term search(self, Term term, tuple active):
        cdef ShortestPaths apart
        if term in active:
            raise Reentered(term)
        check_limit("max_nesting", len(active), "the nesting of intersections and unique items")
        active = (*active, term)
        try:
            if term.kind == CAPTURE:
                return self.through_capture(term, active)
            return self.through_intersection(term.left, active)
        except Reentered as cycle:
            if cycle.args[0] is not term:
                raise
        # A shortest path has no use for itself, so solve it apart with that way barred.
        apart = ShortestPaths(self.alphabet, self.has_tokens)
        apart.costs = dict.fromkeys(active, unreachable())
        found = apart.search(term, (None,) * len(active))
        if apart.cost(found, (None,) * len(active)) == unreachable():
            return fail
        return text_term(bytes(apart.spelled(found)))

    cdef Term through_capture(self, Term term, tuple active):
        if self.cost(term.left, active) == unreachable():
            return fail
        source, text = term.extra
        ending = bytes(self.spelled(term.left))
        return concat(text_term(ending), resume(source, text + ending))

    cdef Term through_intersection(self, Term start, tuple active):
        """Search by A* from an untrimmed term, until a term whose completion is known."""
        cdef dict arrivals = {start: (0, None, 0)}
        cdef list queue = [(0, 0, 0, start)]
        cdef Term term, successor, previous
        cdef int64_t length, bound, pushed = 0
        cdef unsigned char byte
        while queue:
            term = <Term>heappop(queue)[3]
            ensure_open(term)
            if term.nullable or not term.traits & UNTRIMMED or term in self.routes:
                return keep_path(self.routes, arrivals, term)
            check_limit("max_states", len(arrivals), "the number of states in an intersection")
            length, previous = arrivals[term][0] + 1, fail
            for byte in self.alphabet:
                successor = follow(term, byte, 0) if holds(&term.first, byte) else fail
                if successor is previous or successor is fail:
                    continue
                previous = successor
                if successor not in arrivals or length < arrivals[successor][0]:
                    arrivals[successor] = (length, term, byte)
                    bound, pushed = self.lower_bound(successor, active), pushed + 1
                    if bound != unreachable():
                        bound = length + (bound >> LENGTH_SHIFT)
                        heappush(queue, (bound, -length, pushed, successor))
        return fail

    cdef int64_t lower_bound(self, Term term, tuple active) except -1:
        cdef int64_t bound = 0
        cdef Term member
        if not term.traits & UNTRIMMED:
            return self.cost(term, active)
        if term in self.routes:
            return self.cost(self.routes[term], active)
        if term.kind == AND:
            for member in <tuple>term.extra:
                if not member.traits & UNTRIMMED:
                    bound = max(bound, self.cost(member, active))
        return bound

    cdef list spelled(self, Term term, int depth=0):
        """Write out the completion of a solved, reachable term."""
        cdef list symbols = [], pending = [term]
        cdef int64_t cost
        while pending:
            term = <Term>pending.pop()
            cost = self.best_known(term, None)
            spend(1)
            if cost == 0:
                continue
            if term.kind == BYTES:
                symbols.append(self.cheapest_byte(&term.first))
            elif term.kind == TOKEN:
                symbols.append(term.extra)
            elif term.kind == CONCAT:
                pending.append(term.right)
                pending.append(term.left)
            elif term.kind == REPEAT:
                spend(term.low)
                pending.extend([term.left] * term.low)
            elif term.kind == CAP:
                pending.append(term.left)
            elif term.kind == UNION:
                pending.append(self.best_member(term, cost, depth))
            else:
                pending.append(self.routes[term])
        return symbols

    cdef Term best_member(self, Term term, int64_t cost, int depth):
        """Settle a tie by the texts, since a union's order depends on addresses in memory."""
        cdef Term member
        best = self.best_members.get(term)
        if best is None:
            tied = [member for member in <tuple>term.extra if self.best_known(member, None) == cost]
            best = tied[0]
            if len(tied) > 1 and depth < MAX_TIE_DEPTH:
                texts = [repr(self.spelled(member, depth + 1)) for member in tied]
                best = self.best_members[term] = tied[texts.index(min(texts))]
                charge(ENTRY_BYTES)
        return <Term>best


cdef Term keep_path(dict routes, dict arrivals, Term end):
    """Give each term on the way to `end` its route, and return that of the first."""
    cdef Term route = empty if end.nullable else routes[end] if end.traits & UNTRIMMED else end
    _, parent, byte = arrivals[end]
    while parent is not None:
        route = routes.setdefault(parent, concat(one_byte(byte), route))
        _, parent, byte = arrivals[parent]
    return route
