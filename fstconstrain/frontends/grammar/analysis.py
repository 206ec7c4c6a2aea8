"""Facts about a grammar's rules."""

from collections.abc import Iterable, Mapping

from fstconstrain.automata import FAIL
from fstconstrain.expression.build import NOTHING
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar._walks import nodes_matching, reachable, replace_leaves
from fstconstrain.frontends.grammar.form import Rules, Symbol


def nullable_nodes(rules: Rules) -> set[Expression]:
    """Return the rules, and the parts of their bodies, that match the empty text."""
    return nodes_matching(rules, True, lambda leaf: leaf.term.accepting)


def productive_nodes(rules: Rules) -> set[Expression]:
    """Return the rules, and the parts of their bodies, that match some text."""
    return nodes_matching(rules, False, lambda leaf: leaf.term is not FAIL)


def trim(rules: Rules, start: Symbol) -> Rules:
    """Keep what some derivation of a text uses. Nothing is left if the language is empty."""
    rules = reachable(rules, start)
    productive = productive_nodes(rules)
    if productive.issuperset(rules):
        return rules
    if start not in productive:
        return {}
    kept = {
        symbol: replace_leaves(body, lambda leaf: leaf if leaf in productive else NOTHING)
        for symbol, body in rules.items()
    }
    return reachable(kept, start)


def is_cycle(component: list[Symbol], graph: Mapping[Symbol, Iterable[Symbol]]) -> bool:
    return len(component) > 1 or component[0] in graph[component[0]]
