"""The shortest way to finish a term, using only some bytes and some classes of tokens.

That way is the term's witness. It depends on nothing but the term: not on what was asked before,
nor on addresses in memory. So a bound that was worked out for it outlives the cache.
"""

cimport cython
from libc.stdint cimport int64_t

from fstconstrain.automata._bytesets cimport ByteSet, holds, insert, is_within, lowest
from fstconstrain.automata._meter cimport call_back, check_depth, spend
from fstconstrain.automata._store cimport begin, charge, new_mark
from fstconstrain.automata._terms cimport (
    AND, BYTES, CAP, CAPTURE, CAPTURES, CONCAT, NOTHING, REPEAT, RESUME, RULE, TOKEN, TRIM, UNION,
    UNTRIMMED, Term, capture, concat, empty, ensure_open, expansion_of, fail, follow, lower_node,
    lower_result, one_byte, resume, run, text_term,
)

import string
from heapq import heappop, heappush

from fstconstrain.limits import check_limit

# Among texts of one length, the simplest wins. The order is fixed so that results repeat.
cdef bytes SIMPLEST = f"a0{string.ascii_letters}{string.digits}".encode()
cdef bytes PREFERENCE = bytes(dict.fromkeys([*SIMPLEST, *range(32, 256), *range(32)]))
cdef bytes RANKS = bytes([PREFERENCE.index(byte) for byte in range(256)])
cdef int64_t UNIT = 1LL << LENGTH_SHIFT
cdef int64_t LONGEST = unreachable() - 1
cdef int64_t UNKNOWN = -2
# A search first tries `simple_cost` on parts of fewer terms than this, so a failure costs little.
cdef int LIGHT = 100
cdef int64_t ENTRY_BYTES = 100
cdef int64_t SEARCH_WORK = 20
cdef int64_t TEXT_WORK = 10
cdef int MAX_GLANCE_DEPTH = 100
cdef int MAX_TIE_DEPTH = 100


class Reentered(Exception):
    """The search through the term in `args[0]` needs its own result."""


cdef inline int64_t byte_cost(int byte) except -1:
    return UNIT + <unsigned char>RANKS[byte]


include "_measure.pxi"


