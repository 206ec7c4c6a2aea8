from collections.abc import Callable, Container, Iterable, Mapping

from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar.form import Rules, Symbol

def nodes_in(body: Expression) -> list[Expression]:
    """Return `body` and all its parts, each once."""

def symbols_in(body: Expression) -> list[Symbol]: ...
def reachable(rules: Mapping[Symbol, Expression], start: Symbol) -> Rules: ...
def replace_leaves(
    body: Expression, replace: Callable[[Expression], Expression], whole: Container[Expression] = ()
) -> Expression:
    """Rebuild `body` around new leaves. Nodes in `whole` count as leaves. Shared parts stay so."""

def nodes_matching(rules: Rules, leaf_matches: Callable[[Expression], bool]) -> set[Expression]:
    """Spread a property up from the leaves: a sequence needs it of all parts, the rest of one."""

def left_corners(body: Expression, nullable: Container[Expression]) -> list[Symbol]:
    """Return the rules that `body` can enter before it has read anything."""

def components(graph: Mapping[Symbol, Iterable[Symbol]]) -> list[list[Symbol]]:
    """Return the strongly connected components, each after all that it reaches (by Tarjan)."""

def extent_of(
    node: Expression, known: dict[Expression, tuple[int, int, int]]
) -> tuple[int, int, int]:
    """Return the depth of `node`, its most leaves in a row, and its calls, counted up to two.

    The rules that are `known` count as inlined, and the others as calls.
    """
