"""The one form that every notation is read into.

The body of a rule is an expression made of `Literal`, `Chars`, `Sequence`, `Choice` and `Repeat`,
with two more kinds of leaf that only this package knows: `Symbol` and `Opaque`.
"""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field

from fstconstrain.automata import FAIL, Term, lower
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Sequence, children


@dataclass(slots=True, eq=False)
class Symbol(Expression):
    """A rule, as one object wherever it is named."""

    name: str
    offset: int
    """Where the source defines the rule, or until then, where it first names it."""
    terminal: bool = False
    """Whether this is a Lark terminal, which stands for a regular language."""


@dataclass(slots=True, eq=False)
class Opaque(Expression):
    """A finished expression, such as a regex, that the passes over a grammar do not look into."""

    expression: Expression
    term: Term = field(repr=False)
    offset: int
    pattern: str | None = None
    """The regex that it came from, if it did."""


Rules = dict[Symbol, Expression]


def opaque(expression: Expression, offset: int, pattern: str | None = None) -> Expression:
    term = lower(expression)
    return build.NOTHING if term is FAIL else Opaque(expression, term, offset, pattern)


def nodes_in(body: Expression) -> list[Expression]:
    """Return `body` and all its parts, each once."""
    nodes, seen = [body], {body}
    for node in nodes:
        for child in children(node):
            if child not in seen:
                seen.add(child)
                nodes.append(child)
    return nodes


def symbols_in(body: Expression) -> list[Symbol]:
    return [node for node in nodes_in(body) if type(node) is Symbol]


def reachable(rules: Mapping[Symbol, Expression], start: Symbol) -> Rules:
    found = {start: rules[start]}
    pending = [start]
    while pending:
        for symbol in symbols_in(rules[pending.pop()]):
            if symbol not in found:
                found[symbol] = rules[symbol]
                pending.append(symbol)
    return found


def replace_leaves(
    body: Expression, replace: Callable[[Expression], Expression], whole: Container[Expression] = ()
) -> Expression:
    """Rebuild `body` around new leaves. Nodes in `whole` count as leaves. Shared parts stay so."""
    done: dict[Expression, Expression] = {}

    def visit(node: Expression) -> Expression:
        if node in whole:
            return replace(node)
        if node not in done:
            if type(node) is Sequence:
                done[node] = build.sequence(*map(visit, node.items))
            elif type(node) is Choice:
                done[node] = build.choice(map(visit, node.options))
            elif type(node) is Repeat:
                done[node] = build.repeat(visit(node.body), node.low, node.high)
            else:
                return replace(node)
        return done[node]

    return visit(body)
