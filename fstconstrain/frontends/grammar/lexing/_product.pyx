"""The product of a grammar with what each terminal asks of the text after it.

Between two terminals the text is at a *place*, of which there are few: after a name, say, no letter
may come. A rule is written once for each place that it starts at and each set of places that it may
end at, as far as its own terminals and those after it tell places apart. Only what some whole text
uses is written, so the result has no dead ends, and the engine needs to know nothing of lexing.

An *entry* is all that matters of a place to what comes next: a place that stands for all those
alike, and whether it will do to read nothing.
"""

cimport cython

from fstconstrain.expression._nodes cimport Choice, Sequence, choice, sequence_of
from fstconstrain.frontends._bits cimport set_bits
from fstconstrain.frontends.grammar.lexing._flow cimport Flow
from fstconstrain.frontends.grammar.lexing._places cimport Places, bit

from fstconstrain.expression import build
from fstconstrain.expression.build import optional, repeat
from fstconstrain.frontends.grammar import form
from fstconstrain.frontends.grammar.lexing import steps
from fstconstrain.frontends.grammar.lexing.steps import GAP, MARGIN
from fstconstrain.limits import check_limit

cdef object EMPTY = build.EMPTY, NOTHING = build.NOTHING
cdef object Symbol = form.Symbol, Step = steps.Step, Use = steps.Use
# Later passes recurse on nesting, so a longer chain is cut into rules.
cdef int LONGEST_CHAIN = 16
# How many sets of places a rule may end at, each with a version of its own.
cdef int MOST_FREE_GOALS = 16
# Eliminating a loop's states copies its parts, and each copy is one more way to follow in a mask.
cdef int MOST_ELIMINATED = 2
cdef int WORK_PER_PART = 60
cdef int WORK_PER_ARC = 15


