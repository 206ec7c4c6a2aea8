"""The places that each part of a grammar can lead to, found only for those that it is met at."""

cimport cython

from fstconstrain.expression._nodes cimport Choice, Sequence
from fstconstrain.frontends._bits cimport set_bits
from fstconstrain.frontends.grammar._walks cimport children, components
from fstconstrain.frontends.grammar.lexing._places cimport Places, bit

from fstconstrain.expression import nodes
from fstconstrain.frontends.grammar import form
from fstconstrain.frontends.grammar._walks import left_corners
from fstconstrain.frontends.grammar.analysis import nullable_nodes
from fstconstrain.frontends.grammar.lexing import steps

cdef object Repeat = nodes.Repeat, Symbol = form.Symbol, Step = steps.Step, Use = steps.Use
# A rule that is met at this depth waits for its turn, so that no chain of rules is too long.
cdef int MAX_DEPTH = 12
cdef int WORK_PER_PART = 10


@cython.final
@cython.no_gc
cdef class Call:
    """What is known so far of a rule at one place."""

    cdef object exits
    cdef dict callers


@cython.final
cdef class Flow:
    def __init__(self, dict rules, Places places, line_gap):
        self.rules, self.places, self.line_gap = rules, places, line_gap
        self.nullable = nullable_nodes(rules)
        self.nullable.add(line_gap)
        self.firsts, self.loops, self.calls, self.stale, self.known = {}, {}, {}, {}, {}
        self.active = []
        corners = {symbol: left_corners(body, self.nullable) for symbol, body in rules.items()}
        for (symbol,) in components(corners):
            self.firsts[symbol] = self.first(rules[symbol])

    cdef object first(self, node):
        """Return the steps that `node` can start with."""
        found = self.firsts.get(node)
        if found is not None:
            return found
        if type(node) is Step:
            return self.places.bit_of(node)
        if type(node) is Use:
            return self.first(node.steps)
        found = 0
        for child in children(node):
            found |= self.first(child)
            if type(node) is Sequence and child not in self.nullable:
                break
        self.firsts[node] = found
        return found

    cdef object more_of(self, body):
        if body not in self.loops:
            self.loops[body] = Repeat(body, 1, None)
        return self.loops[body]

    cpdef exits(self, node, place):
        while True:
            found = self.through(node, bit(place), self.known)
            if not self.stale:
                return found
            while self.stale:
                self.update(self.stale.popitem()[0])
            self.known.clear()

    cdef int update(self, key) except -1:
        cdef Call call = self.calls[key]
        symbol, place = key
        self.active.append(key)
        exits = call.exits | self.through(self.rules[symbol], bit(place), {})
        self.active.pop()
        if exits != call.exits:
            call.exits = exits
            self.stale.update(call.callers)
        return 0

    cdef object through(self, node, places, dict known):
        if not places:
            return 0
        if type(node) is Use:
            node = node.steps
        key = node, places
        found = known.get(key)
        if found is not None:
            return found
        self.places.spend(WORK_PER_PART)
        found = 0
        if type(node) is Symbol:
            for place in set_bits(places):
                found |= self.called(node, place)
        elif type(node) is Sequence:
            found = self.in_turn((<Sequence>node).items, places, known)
        elif type(node) is Choice:
            for option in (<Choice>node).options:
                found |= self.through(option, places, known)
        elif type(node) is Repeat:
            found = self.repeated(node, places, known)
        elif type(node) is Step:
            for place in set_bits(places):
                found |= self.stepped(node, place, known)
        known[key] = found
        return found

    cdef object in_turn(self, tuple items, places, dict known):
        found, skipping = 0, places
        for item in items:
            after = self.through(item, found | skipping, known)
            if item in self.nullable:
                found |= after
            else:
                found, skipping = after, 0
        return found

    cdef object called(self, symbol, place):
        key = symbol, self.places.alike(self.firsts[symbol], place)
        cdef Call call = self.calls.get(key)
        if call is None:
            call = self.calls[key] = Call()
            call.exits, call.callers = 0, {}
            if len(self.active) < MAX_DEPTH:
                self.update(key)
            else:
                self.stale[key] = None
        if self.active:
            call.callers[self.active[-1]] = None
        return call.exits

    cdef object stepped(self, step, place, dict known):
        beyond = self.places.past_margin(self.places.bit_of(step), place)
        if beyond is None:
            return self.places.exits(step, place)
        places = bit(beyond) | self.through(self.line_gap, bit(beyond), known)
        return self.through(step, places, known)

    cdef object repeated(self, loop, places, dict known):
        body, high = loop.body, loop.high
        low = 0 if body in self.nullable else loop.low
        found = count = 0
        while count != high:
            self.places.spend(WORK_PER_PART)
            before, places = places, self.through(body, places, known)
            count = max(count + 1, low if places == before else 0)
            if count >= low:
                if not places & ~found:
                    break
                found |= places
        return found
