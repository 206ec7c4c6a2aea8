"""Copies of rules, in which a terminal has the neighbours of one call and not those of all."""

from dataclasses import replace

from fstconstrain.expression import build
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Sequence
from fstconstrain.frontends.grammar._walks import components, nodes_in, replace_leaves, symbols_in
from fstconstrain.frontends.grammar.analysis import is_cycle
from fstconstrain.frontends.grammar.form import Rules, Symbol
from fstconstrain.frontends.grammar.lexing.steps import Use

_MAX_COPIED_NODES = 5_000


def calls_apart(rules: Rules, root: Symbol) -> Rules:
    """Give each call of a rule its own copy.

    Recursive rules stay shared, as do all others once the copies grow large.
    """
    graph = {symbol: symbols_in(body) for symbol, body in rules.items()}
    recursive = {each for group in components(graph) if is_cycle(group, graph) for each in group}
    pending, shared, size = [(root, root)], {root}, 0

    def copy(leaf: Expression) -> Expression:
        nonlocal size
        if type(leaf) is not Symbol:
            return replace(leaf) if type(leaf) is Use else leaf
        if leaf not in recursive and size < _MAX_COPIED_NODES:
            size += len(nodes_in(rules[leaf]))
            pending.append((leaf, replace(leaf)))
            return pending[-1][1]
        if leaf not in shared:
            shared.add(leaf)
            pending.append((leaf, leaf))
        return leaf

    return {symbol: replace_leaves(rules[original], copy) for original, symbol in pending}


def last_calls_apart(rules: Rules, root: Symbol) -> Symbol:
    """Add copies of the rules for where they end the text, and return that of `root`."""
    copies: dict[Symbol, Symbol] = {}
    pending: list[Symbol] = []

    def last(node: Expression) -> Expression:
        match node:
            case Sequence(items=items):
                return build.sequence(*items[:-1], last(items[-1]))
            case Choice(options=options):
                return build.choice(map(last, options))
            case Repeat(body=body, high=1):
                return build.optional(last(body))
            case Use():
                return replace(node)
            # A rule that calls itself is most often a list, which can always go on.
            case Symbol() if node not in copies and node not in symbols_in(rules[node]):
                copies[node] = replace(node)
                pending.append(node)
        return copies.get(node, node) if type(node) is Symbol else node

    last(root)
    for symbol in pending:
        rules[copies[symbol]] = last(rules[symbol])
    return copies.get(root, root)