@cython.final
cdef class Product:
    cdef readonly dict rules, origins
    cdef readonly set states, used
    cdef readonly object start
    cdef Flow flow
    cdef Places places
    cdef dict known
    cdef dict free_goals
    cdef dict classes
    cdef list unwritten
    cdef object rule  # the one that is being written

    def __init__(self, Flow flow, root):
        self.flow, self.places, self.rule = flow, flow.places, root
        self.rules, self.origins, self.states, self.used = {}, {}, set(), set()
        self.known, self.free_goals, self.classes, self.unwritten = {}, {}, {}, []
        self.start = self.part(root, self.places.start, False, flow.exits(root, self.places.start))
        while self.unwritten:
            version, place, may_stop, goals = self.unwritten.pop()
            self.rule = self.origins[version]
            self.rules[version] = self.part(flow.rules[self.rule], place, may_stop, goals)

    cdef object part(self, node, place, bint may_stop, goals):
        """Return the texts of `node` that lead from an entry to one of the places in `goals`."""
        place = self.places.alike(self.flow.first(node), place)
        may_stop = may_stop and node in self.flow.nullable
        goals &= self.flow.exits(node, place)
        if not goals:
            return EMPTY if may_stop else NOTHING
        key = node, place, may_stop, goals
        found = self.known.get(key)
        if found is None:
            self.places.spend(WORK_PER_PART)
            found = self.known[key] = self.new_part(node, place, may_stop, goals)
        return found

    cdef object new_part(self, node, place, bint may_stop, goals):
        beyond = self.places.past_margin(self.flow.first(node), place)
        if beyond is not None:
            # Written as far out as can be, the margin leaves most rules the same at every depth.
            line = self.chain((self.flow.line_gap, node), beyond, False, goals, None, True)
            line = sequence_of((MARGIN, line))
            return optional(line) if may_stop else line
        if type(node) is Symbol:
            return self.versions(node, place, may_stop, goals)
        if type(node) is Use:
            self.used.add(node)
            return self.part(node.steps, place, may_stop, goals)
        if type(node) is Step:
            return self.places.texts(node, place, goals)
        if type(node) is Choice:
            return choice([self.part(each, place, may_stop, goals) for each in node.options])
        if type(node) is Sequence:
            return self.chain((<Sequence>node).items, place, may_stop, goals, None, False)
        return self.repeated(node, place, may_stop, goals)

    cdef object versions(self, rule, place, bint may_stop, goals):
        """One version for all the `goals` is quickest to follow, but there are very many such sets.

        So past the first few, a version is for one class of the places that have been told apart.
        """
        cdef set free = self.free_goals.setdefault(rule, set())
        if len(free) < MOST_FREE_GOALS:
            free.add(goals)
        if goals not in free and rule.name != GAP and goals != self.flow.exits(rule, place):
            classes = self.classes.get(rule, [-1])
            classes = [part for each in classes for part in (each & goals, each & ~goals) if part]
            self.classes[rule] = classes
            if goals not in classes:
                return choice(
                    [self.part(rule, place, may_stop, each) for each in classes if each & goals]
                )
        version = Symbol(rule.name, rule.offset, rule.terminal)
        self.origins[version] = rule
        self.unwritten.append((version, place, may_stop, goals))
        check_limit("max_states", len(self.origins), "the grammar, once lexed,")
        return version

    cdef object chain(self, tuple items, place, bint may_stop, goals, required, bint fills):
        """Return `items` in turn. If some are `required`, the rest may be left off the end.

        With `fills`, the last item must read something.
        """
        cdef Py_ssize_t count = len(items), at
        cdef list skips = [required is None and item in self.flow.nullable for item in items]
        skips[-1] &= not fills
        # For each suffix: its first steps, and whether it may be empty.
        cdef list suffixes = [(0, True)] * (count + 1)
        for at in reversed(range(count)):
            first, may_be_empty = <tuple>suffixes[at + 1] if skips[at] else (0, False)
            is_spare = required is not None and at >= required
            suffixes[at] = self.flow.first(items[at]) | first, is_spare or may_be_empty

        start = self.entry(suffixes[0], place, may_stop)
        cdef list layers = [{start: None}]
        for at in range(count):
            layers.append(self.spread(layers[at], items[at], skips[at], suffixes[at + 1], goals))
        cdef dict rests = {entry: EMPTY for entry in <dict>layers[count] if entry[1]}
        for at in reversed(range(count)):
            rests = self.joined(layers[at], items[at], rests, required is not None)
            if at % LONGEST_CHAIN == LONGEST_CHAIN - 1:
                rests = {entry: self.named(rest) for entry, rest in rests.items()}
        return rests.get(start, NOTHING)

    cdef tuple entry(self, tuple suffix, place, bint may_stop):
        return self.places.alike(suffix[0], place), may_stop and suffix[1]

    cdef dict spread(self, dict layer, item, bint skips, tuple suffix, goals):
        """Give each entry its exits through `item`, by the entries that they make to `suffix`.

        Beside them goes the entry that skipping the item makes. Return the next layer.
        """
        cdef dict following = {}, groups
        for entry in layer:
            place, may_stop = <tuple>entry
            groups = {}
            for after in set_bits(self.flow.exits(item, place)):
                self.places.spend(WORK_PER_ARC)
                target = self.entry(suffix, after, suffix[1] and goals & bit(after))
                groups[target] = groups.get(target, 0) | bit(after)
            skipped = self.entry(suffix, place, may_stop) if skips else None
            if skips:
                groups.setdefault(skipped, 0)
            layer[entry] = groups, skipped
            following.update(groups)
        return following

    cdef dict joined(self, dict layer, item, dict rests, bint may_be_left_off):
        """Return, for the entries of a layer that lead anywhere, `item` and then one of `rests`."""
        cdef dict longer = {}, groups
        cdef list options
        for entry, (groups, skipped) in layer.items():
            place, may_stop = <tuple>entry
            options = [
                then(self.part(item, place, target == skipped, exits), rests[target])
                for target, exits in groups.items()
                if target in rests
            ]
            if may_stop and may_be_left_off:
                options.append(EMPTY)
            if options:
                longer[entry] = choice(options)
        return longer

    cdef object repeated(self, loop, place, bint may_stop, goals):
        body, high = loop.body, loop.high
        low = 0 if body in self.flow.nullable else loop.low
        if high == 1:
            part = self.part(body, place, False, goals)
            return optional(part) if may_stop else part
        first, exits = self.flow.first(body), self.flow.exits(body, place)
        if exits == goals and all(
            [self.places.alike(first, at) == place for at in set_bits(exits)]
        ):
            return repeat(self.part(body, place, False, goals), low or 1 - may_stop, high)
        if high is not None:
            check_limit("max_states", high, "a repeat whose copies can run into each other")
            return self.chain((body,) * high, place, may_stop, goals, low, False)
        if low > 1:
            check_limit("max_states", low, "a repeat whose copies can run into each other")
            items = (body,) * (low - 1) + (self.flow.more_of(body),)
            return self.chain(items, place, False, goals, None, False)
        arcs = self.loop_arcs(body, place, may_stop, goals)
        # Ignored text is everywhere, and only what is written out shares its token masks.
        if len(arcs) <= MOST_ELIMINATED or self.rule.name == GAP:
            return self.eliminated(arcs)
        return self.as_states(arcs)

    cdef dict loop_arcs(self, body, start, bint may_stop, goals):
        """Return any number of copies of `body` as an automaton, from its first state to None."""
        first, more = self.flow.first(body), self.flow.more_of(body)
        cdef dict places = {}, arcs = {}
        for place in set_bits(self.flow.exits(more, start)):
            if self.flow.exits(more, place) & goals:
                leader = self.places.alike(first, place)
                places[leader] = places.get(leader, 0) | bit(place)
        cdef dict states = {(place, not alike & ~goals): alike for place, alike in places.items()}
        last = goals & ~sum([alike for state, alike in states.items() if state[1]])
        for state in {(start, may_stop): None, **states}:
            place, may_stop = state
            arcs[state] = {to: self.part(body, place, False, alike) for to, alike in states.items()}
            ending = self.part(body, place, False, last)
            arcs[state][None] = optional(ending) if may_stop else ending
        return arcs

    cdef object eliminated(self, dict arcs):
        while True:
            state, row = arcs.popitem()
            again = repeat(row.pop(state, NOTHING))
            if not arcs:
                return then(again, row[None])
            onward = {to: self.shared(then(again, texts)) for to, texts in row.items()}
            self.places.spend(WORK_PER_PART * len(arcs) * len(onward))
            for other in arcs.values():
                into = self.shared(other.pop(state))
                for to, texts in onward.items():
                    other[to] = choice([other[to], then(into, texts)])

    cdef object as_states(self, dict arcs):
        names = {state: self.named(NOTHING) for state in arcs}
        self.states.update(names.values())
        self.places.spend(WORK_PER_ARC * len(arcs) ** 2)
        for state, row in arcs.items():
            again = repeat(row.pop(state, NOTHING))
            onward = [then(texts, names.get(to, EMPTY)) for to, texts in row.items()]
            self.rules[names[state]] = then(again, choice(onward))
        return next(iter(names.values()))

    cdef object shared(self, part):
        is_compound = type(part) is Sequence or type(part) is Choice
        return self.named(part) if is_compound and part is not NOTHING else part

    cdef object named(self, body):
        symbol = Symbol(self.rule.name, self.rule.offset)
        self.rules[symbol] = body
        return symbol


cdef object then(head, rest):
    return sequence_of((head,) + (<Sequence>rest).items if type(rest) is Sequence else (head, rest))
