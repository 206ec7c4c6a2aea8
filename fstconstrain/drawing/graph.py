"""The part of an automaton that fits in a picture."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from fstconstrain.errors import ConstraintError, LimitError
from fstconstrain.limits import check_limit

State = TypeVar("State", bound=Hashable)

DEFAULT_MAX_STATES = 24
_EDGES_PER_STATE = 3
_SPARE_EDGES = 10


class Caption(NamedTuple):
    """Printable text for an edge: literal text, or the name of a class of symbols."""

    text: str
    is_class: bool = False
    is_rule: bool = False
    """Whether the class is the texts of a rule."""


class Edge(NamedTuple):
    source: int
    caption: Caption
    target: int


@dataclass
class Graph:
    """States are numbered from zero, which is the start."""

    size: int = 1
    edges: list[Edge] = field(default_factory=list)
    finals: set[int] = field(default_factory=set)
    cut: set[int] = field(default_factory=set)
    """The states that have more edges than are shown."""
    rule: str = ""
    """The name of the rule whose body this is, if it is one."""


def checked_size(max_states: int) -> int:
    if type(max_states) is not int or max_states < 1:
        raise ConstraintError(f"max_states must be a positive integer, not {max_states!r}")
    check_limit("max_states", max_states, "the number of states to draw")
    return max_states


def edge_allowance(max_states: int) -> int:
    return _EDGES_PER_STATE * checked_size(max_states) + _SPARE_EDGES


def explore(
    start: State,
    edges_of: Callable[[State], Iterable[tuple[Caption, State]]],
    is_final: Callable[[State], bool],
    max_states: int,
) -> Graph:
    """Walk breadth first until the picture is full. The automaton may be infinite."""
    max_edges = edge_allowance(max_states)
    graph = Graph()
    states = [start]
    numbers = {start: 0}
    for source, state in enumerate(states):
        if is_final(state):
            graph.finals.add(source)
        try:
            for caption, target in edges_of(state):
                if len(graph.edges) == max_edges:
                    graph.cut.add(source)
                    break
                if target not in numbers:
                    if len(states) == max_states:
                        graph.cut.add(source)
                        continue
                    numbers[target] = len(states)
                    states.append(target)
                graph.edges.append(Edge(source, caption, numbers[target]))
        except LimitError:
            graph.cut.add(source)
    graph.size = len(states)
    return graph
