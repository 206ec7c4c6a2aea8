"""The places that each part of a grammar can lead to, found only for those that it is met at."""

from collections import defaultdict

from fstconstrain.expression.nodes import Choice, Expression, Repeat, Sequence, children
from fstconstrain.frontends.grammar._walks import components, left_corners
from fstconstrain.frontends.grammar.analysis import nullable_nodes
from fstconstrain.frontends.grammar.form import Rules, Symbol
from fstconstrain.frontends.grammar.lexing.places import WORK, Places, Step, Use, bits

_Call = tuple[Symbol, int]
# A rule that is met at this depth waits for its turn, so that no chain of rules is too long.
_MAX_DEPTH = 12
_WORK_PER_PART = 10


class Flow:
    """The rules must not be left-recursive. `line_gap` is the ignored text after an indentation."""

    def __init__(self, rules: Rules, places: Places, line_gap: Expression) -> None:
        self.rules = rules
        self.places = places
        self.line_gap = line_gap
        self.nullable = nullable_nodes(rules) | {line_gap}
        self._firsts: dict[Expression, int] = {}
        self._loops: dict[Expression, Expression] = {}
        self._exits: dict[_Call, int] = {}
        self._callers: defaultdict[_Call, dict[_Call, None]] = defaultdict(dict)
        self._stale: dict[_Call, None] = {}
        self._active: list[_Call] = []
        self._known: dict[tuple[Expression, int], int] = {}
        corners = {symbol: left_corners(body, self.nullable) for symbol, body in rules.items()}
        for (symbol,) in components(corners):
            self._firsts[symbol] = self.first(rules[symbol])

    def first(self, node: Expression) -> int:
        """Return the steps that `node` can start with."""
        if node in self._firsts:
            return self._firsts[node]
        if type(node) is Step:
            return self.places.bit_of(node)
        if type(node) is Use:
            return self.first(node.steps)
        steps = 0
        for child in children(node):
            steps |= self.first(child)
            if type(node) is Sequence and child not in self.nullable:
                break
        self._firsts[node] = steps
        return steps

    def more_of(self, body: Expression) -> Expression:
        if body not in self._loops:
            self._loops[body] = Repeat(body, 1, None)
        return self._loops[body]

    def exits(self, node: Expression, place: int) -> int:
        """Return the places that one or more steps of `node` lead to."""
        while True:
            found = self._through(node, 1 << place, self._known)
            if not self._stale:
                return found
            while self._stale:
                self._update(self._stale.popitem()[0])
            self._known.clear()

    def _update(self, call: _Call) -> None:
        self._active.append(call)
        exits = self._exits[call] | self._through(self.rules[call[0]], 1 << call[1], {})
        self._active.pop()
        if exits != self._exits[call]:
            self._exits[call] = exits
            self._stale.update(self._callers[call])

    def _through(
        self, node: Expression, places: int, known: dict[tuple[Expression, int], int]
    ) -> int:
        if not places:
            return 0
        found = known.get((node, places))
        if found is not None:
            return found
        WORK.spend(_WORK_PER_PART)
        found = 0
        if type(node) is Use:
            found = self._through(node.steps, places, known)
        elif type(node) is Symbol:
            for place in bits(places):
                found |= self._called(node, place)
        elif type(node) is Sequence:
            skipping = places
            for item in node.items:
                after = self._through(item, found | skipping, known)
                found, skipping = (found | after, skipping) if item in self.nullable else (after, 0)
        elif type(node) is Choice:
            for option in node.options:
                found |= self._through(option, places, known)
        elif type(node) is Repeat:
            found = self._repeated(node, places, known)
        elif type(node) is Step:
            for place in bits(places):
                found |= self._stepped(node, place, known)
        known[node, places] = found
        return found

    def _called(self, symbol: Symbol, place: int) -> int:
        call = symbol, self.places.alike(self._firsts[symbol], place)
        if call not in self._exits:
            self._exits[call] = 0
            if len(self._active) < _MAX_DEPTH:
                self._update(call)
            else:
                self._stale[call] = None
        if self._active:
            self._callers[call][self._active[-1]] = None
        return self._exits[call]

    def _stepped(self, step: Step, place: int, known: dict[tuple[Expression, int], int]) -> int:
        beyond = self.places.past_margin(self.places.bit_of(step), place)
        if beyond is None:
            return self.places.exits(step, place)
        return self._through(
            step, 1 << beyond | self._through(self.line_gap, 1 << beyond, known), known
        )

    def _repeated(self, loop: Repeat, places: int, known: dict[tuple[Expression, int], int]) -> int:
        low = 0 if loop.body in self.nullable else loop.low
        found = count = 0
        while count != loop.high:
            WORK.spend(_WORK_PER_PART)
            before, places = places, self._through(loop.body, places, known)
            count = max(count + 1, low if places == before else 0)
            if count >= low:
                if not places & ~found:
                    break
                found |= places
        return found
