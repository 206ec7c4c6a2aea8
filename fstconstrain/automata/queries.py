"""Questions about an expression's language."""

from collections.abc import Iterable, Iterator

from fstconstrain.automata._shortest import ShortestPaths
from fstconstrain.automata._terms import FAIL, lower
from fstconstrain.expression import nodes
from fstconstrain.expression.nodes import Expression
from fstconstrain.limits import check_limit

ALL_BYTES = bytes(range(256))


def is_empty(expression: Expression) -> bool:
    return lower(expression) is FAIL


def accepts(expression: Expression, text: str) -> bool:
    # A lone surrogate encodes to bytes that no automaton accepts.
    return lower(expression).run(text.encode(errors="surrogatepass")).accepting


def shortest_text(expression: Expression) -> str | None:
    """Return a text of the fewest bytes that matches, if any does."""
    symbols = ShortestPaths(ALL_BYTES, lambda _: False).witness(lower(expression))
    if symbols is None:
        return None
    return bytes(symbol for symbol in symbols if isinstance(symbol, int)).decode()


def texts_by_length(expression: Expression) -> Iterator[bytes]:
    """Yield every text that matches, those of fewer bytes first."""
    return ShortestPaths(ALL_BYTES, lambda _: False).texts(lower(expression))


def is_regular(expression: Expression) -> bool:
    """Tell whether an expression remembers no text, and only its finite-state rules recur."""
    if not lower(expression).has_stack:
        return True
    on_path: dict[Expression, bool] = {}
    pending = [(expression, False)]
    rules = 0
    while pending:
        node, leaving = pending.pop()
        if leaving:
            on_path[node] = False
        elif (isinstance(node, nodes.Capture) and not node.listed) or on_path.get(node):
            return False
        elif node not in on_path:
            rules += isinstance(node, nodes.Rule)
            check_limit("max_states", rules, "the number of rules")
            on_path[node] = True
            pending.append((node, True))
            pending.extend((part, False) for part in _parts(node))
    return True


def _parts(node: Expression) -> Iterable[Expression]:
    match node:
        case nodes.Rule():
            return () if node.finite_state else (node.body(),)
        case nodes.Capture(listed=listed) if listed:
            return (listed(b"", False),)
        case nodes.Sequence(parts) | nodes.Choice(parts) | nodes.Intersection(parts):
            return parts
        case nodes.Repeat(body) | nodes.Complement(body) | nodes.Trimmed(body) | nodes.Capped(body):
            return (body,)
    return ()
