"""Which terminals a contextual lexer tries at once: those that one state of an LR parser expects.

The states are those of LR(0), and a rule may be followed by all that follows it anywhere. A use of
a terminal gets the rivals of every state that expects it, so it has at least those that Lark's has.
"""

from collections import defaultdict
from functools import cache, reduce
from operator import or_

from fstconstrain.automata import Work
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Sequence
from fstconstrain.frontends._bits import set_bits
from fstconstrain.frontends.grammar.analysis import nullable_nodes
from fstconstrain.frontends.grammar.form import Rules, Symbol
from fstconstrain.frontends.grammar.lexing.steps import Use
from fstconstrain.frontends.grammar.lexing.terminals import Terminal

_WORK_PER_POSITION = 4
_BITS_PER_WORK = 1024
_SETS_PER_POSITION = 8


class Expectations:
    """A *position* is one mention of a rule or a terminal. A set is an integer's bits."""

    def __init__(self, rules: Rules, start: Symbol) -> None:
        self._work = Work("finding what the contextual lexer expects")
        self._positions: list[Symbol | Use] = []
        self._next: list[int] = []
        self._spans = {symbol: self._number(body) for symbol, body in rules.items()}
        self._nullable = nullable_nodes(rules)
        self._uses = sum(1 << at for at, node in enumerate(self._positions) if type(node) is Use)
        self._reached = self._find_reached()
        after = self._find_followers()
        first = self._leading[start]
        self.with_use: defaultdict[Use, frozenset[Terminal]] = defaultdict(frozenset)
        self.after_use: defaultdict[Use | None, frozenset[Terminal]] = defaultdict(frozenset)
        """None stands for the start of the text."""
        self.after_use[None] = self._terminals(first)
        shifted: defaultdict[int, int] = defaultdict(int, {first: 0})
        for state in self._states(start):
            if state & self._uses:
                shifted[reduce(or_, (after[at] for at in set_bits(state)))] |= state
        joined = cache(self._joined)
        for expected, state in shifted.items():
            terminals = self._terminals(expected)
            for rivals, positions in (self.with_use, expected), (self.after_use, state):
                for use in self._mentions(positions):
                    rivals[use] = joined(rivals[use], terminals)

    def _visit(self, count: int) -> None:
        """Charge for `count` positions. Each handles a set, which may be as long as the grammar."""
        self._work.spend(count * (_WORK_PER_POSITION + len(self._positions) // _BITS_PER_WORK))

    def _joined(self, left: frozenset[Terminal], right: frozenset[Terminal]) -> frozenset[Terminal]:
        self._work.spend(len(left) + len(right))
        return left | right

    def _mentions(self, positions: int) -> list[Use]:
        self._visit(positions.bit_count())
        return [node for at in set_bits(positions) if type(node := self._positions[at]) is Use]

    def _terminals(self, positions: int) -> frozenset[Terminal]:
        return frozenset(use.terminal for use in self._mentions(positions))

    def _number(self, node: Expression) -> tuple[bool, int, int]:
        """Return whether `node` can be without positions, and its first and its last ones."""
        if isinstance(node, Symbol | Use):
            self._visit(_SETS_PER_POSITION)
            self._positions.append(node)
            self._next.append(0)
            return False, 1 << len(self._next) - 1, 1 << len(self._next) - 1
        if type(node) is Choice:
            empties, firsts, lasts = zip(*map(self._number, node.options), strict=True)
            return any(empties), sum(firsts), sum(lasts)
        if type(node) is Repeat:
            empty, first, last = self._number(node.body)
            self._join(last, first * (node.high != 1))
            return empty or not node.low, first, last
        empty, first, last = True, 0, 0
        for item in node.items if type(node) is Sequence else ():
            skips, head, tail = self._number(item)
            self._join(last, head)
            empty, first, last = empty and skips, first | head * empty, tail | last * skips
        return empty, first, last

    def _join(self, last: int, first: int) -> None:
        self._visit(last.bit_count())
        for at in set_bits(last):
            self._next[at] |= first

    def _find_reached(self) -> dict[Symbol, int]:
        """For each rule, the positions that entering it predicts."""
        reached = self._reached = {symbol: first for symbol, (_, first, _) in self._spans.items()}
        changed = True
        while changed:
            changed = False
            for symbol in reversed(reached):
                before, reached[symbol] = reached[symbol], self._closure(reached[symbol])
                changed |= before != reached[symbol]
        return reached

    def _closure(self, positions: int) -> int:
        calls = positions & ~self._uses
        self._visit(1 + calls.bit_count())
        for at in set_bits(calls):
            symbol = self._positions[at]
            assert type(symbol) is Symbol
            positions |= self._reached[symbol]
        return positions

    def _find_followers(self) -> list[int]:
        """For each position, the uses that can come next."""
        leading = self._leading = dict.fromkeys(self._spans, 0)
        changed = True
        while changed:
            changed = False
            for symbol, (_, first, _) in reversed(self._spans.items()):
                before, leading[symbol] = leading[symbol], self._first_uses(first)[0]
                changed |= before != leading[symbol]
        after, ends = [], []
        enclosing = {
            at: rule for rule, (_, _, last) in self._spans.items() for at in set_bits(last)
        }
        for at, following in enumerate(self._next):
            uses, skipped = self._first_uses(following)
            after.append(uses)
            rules = [enclosing[each] for each in (at, *set_bits(skipped)) if each in enclosing]
            ends.append(rules[0] if rules else None)
        beyond: defaultdict[Expression | None, int] = defaultdict(int)
        changed = True
        while changed:
            changed = False
            self._visit(len(after))
            for at, node in enumerate(self._positions):
                after[at] |= beyond[ends[at]]
                changed |= bool(after[at] & ~beyond[node])
                beyond[node] |= after[at]
        return after

    def _first_uses(self, positions: int) -> tuple[int, int]:
        """Return the uses that `positions` can start with, and the empty rules on the way."""
        uses = skipped = seen = 0
        while positions := positions & ~seen:
            self._visit(positions.bit_count())
            seen |= positions
            uses |= positions & self._uses
            for at in set_bits(positions & ~self._uses):
                symbol = self._positions[at]
                assert type(symbol) is Symbol
                uses |= self._leading[symbol]
                if symbol in self._nullable:
                    skipped, positions = skipped | 1 << at, positions | self._next[at]
        return uses, skipped

    def _states(self, start: Symbol) -> set[int]:
        """Return each set of positions that the parser can have just passed."""
        states: set[int] = set()
        pending = [self._reached[start]]
        seen = set(pending)
        while pending:
            targets: defaultdict[Symbol | Terminal, int] = defaultdict(int)
            predicted = pending.pop()
            self._visit(predicted.bit_count())
            for at in set_bits(predicted):
                node = self._positions[at]
                targets[node.terminal if isinstance(node, Use) else node] |= 1 << at
            for state in set(targets.values()) - states:
                states.add(state)
                onward = self._closure(reduce(or_, (self._next[at] for at in set_bits(state))))
                if onward not in seen:
                    seen.add(onward)
                    pending.append(onward)
        return states