@cython.final
cdef class ShortestPaths(Measure):
    """Shortest completions over `alphabet` and the token classes for which `has_tokens` holds.

    Results are kept for as long as this object is, and only finished ones are stored.
    """

    def __cinit__(self, bytes alphabet not None, has_tokens):
        self.alphabet = PREFERENCE.translate(None, PREFERENCE.translate(None, alphabet))
        cdef unsigned char byte
        for byte in self.alphabet:
            insert(&self.usable, byte)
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

    def witness(self, Term term not None):
        """Return a shortest completion, as byte values and token classes, or None."""
        begin()
        return None if self.cost(term) == unreachable() else self.written(term)

    def texts(self, Term term not None):
        """Yield every text of a term over `alphabet`, the cheapest first."""
        cdef list queue = [(self.cost(term), b"", 0, term)]
        cdef Term successor, previous
        cdef int64_t spent, rest = 0
        cdef unsigned char byte
        while queue:
            _, text, spent, term = heappop(queue)
            ensure_open(term)
            if term.nullable:
                yield text
            previous = fail
            for byte in self.alphabet:
                successor = follow(term, byte, 0) if holds(&term.first, byte) else fail
                if successor is fail:
                    continue
                if successor is not previous:
                    previous, rest = successor, self.cost(successor)
                if rest != unreachable():
                    spend(TEXT_WORK)
                    cost = spent + byte_cost(byte)
                    heappush(queue, (cost + rest, text + bytes((byte,)), cost, successor))

    cdef ShortestPaths in_bytes(self):
        return self

    cdef int64_t exact(self, Term term) except -1:
        return self.cost(term)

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

    cdef int64_t cost(self, Term term, tuple active=()) except -1:
        """Solve `term`, looking through ever more choices until those beyond cannot matter.

        There may be no end to them: with an indent, a recursive rule is new at every depth.
        """
        cdef int64_t horizon = 0, cost = self.simple_cost(term, 0)
        if cost != UNKNOWN:
            return cost
        cdef set unseen
        cdef dict least
        cdef list parts
        while not self.is_solved(term):
            unseen = set()
            parts = self.unsolved_parts(term, horizon, unseen, active)
            least = self.settled(parts, dict.fromkeys(unseen, 0))
            for part in self.in_doubt(parts, least, unseen):
                del least[part]
            charge(ENTRY_BYTES * len(least))
            self.costs.update(least)
            horizon = 2 * horizon + 1
        return self.best_known(term, None)

    cdef int64_t simple_cost(self, Term term, int depth) except -1:
        """Solve a term that only joins texts and solved terms, as most do; else say `UNKNOWN`."""
        if costs_nothing(term):
            return 0
        if term.kind == BYTES:
            return self.cost_of_byte(term)
        known = self.costs.get(term)
        if known is not None:
            return known
        if depth > MAX_GLANCE_DEPTH or needs_route(term):
            return UNKNOWN
        cdef int64_t part, cost = unreachable()
        if term.kind == CONCAT:
            part = self.simple_cost(term.left, depth + 1)
            cost = UNKNOWN if part == UNKNOWN else self.simple_cost(term.right, depth + 1)
            if cost == UNKNOWN:
                return UNKNOWN
            cost = total(part, cost)
        elif term.kind == UNION:
            for member in <tuple>term.extra:
                part = self.simple_cost(<Term>member, depth + 1)
                if part == UNKNOWN:
                    return UNKNOWN
                cost = min(cost, part)
        elif term.left is None or self.simple_cost(term.left, depth + 1) != UNKNOWN:
            cost = self.relaxed(term, None)
        else:
            return UNKNOWN
        spend(1)
        charge(ENTRY_BYTES)
        self.costs[term] = cost
        return cost

    cdef inline bint is_solved(self, Term term) except -1:
        return costs_nothing(term) or term.kind == BYTES or term in self.costs

    cdef list unsolved_parts(self, Term root, int64_t horizon, set unseen, tuple active):
        """List the terms that the cost of `root` rests on, each after its own parts.

        A rule or a search that lies behind more than `horizon` unions goes into `unseen`.
        """
        cdef list ordered = [], pending = [root]
        cdef set visited = set()
        cdef int64_t unions = 0
        cdef Term term
        while pending:
            spend(1)
            term = <Term>pending.pop()
            if term is None:
                term = <Term>pending.pop()
                ordered.append(term)
                unions -= term.kind == UNION
            elif term in visited or self.is_solved(term):
                continue
            elif term.weight < LIGHT and self.simple_cost(term, 0) != UNKNOWN:
                continue
            elif needs_route(term) and unions > horizon:
                unseen.add(term)
            else:
                visited.add(term)
                pending.append(term)
                pending.append(None)
                if needs_route(term):
                    unseen.discard(term)
                    pending.append(self.route(term, active))
                elif term.kind == UNION:
                    unions += 1
                    pending.extend(<tuple>term.extra)
                elif term.left is not None:
                    pending.append(term.left)
                    if term.kind == CONCAT:
                        pending.append(term.right)
        return ordered

    cdef dict settled(self, list parts, dict tentative):
        """Add the costs of `parts`, by relaxing until recursive rules settle."""
        cdef bint improved = True
        cdef int64_t cost
        cdef Term part
        while improved:
            improved = False
            spend(len(parts))
            for part in parts:
                cost = self.relaxed(part, tentative)
                if cost < <int64_t>tentative.setdefault(part, unreachable()):
                    tentative[part], improved = cost, True
        return tentative

    cdef set in_doubt(self, list parts, dict least, set doubtful):
        """Add each part with a cheapest way, even a tied one, through what was taken to be free."""
        cdef Py_ssize_t known = 0
        cdef Term part
        while known < len(doubtful):
            known = len(doubtful)
            spend(len(parts))
            for part in parts:
                if least[part] != unreachable() and self.rests_on(part, least, doubtful):
                    doubtful.add(part)
        return doubtful

    cdef bint rests_on(self, Term term, dict least, set doubtful) except -1:
        if term.kind == UNION:
            for member in <tuple>term.extra:
                if member in doubtful and least[member] == least[term]:
                    return True
            return False
        if needs_route(term):
            return self.routes[term] in doubtful
        return term.left in doubtful or term.right in doubtful

    cdef int64_t best_known(self, Term term, dict tentative) except -1:
        if costs_nothing(term):
            return 0
        if term.kind == BYTES:
            return self.cost_of_byte(term)
        known = None if tentative is None else tentative.get(term)
        return self.costs.get(term, unreachable()) if known is None else known

    cdef int64_t relaxed(self, Term term, dict tentative) except -1:
        cdef int64_t cost = unreachable()
        cdef Term member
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

    cdef inline int64_t cost_of_byte(self, Term term) except -1:
        cdef int byte = self.cheapest_byte(&term.first)
        return unreachable() if byte < 0 else byte_cost(byte)

    cdef int cheapest_byte(self, const ByteSet* members) noexcept:
        cdef unsigned char byte = lowest(members)
        if is_within(members, &one_byte(byte).first):
            return byte if holds(&self.usable, byte) else -1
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
        return text_term(bytes(apart.written(found)))

    cdef Term through_capture(self, Term term, tuple active):
        source, text = term.extra
        listed = source[3]
        if listed is not None:
            return run(lower_result(listed, (text, True)), text)
        if self.cost(term.left, active) == unreachable():
            return fail
        ending = bytes(self.written(term.left))
        return concat(text_term(ending), resume(source, text + ending))

    cdef Term through_intersection(self, Term start, tuple active):
        """Return the first, in the order of `alphabet`, of an untrimmed term's shortest ways."""
        cdef int64_t length = self.lower_bound(start, active)
        if length == unreachable():
            return fail
        cdef Term found = self.simplest_way(start, length >> LENGTH_SHIFT, {}, active)
        if found is not fail:
            return found
        cdef dict arrivals = {start: 0}
        length = self.distance(start, arrivals, active)
        if length == unreachable():
            return fail
        return self.simplest_way(start, length, arrivals, active)

    cdef Term simplest_way(self, Term start, int64_t length, dict arrivals, tuple active):
        """Search depth first for a way of `length` bytes, where there is none shorter."""
        cdef list path = [start], turns = [0]
        cdef dict tried = {}
        cdef Term term, successor
        cdef Py_ssize_t turn, depth
        cdef unsigned char byte
        while path and not self.ends_search(<Term>path[-1]):
            term, depth = <Term>path[-1], len(path)
            check_limit("max_states", len(tried), "the number of states in an intersection")
            for turn in range(<Py_ssize_t>turns[-1], len(self.alphabet)):
                byte = self.alphabet[turn]
                successor = follow(term, byte, 0) if holds(&term.first, byte) else fail
                if successor is fail or tried.get(successor, depth + 1) <= depth:
                    continue
                tried[successor] = depth
                if arrivals.get(successor, depth) < depth:
                    continue
                if depth + (self.lower_bound(successor, active) >> LENGTH_SHIFT) <= length:
                    turns[-1] = turn + 1
                    path.append(successor)
                    turns.append(0)
                    break
            else:
                del path[-1], turns[-1]
        if not path:
            return fail
        term = <Term>path.pop()
        turns.pop()
        term = empty if term.nullable else self.routes[term] if term.traits & UNTRIMMED else term
        while path:
            byte = self.alphabet[<Py_ssize_t>turns.pop() - 1]
            term = self.routes.setdefault(path.pop(), concat(one_byte(byte), term))
        return term

    cdef int64_t distance(self, Term start, dict arrivals, tuple active) except -1:
        """Search by A* for the length of a shortest way, and note how soon each term was met."""
        cdef list queue = [(0, 0, 0, start)]
        cdef Term term, successor, previous
        cdef int64_t length, bound, pushed = 0
        cdef unsigned char byte
        while queue:
            bound, _, _, term = heappop(queue)
            if self.ends_search(term):
                return bound
            check_limit("max_states", len(arrivals), "the number of states in an intersection")
            length, previous = arrivals[term] + 1, fail
            for byte in self.alphabet:
                successor = follow(term, byte, 0) if holds(&term.first, byte) else fail
                if successor is previous or successor is fail:
                    continue
                previous = successor
                if length < arrivals.get(successor, length + 1):
                    arrivals[successor] = length
                    bound, pushed = self.lower_bound(successor, active), pushed + 1
                    if bound != unreachable():
                        bound = length + (bound >> LENGTH_SHIFT)
                        heappush(queue, (bound, -length, pushed, successor))
        return unreachable()

    cdef inline bint ends_search(self, Term term) except -1:
        """Tell whether the rest of the way is known, so that `lower_bound` is exact."""
        ensure_open(term)
        spend(SEARCH_WORK)
        return term.nullable or not term.traits & UNTRIMMED or term in self.routes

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

    cdef list written(self, Term term):
        """Write out the completion of a solved, reachable term."""
        cdef list symbols = [], pending = [term]
        spend(self.best_known(term, None) >> LENGTH_SHIFT)
        while (symbol := self.next_symbol(pending, 0)) is not None:
            symbols.append(symbol)
        return symbols

    cdef object next_symbol(self, list pending, int depth):
        """Take the first symbol off a stack of solved terms, or return None if there is none."""
        cdef Term term
        while pending:
            term = <Term>pending.pop()
            spend(1)
            if term.kind == BYTES:
                return self.cheapest_byte(&term.first)
            if term.kind == TOKEN:
                return term.extra
            if self.best_known(term, None) == 0:
                continue
            if term.kind == CONCAT:
                pending.append(term.right)
                pending.append(term.left)
            elif term.kind == REPEAT:
                spend(term.low)
                pending.extend([term.left] * term.low)
            elif term.kind == CAP:
                pending.append(term.left)
            elif term.kind == UNION:
                pending.append(self.best_member(term, depth))
            else:
                pending.append(self.routes[term])
        return None

    cdef Term best_member(self, Term term, int depth):
        """Settle a tie by the texts, since a union's order depends on addresses in memory."""
        cdef Term member, best = self.best_members.get(term)
        if best is not None:
            return best
        cdef int64_t cost = self.best_known(term, None)
        spend(len(<tuple>term.extra))
        for member in <tuple>term.extra:
            if self.best_known(member, None) == cost and (
                best is None or depth < MAX_TIE_DEPTH and self.comes_first(member, best, depth + 1)
            ):
                best = member
        self.best_members[term] = best
        charge(ENTRY_BYTES)
        return best

    cdef bint comes_first(self, Term one, Term other, int depth) except -1:
        cdef list ours = [one], theirs = [other]
        while True:
            symbol, rival = self.next_symbol(ours, depth), self.next_symbol(theirs, depth)
            if symbol is None or symbol != rival:
                return repr(symbol) < repr(rival)
