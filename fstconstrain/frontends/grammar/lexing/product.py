"""The product of a grammar with what each terminal asks of the text after it.

Between two terminals the text is at a *place*, of which there are few: after a name, say, no letter
may come. A rule is written once for each place that it starts at and each set of places that it may
end at, as far as its own terminals and those after it tell places apart. Only what some whole text
uses is written, so the result has no dead ends, and the engine needs to know nothing of lexing.

Places and terminals are numbered, and a set of either is the bits of an integer.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence as Items
from typing import NamedTuple

from fstconstrain.expression.build import EMPTY, NOTHING, choice, optional, repeat, sequence
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Sequence
from fstconstrain.frontends.grammar.form import Rules, Symbol
from fstconstrain.frontends.grammar.lexing.flow import Flow
from fstconstrain.frontends.grammar.lexing.places import GAP, MARGIN, WORK, Step, Use, bits
from fstconstrain.limits import check_limit

# Later passes recurse on nesting, so a longer chain is cut into rules.
_LONGEST_CHAIN = 16
_WORK_PER_PART = 60
_WORK_PER_ARC = 15


class _Entry(NamedTuple):
    """All that matters of a place to what comes next."""

    place: int
    """One that stands for all those alike."""
    may_stop: bool
    """Whether it will do to read nothing."""


class Product:
    """The rules that `root` comes to. Some text must be left of it."""

    def __init__(self, flow: Flow, root: Symbol) -> None:
        self._flow = flow
        self.rules: Rules = {}
        self.origins: dict[Symbol, Symbol] = {}
        """For each version of a rule, the rule."""
        self.used: set[Use] = set()
        self._known: dict[tuple[Expression, _Entry, int], Expression] = {}
        self._classes: dict[Symbol, list[int]] = {}
        self._unwritten: list[tuple[Symbol, _Entry, int]] = []
        self._rule = root  # The one that is being written.
        start = self._part(
            root, _Entry(flow.places.start, False), flow.exits(root, flow.places.start)
        )
        assert isinstance(start, Symbol)
        self.start = start
        while self._unwritten:
            version, entry, goals = self._unwritten.pop()
            self._rule = self.origins[version]
            self.rules[version] = self._part(self._flow.rules[self._rule], entry, goals)

    def _part(self, node: Expression, entry: _Entry, goals: int) -> Expression:
        """Return the texts of `node` that lead from `entry` to one of the places in `goals`."""
        flow = self._flow
        place = flow.places.alike(flow.first(node), entry.place)
        entry = _Entry(place, entry.may_stop and node in flow.nullable)
        goals &= flow.exits(node, place)
        if not goals:
            return EMPTY if entry.may_stop else NOTHING
        key = node, entry, goals
        if key not in self._known:
            WORK.spend(_WORK_PER_PART)
            self._known[key] = self._new_part(node, entry, goals)
        return self._known[key]

    def _new_part(self, node: Expression, entry: _Entry, goals: int) -> Expression:
        flow = self._flow
        if (beyond := flow.places.past_margin(flow.first(node), entry.place)) is not None:
            # Written as far out as can be, the margin leaves most rules the same at every depth.
            line = sequence(MARGIN, self._chain((flow.line_gap, node), beyond, goals, fills=True))
            return optional(line) if entry.may_stop else line
        if type(node) is Symbol:
            return self._versions(node, entry, goals)
        if type(node) is Use:
            self.used.add(node)
            return self._part(node.steps, entry, goals)
        if type(node) is Step:
            return flow.places.texts(node, entry.place, goals)
        if type(node) is Choice:
            return choice([self._part(option, entry, goals) for option in node.options])
        if type(node) is Sequence:
            return self._chain(node.items, entry.place, goals, entry.may_stop)
        assert type(node) is Repeat
        return self._repeat(node, entry, goals)

    def _versions(self, rule: Symbol, entry: _Entry, goals: int) -> Expression:
        """Versions that may end alike run side by side, so those of a rule are kept few.

        Each is for one class of the places that have been told apart, and not for a union of them.
        """
        if rule.name != GAP and goals != self._flow.exits(rule, entry.place):
            classes = self._classes.get(rule, [-1])
            classes = [part for each in classes for part in (each & goals, each & ~goals) if part]
            self._classes[rule] = classes
            if goals not in classes:
                return choice([self._part(rule, entry, each) for each in classes if each & goals])
        version = Symbol(rule.name, rule.offset, rule.terminal)
        self.origins[version] = rule
        self._unwritten.append((version, entry, goals))
        check_limit("max_states", len(self.origins), "the grammar, once lexed,")
        return version

    def _chain(
        self,
        items: Items[Expression],
        place: int,
        goals: int,
        may_stop: bool = False,
        required: int | None = None,
        fills: bool = False,
    ) -> Expression:
        """Return `items` in turn. All but the `required` first ones may be left off the end.

        With `fills`, the last item must read something.
        """
        flow = self._flow
        count = len(items)
        # For each suffix: its first terminals, and whether it may be empty.
        firsts, nullable = [0] * (count + 1), [True] * (count + 1)
        skips = [required is None and item in flow.nullable for item in items]
        skips[-1] &= not fills
        for at in reversed(range(count)):
            firsts[at] = flow.first(items[at]) | (firsts[at + 1] if skips[at] else 0)
            is_spare = required is not None and at >= required
            nullable[at] = is_spare or (skips[at] and nullable[at + 1])

        def entry_at(at: int, place: int, may_stop: bool) -> _Entry:
            return _Entry(flow.places.alike(firsts[at], place), may_stop and nullable[at])

        start = entry_at(0, place, may_stop)
        layers: list[dict[_Entry, tuple[dict[_Entry, int], _Entry | None]]] = []
        entries = {start: None}
        for at, item in enumerate(items):
            layers.append({})
            following: dict[_Entry, None] = {}
            for entry in entries:
                groups: dict[_Entry, int] = {}
                for after in bits(flow.exits(item, entry.place)):
                    WORK.spend(_WORK_PER_ARC)
                    target = entry_at(at + 1, after, bool(goals >> after & 1))
                    groups[target] = groups.get(target, 0) | 1 << after
                skipped = entry_at(at + 1, *entry) if skips[at] else None
                if skipped:
                    groups.setdefault(skipped, 0)
                layers[at][entry] = groups, skipped
                following.update(dict.fromkeys(groups))
            entries = following
        rests = {entry: EMPTY for entry in entries if entry.may_stop}
        for at in reversed(range(count)):
            earlier = {}
            for entry, (groups, skipped) in layers[at].items():
                options = [
                    _then(self._part(items[at], _Entry(entry.place, to == skipped), exits), rest)
                    for to, exits in groups.items()
                    if (rest := rests.get(to))
                ]
                if entry.may_stop and required is not None:
                    options.append(EMPTY)
                if options:
                    is_cut = at % _LONGEST_CHAIN == _LONGEST_CHAIN - 1
                    earlier[entry] = self._named(choice(options)) if is_cut else choice(options)
            rests = earlier
        return rests.get(start, NOTHING)

    def _repeat(self, loop: Repeat, entry: _Entry, goals: int) -> Expression:
        flow, body = self._flow, loop.body
        low = 0 if body in flow.nullable else loop.low
        once = _Entry(entry.place, False)
        if loop.high == 1:
            part = self._part(body, once, goals)
            return optional(part) if entry.may_stop else part
        first, exits = flow.first(body), flow.exits(body, entry.place)
        if exits == goals and all(
            flow.places.alike(first, at) == entry.place for at in bits(exits)
        ):
            return repeat(self._part(body, once, goals), low or 1 - entry.may_stop, loop.high)
        if loop.high is not None:
            check_limit("max_states", loop.high, "a repeat whose copies can run into each other")
            return self._chain([body] * loop.high, entry.place, goals, entry.may_stop, low)
        if low > 1:
            check_limit("max_states", low, "a repeat whose copies can run into each other")
            return self._chain([*[body] * (low - 1), flow.more_of(body)], entry.place, goals)
        return self._loop(body, entry, goals)

    def _loop(self, body: Expression, start: _Entry, goals: int) -> Expression:
        """Return any number of copies of `body`, as an automaton whose states are eliminated."""
        flow = self._flow
        first, more = flow.first(body), flow.more_of(body)
        places: defaultdict[int, int] = defaultdict(int)
        for place in bits(flow.exits(more, start.place)):
            if flow.exits(more, place) & goals:
                places[flow.places.alike(first, place)] |= 1 << place
        states = {_Entry(place, not alike & ~goals): alike for place, alike in places.items()}
        last = goals & ~sum(alike for state, alike in states.items() if state.may_stop)
        arcs: dict[_Entry, dict[_Entry | None, Expression]] = {}
        for state in {start: None, **states}:
            once = _Entry(state.place, False)
            arcs[state] = {to: self._part(body, once, alike) for to, alike in states.items()}
            ending = self._part(body, once, last)
            arcs[state][None] = optional(ending) if state.may_stop else ending
        while True:
            state, row = arcs.popitem()
            again = repeat(row.pop(state, NOTHING))
            if not arcs:
                return _then(again, row[None])
            onward = {to: self._shared(_then(again, texts)) for to, texts in row.items()}
            WORK.spend(_WORK_PER_PART * len(arcs) * len(onward))
            for other in arcs.values():
                into = self._shared(other.pop(state))
                for to, texts in onward.items():
                    other[to] = choice([other[to], _then(into, texts)])

    def _shared(self, part: Expression) -> Expression:
        return (
            self._named(part) if type(part) in (Sequence, Choice) and part is not NOTHING else part
        )

    def _named(self, body: Expression) -> Symbol:
        symbol = Symbol(self._rule.name, self._rule.offset)
        self.rules[symbol] = body
        return symbol


def _then(head: Expression, rest: Expression) -> Expression:
    return sequence(head, *rest.items) if type(rest) is Sequence else sequence(head, rest)
