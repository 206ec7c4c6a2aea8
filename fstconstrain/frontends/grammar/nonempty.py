"""Take the empty text out of a finished expression."""

from collections.abc import Callable
from functools import partial

from fstconstrain.automata import lower
from fstconstrain.expression.build import EMPTY, choice, repeat, sequence, subtract
from fstconstrain.expression.nodes import Capped, Choice, Expression, Repeat, Rule, Sequence


def without_empty_text(expression: Expression) -> Expression:
    """Return the other outputs of `expression`.

    A difference works on text alone, so a part that names or counts tokens is taken apart instead.
    That ends, since it follows only what can come first, and no rule is left-recursive.
    """
    return _visit(expression, {})


def _visit(node: Expression, done: dict[Expression, Expression]) -> Expression:
    if node not in done:
        done[node] = _rebuild(node, partial(_visit, done=done))
    return done[node]


def _rebuild(node: Expression, visit: Callable[[Expression], Expression]) -> Expression:
    term = lower(node)
    if not term.accepting:
        return node
    if term.names_tokens:
        match node:
            case Choice(options=options):
                return choice(map(visit, options))
            case Sequence(items=items):
                middle = len(items) // 2
                front, back = sequence(*items[:middle]), sequence(*items[middle:])
                return choice([sequence(visit(front), back), visit(back)])
            case Repeat(body=body, high=high):
                return sequence(visit(body), repeat(body, 0, high and high - 1))
            case Capped(body=body, tokens=tokens):
                return Capped(visit(body), tokens)
            case Rule():
                return visit(node.body())
    return subtract(node, EMPTY)
