"""Facts about a grammar's rules, each found in linear time and without recursion."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping

from fstconstrain.automata import FAIL
from fstconstrain.expression.build import EMPTY, NOTHING
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Sequence, children
from fstconstrain.frontends.grammar.form import (
    Opaque,
    Rules,
    Symbol,
    reachable,
    replace_leaves,
)


def nullable_nodes(rules: Rules) -> set[Expression]:
    """Return the rules, and the parts of their bodies, that match the empty text."""
    return _nodes_matching(
        rules, lambda leaf: leaf is EMPTY or (type(leaf) is Opaque and leaf.term.accepting)
    )


def productive_nodes(rules: Rules) -> set[Expression]:
    """Return the rules, and the parts of their bodies, that match some text."""
    return _nodes_matching(rules, lambda leaf: not (type(leaf) is Opaque and leaf.term is FAIL))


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


def _nodes_matching(rules: Rules, leaf_matches: Callable[[Expression], bool]) -> set[Expression]:
    """Spread a property up from the leaves: a sequence needs it of all parts, the rest of one."""
    parents: defaultdict[Expression, list[Expression]] = defaultdict(list)
    missing: dict[Expression, int] = {}
    found: list[Expression] = []
    pending: list[Expression] = list(rules)
    while pending:
        node = pending.pop()
        if node in missing:
            continue
        parts = (rules[node],) if type(node) is Symbol else children(node)
        if type(node) is Sequence:
            missing[node] = len(parts)
        elif type(node) is Repeat:
            missing[node] = min(node.low, 1)
        else:
            missing[node] = 1 if parts or type(node) is Choice or not leaf_matches(node) else 0
        if not missing[node]:
            found.append(node)
        for part in parts:
            parents[part].append(node)
        pending += parts
    for node in found:
        for parent in parents[node]:
            missing[parent] -= 1
            if missing[parent] == 0:
                found.append(parent)
    return set(found)


def left_corners(body: Expression, nullable: set[Expression]) -> list[Symbol]:
    """Return the rules that `body` can enter before it has read anything."""
    found = [body]
    for node in found:
        for child in children(node):
            found.append(child)
            if type(node) is Sequence and child not in nullable:
                break
    return [node for node in found if type(node) is Symbol]


def components(graph: Mapping[Symbol, Iterable[Symbol]]) -> Iterator[list[Symbol]]:
    """Yield the strongly connected components, each after all that it reaches (Tarjan's method)."""
    finished = len(graph)
    lowest: dict[Symbol, int] = {}
    stack: list[Symbol] = []
    for root in graph:
        if root in lowest:
            continue
        lowest[root] = 0
        stack.append(root)
        path = [(root, 0, iter(graph[root]))]
        while path:
            symbol, height, successors = path[-1]
            for successor in successors:
                if successor not in lowest:
                    lowest[successor] = len(stack)
                    path.append((successor, len(stack), iter(graph[successor])))
                    stack.append(successor)
                    break
                lowest[symbol] = min(lowest[symbol], lowest[successor])
            else:
                path.pop()
                if lowest[symbol] == height:
                    component = stack[height:]
                    del stack[height:]
                    lowest.update(dict.fromkeys(component, finished))
                    yield component
                else:
                    caller = path[-1][0]
                    lowest[caller] = min(lowest[caller], lowest[symbol])


def is_cycle(component: list[Symbol], graph: Mapping[Symbol, Iterable[Symbol]]) -> bool:
    return len(component) > 1 or component[0] in graph[component[0]]
