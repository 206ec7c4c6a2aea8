"""From rules to an expression: recursive rules go on the stack, and small ones are inlined.

Inlining matters for speed, since only a repeat with no `Rule` under it has cached token masks.
"""

from collections import Counter
from typing import NamedTuple

from fstconstrain.expression.build import EMPTY, NOTHING, choice, repeat, sequence
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Rule, Sequence, children
from fstconstrain.frontends.grammar.analysis import components
from fstconstrain.frontends.grammar.form import (
    Opaque,
    Rules,
    Symbol,
    replace_leaves,
    symbols_in,
)

# A rule past either bound stays a call, so that inlining makes nothing deep or exponentially long.
_MAX_DEPTH = 40
_MAX_LENGTH = 1_000


class _Extent(NamedTuple):
    depth: int
    length: int
    """The most leaves in a row."""
    calls: int


_LEAF = _Extent(depth=0, length=1, calls=0)
_CALL = _Extent(depth=0, length=1, calls=1)


class GrammarRule(Rule):
    """A rule that is called, not inlined. `link` completes it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.expression = NOTHING

    def body(self) -> Expression:
        return self.expression


def link(rules: Rules, start: Symbol) -> Expression:
    """Return the expression for `start`. The rules must be trimmed and not left-recursive."""
    return Linker(rules).resolve(start)


def without_tail_calls(symbol: Symbol, body: Expression) -> Expression | None:
    """Return a rule's body with its calls to itself as a loop, or None if some are not last."""
    if symbol not in symbols_in(body):
        return body
    again, last = _split_tail_calls(body, symbol)
    body = sequence(repeat(again), last)
    return None if symbol in symbols_in(body) else body


class Linker:
    """Links all the rules that it is given."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._graph = {symbol: symbols_in(body) for symbol, body in rules.items()}
        self._users = Counter(symbol for named in self._graph.values() for symbol in named)
        self._linked: dict[Symbol, Expression] = {}
        self._extents: dict[Expression, _Extent] = {}
        self.names_tokens = self.counts_tokens = False
        calls: dict[Symbol, GrammarRule] = {}
        for component in components(self._graph):
            if len(component) > 1 or not self._inline(component[0]):
                for symbol in component:
                    self._linked[symbol] = calls[symbol] = GrammarRule(symbol.name)
        for symbol, call in calls.items():
            call.expression = self.resolve(self._rules[symbol])
        for call in calls.values():
            call.names_tokens, call.counts_tokens = self.names_tokens, self.counts_tokens

    def resolve(self, body: Expression) -> Expression:
        """Link `body`. A rule that is not among the linker's stays as it is."""
        return replace_leaves(body, self._resolve)

    def _inline(self, symbol: Symbol) -> bool:
        """Inline a rule that no other leads back to, if that pays. Those it names are linked."""
        recursive = symbol in self._graph[symbol]
        body = without_tail_calls(symbol, self._rules[symbol]) if recursive else self._rules[symbol]
        if body is None:
            return False
        extent = _extent(body, self._extents)
        # A part that holds a call is lowered and stepped anew in each place, so it is never shared.
        most_calls = 0 if recursive or self._users[symbol] > 1 else 1
        if extent.depth > _MAX_DEPTH or extent.length > _MAX_LENGTH or extent.calls > most_calls:
            return False
        self._extents[symbol] = extent
        self._linked[symbol] = self.resolve(body)
        return True

    def _resolve(self, leaf: Expression) -> Expression:
        if type(leaf) is Symbol:
            return self._linked.get(leaf, leaf)
        if type(leaf) is Opaque:
            self.names_tokens |= leaf.term.names_tokens
            self.counts_tokens |= leaf.term.counts_tokens
            return leaf.expression
        return leaf


def _split_tail_calls(node: Expression, symbol: Symbol) -> tuple[Expression, Expression]:
    """Return `again` and `last` such that `node` is `again symbol | last`."""
    if node is symbol:
        return EMPTY, NOTHING
    if type(node) is Choice:
        splits = [_split_tail_calls(option, symbol) for option in node.options]
        return choice(again for again, _ in splits), choice(last for _, last in splits)
    if type(node) is Sequence:
        again, last = _split_tail_calls(node.items[-1], symbol)
        return sequence(*node.items[:-1], again), sequence(*node.items[:-1], last)
    if type(node) is Repeat and node.high == 1:
        again, last = _split_tail_calls(node.body, symbol)
        return again, repeat(last, node.low, 1)
    return NOTHING, node


def _extent(node: Expression, known: dict[Expression, _Extent]) -> _Extent:
    """Measure `node` with its rules inlined. Those not yet `known` are calls."""
    if node in known:
        return known[node]
    parts = children(node)
    if not parts:
        return _CALL if type(node) is Symbol else _LEAF
    depths, lengths, calls = zip(*[_extent(part, known) for part in parts], strict=True)
    length = sum(lengths) if type(node) is Sequence else max(lengths)
    known[node] = _Extent(max(depths) + 1, length, sum(calls))
    return known[node]
