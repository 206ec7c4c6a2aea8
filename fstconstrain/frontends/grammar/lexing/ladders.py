"""Merge levels of precedence, which say how a text is parsed but not whether it is valid.

    sum: product ("+" product)*      product: atom ("*" atom)*      sum: atom (("+" | "*") atom)*

Lexing writes each rule several times, and a step pays for every level on the stack.
"""

from fstconstrain.expression.build import choice, repeat, sequence
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Sequence
from fstconstrain.frontends.grammar._walks import components, left_corners, reachable
from fstconstrain.frontends.grammar.analysis import nullable_nodes
from fstconstrain.frontends.grammar.form import Rules, Symbol


def without_ladders(rules: Rules, start: Symbol) -> Rules:
    """The rules must not be left-recursive."""
    nullable = nullable_nodes(rules)
    corners = {symbol: left_corners(body, nullable) for symbol, body in rules.items()}
    rungs: dict[Expression, tuple[Symbol, list[Expression]]] = {}
    merged = dict(rules)
    for (symbol,) in components(corners):
        rung = rungs.get(rules[symbol]) or _as_rung(rules[symbol], rules)
        if rung:
            operand, operators = rung
            operand, tighter = rungs.get(operand, (operand, []))
            rungs[symbol] = operand, [*operators, *tighter]
            if tighter or rules[symbol] in rungs:
                more = repeat(sequence(choice(rungs[symbol][1]), operand))
                merged[symbol] = sequence(operand, more)
    return reachable(merged, start)


def _as_rung(body: Expression, rules: Rules) -> tuple[Symbol, list[Expression]] | None:
    """Return the parts of `operand (operator operand)*`."""
    match body:
        case Sequence((Symbol() as operand, Symbol() | Repeat() as more)):
            loop = rules[more] if isinstance(more, Symbol) else more
            if type(loop) is Repeat and (loop.low, loop.high) == (0, None):
                operators = _before(operand, loop.body)
                return None if operators is None else (operand, operators)
    return None


def _before(operand: Symbol, node: Expression) -> list[Expression] | None:
    """If each alternative of `node` ends in `operand`, return what comes before it in each."""
    if type(node) is Sequence and node.items[-1] is operand:
        return [sequence(*node.items[:-1])]
    if type(node) is Choice:
        options = [_before(operand, option) for option in node.options]
        if None not in options:
            return [operator for option in options for operator in option or ()]
    return None
