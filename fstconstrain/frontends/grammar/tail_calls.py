"""A rule that calls itself only last is a loop."""

from fstconstrain.expression.build import EMPTY, NOTHING, choice, repeat, sequence
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Sequence
from fstconstrain.frontends.grammar._walks import symbols_in
from fstconstrain.frontends.grammar.form import Symbol


def without_tail_calls(symbol: Symbol, body: Expression) -> Expression | None:
    """Return a rule's body with its calls to itself as a loop, or None if some are not last."""
    if symbol not in symbols_in(body):
        return body
    again, last = _split_tail_calls(body, symbol)
    body = sequence(repeat(again), last)
    return None if symbol in symbols_in(body) else body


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
