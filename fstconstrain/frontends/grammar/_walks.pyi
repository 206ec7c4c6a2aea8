from collections.abc import Callable, Container, Mapping

from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar.form import Opaque, Rules, Symbol

def nodes_in(body: Expression) -> list[Expression]:
    """Return `body` and all its parts, each once."""

def symbols_in(body: Expression) -> list[Symbol]: ...
def reachable(rules: Mapping[Symbol, Expression], start: Symbol) -> Rules: ...
def replace_leaves(
    body: Expression, replace: Callable[[Expression], Expression], whole: Container[Expression] = ()
) -> Expression:
    """Rebuild `body` around new leaves. Nodes in `whole` count as leaves. Shared parts stay so."""

def nodes_matching(
    rules: Rules, is_empty_text: bool, opaque_matches: Callable[[Opaque], bool]
) -> set[Expression]:
    """Return the rules and the parts that match the empty text, or else any text."""

def left_corners(body: Expression, nullable: set[Expression]) -> list[Symbol]:
    """Return the rules that `body` can enter before it has read anything."""

def components(graph: dict[Symbol, list[Symbol]]) -> list[list[Symbol]]:
    """Return the strongly connected components, each after all that it reaches (by Tarjan)."""
