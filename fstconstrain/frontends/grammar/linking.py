"""From rules to an expression: recursive rules go on the stack, and those below them are inlined.

Inlining matters for speed, since only a repeat with no `Rule` under it has cached token masks.
"""

from fstconstrain.expression.build import EMPTY, NOTHING, choice, repeat, sequence
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Rule, Sequence
from fstconstrain.frontends.grammar.analysis import components
from fstconstrain.frontends.grammar.form import (
    Opaque,
    Rules,
    Symbol,
    children,
    replace_leaves,
    symbols_in,
)

# A rule past either bound stays a call, so that inlining makes nothing deep or exponentially long.
_MAX_INLINED_DEPTH = 40
_MAX_INLINED_LENGTH = 1_000


class GrammarRule(Rule):
    """A rule that is called, not inlined. `link` completes it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.expression = NOTHING

    def body(self) -> Expression:
        return self.expression


def link(rules: Rules, start: Symbol) -> Expression:
    """Return the expression for `start`. The rules must be trimmed and not left-recursive."""
    graph = {symbol: symbols_in(body) for symbol, body in rules.items()}
    inlined: dict[Symbol, Expression] = {}
    calls: dict[Symbol, GrammarRule] = {}
    extents: dict[Expression, tuple[int, int]] = {}
    opaque_leaves: list[Opaque] = []

    def resolve(leaf: Expression) -> Expression:
        if type(leaf) is Symbol:
            return inlined.get(leaf) or calls[leaf]
        if type(leaf) is Opaque:
            opaque_leaves.append(leaf)
            return leaf.expression
        return leaf

    def inline(symbol: Symbol) -> bool:
        if any(other is not symbol and other not in inlined for other in graph[symbol]):
            return False
        body = rules[symbol]
        if symbol in graph[symbol]:
            again, last = _split_tail_calls(body, symbol)
            body = sequence(repeat(again), last)
            if symbol in symbols_in(body):
                return False
        depth, length = _extent(body, extents)
        if depth > _MAX_INLINED_DEPTH or length > _MAX_INLINED_LENGTH:
            return False
        extents[symbol] = depth, length
        inlined[symbol] = replace_leaves(body, resolve)
        return True

    for component in components(graph):
        if not inline(component[0]):
            calls.update((symbol, GrammarRule(symbol.name)) for symbol in component)
    for symbol, call in calls.items():
        call.expression = replace_leaves(rules[symbol], resolve)
    names_tokens = any(leaf.term.names_tokens for leaf in opaque_leaves)
    counts_tokens = any(leaf.term.counts_tokens for leaf in opaque_leaves)
    for call in calls.values():
        call.names_tokens, call.counts_tokens = names_tokens, counts_tokens
    return resolve(start)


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


def _extent(node: Expression, known: dict[Expression, tuple[int, int]]) -> tuple[int, int]:
    """Return the depth of `node` once inlined, and the most leaves that it puts in a row."""
    if node not in known:
        parts = children(node)
        if not parts:
            return 0, 1
        depths, lengths = zip(*[_extent(part, known) for part in parts], strict=True)
        known[node] = max(depths) + 1, sum(lengths) if type(node) is Sequence else max(lengths)
    return known[node]
