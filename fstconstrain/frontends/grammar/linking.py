"""From rules to an expression: recursive rules go on the stack, and small ones are inlined.

Inlining matters for speed, since only a repeat with no `Rule` under it has cached token masks.
"""

from __future__ import annotations

from functools import cached_property

from fstconstrain.expression.build import EMPTY, NOTHING, choice, repeat, sequence
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Rule, Sequence
from fstconstrain.frontends.grammar._walks import (
    components,
    extent_of,
    nodes_in,
    replace_leaves,
    symbols_in,
)
from fstconstrain.frontends.grammar.form import Opaque, Rules, Symbol

# A rule past either bound stays a call, so that inlining makes nothing deep or exponentially long.
_MAX_DEPTH = 40
_MAX_LENGTH = 1_000


class GrammarRule(Rule):
    """A rule that is called, not inlined. Most of a large grammar is never entered."""

    def __init__(self, symbol: Symbol, linker: Linker) -> None:
        self.name, self._symbol, self._linker = symbol.name, symbol, linker
        self.names_tokens, self.counts_tokens = linker.names_tokens, linker.counts_tokens

    @cached_property
    def expression(self) -> Expression:
        return self._linker.resolve(self._linker.rules[self._symbol])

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
        self.rules = rules
        self._graph: dict[Symbol, list[Symbol]] = {}
        self._users: dict[Symbol, int] = {}
        self.names_tokens = self.counts_tokens = False
        for symbol, body in rules.items():
            self._survey(symbol, body)
        self._linked: dict[Expression, Expression] = {}
        self._extents: dict[Expression, tuple[int, int, int]] = {}
        for component in components(self._graph):
            if len(component) > 1 or not self._inline(component[0]):
                for symbol in component:
                    self._linked[symbol] = GrammarRule(symbol, self)

    def resolve(self, body: Expression) -> Expression:
        """Link `body`. A rule that is not among the linker's stays as it is."""
        return replace_leaves(body, self._resolve)

    def _survey(self, symbol: Symbol, body: Expression) -> None:
        self._graph[symbol] = named = []
        for node in nodes_in(body):
            if type(node) is Symbol:
                named.append(node)
                self._users[node] = self._users.get(node, 0) + 1
            elif type(node) is Opaque and node.term.names_tokens:
                self.names_tokens = True
                self.counts_tokens |= node.term.counts_tokens

    def _inline(self, symbol: Symbol) -> bool:
        """Inline a rule that no other leads back to, if that pays. Those it names are linked."""
        recursive = symbol in self._graph[symbol]
        body = without_tail_calls(symbol, self.rules[symbol]) if recursive else self.rules[symbol]
        if body is None:
            return False
        depth, length, calls = extent = extent_of(body, self._extents)
        # A part that holds a call is lowered and stepped anew in each place, so it is never shared.
        most_calls = 0 if recursive or self._users.get(symbol, 0) > 1 else 1
        if depth > _MAX_DEPTH or length > _MAX_LENGTH or calls > most_calls:
            return False
        self._extents[symbol] = extent
        self._linked[symbol] = self.resolve(body)
        return True

    def _resolve(self, leaf: Expression) -> Expression:
        return leaf.expression if type(leaf) is Opaque else self._linked.get(leaf, leaf)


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
