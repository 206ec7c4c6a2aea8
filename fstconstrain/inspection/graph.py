"""A constraint as a graph whose edges are characters."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from operator import attrgetter

from fstconstrain.automata import Term
from fstconstrain.drawing import Label, Picture, explore
from fstconstrain.drawing.graph import edge_allowance
from fstconstrain.drawing.labels import character_class, symbol
from fstconstrain.errors import LimitError
from fstconstrain.expression import charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.inspection.moves import character_moves, forced_run, only_character, token_moves

Edges = list[tuple[Label, Term]]

_BACKSLASH = charset.of("\\")
_PLAIN_IN_STRING = charset.complement(charset.union(((0, 0x1F),), charset.of('"\\')))
_SAMPLE_ESCAPES = (rb"\"", rb"\\", rb"\n", rb"\u001f")
# Up to this many states, a picture has one edge for each character, as in the paper.
_MAX_SPELLED_OUT = 12
_LOOP_COUNTS = range(3, 101)


def character_picture(start: Term, title: str, max_states: int) -> Picture:
    """Draw a small automaton in full, and a larger one with fixed text and counters folded."""
    is_final = attrgetter("accepting")
    graph = explore(start, partial(_edges, join=False), is_final, max_states)
    if graph.cut or graph.size > _MAX_SPELLED_OUT:
        enough = edge_allowance(max_states) + 1
        joined = cache(lambda term: list(islice(_edges(term, join=True), enough)))
        graph = explore(start, partial(_with_loops, joined), is_final, max_states)
    return Picture(graph, title)


def _edges(term: Term, *, join: bool) -> Iterator[tuple[Label, Term]]:
    moves = character_moves(term)
    if (inside := _after_string_character(term, moves)) is not None:
        yield Label("STRING_CHAR", is_class=True), inside
        moves = [move for move in moves if move[0] not in (_PLAIN_IN_STRING, _BACKSLASH)]
    for members, target in moves:
        if (char := only_character(members)) is None:
            yield Label(character_class(members), is_class=True), target
        else:
            run, end = forced_run(target) if join else ("", target)
            yield Label(symbol(char + run)), end
    for name, target in token_moves(term):
        yield Label(name, is_class=True), target


def _after_string_character(term: Term, moves: list[tuple[CharSet, Term]]) -> Term | None:
    """Recognize the inside of a JSON string, whose escapes would fill a picture by themselves."""
    target = dict(moves).get(_PLAIN_IN_STRING)
    return target if all(term.run(escape) is target for escape in _SAMPLE_ESCAPES) else None


def _with_loops(edges_of: Callable[[Term], Edges], term: Term) -> Iterator[tuple[Label, Term]]:
    """Fold a ladder of states that differ only in a count into one state with a loop."""
    for label, target in edges_of(term):
        try:
            bound = None if target is term else _ladder_bound(edges_of, term, label)
        except LimitError:
            bound = None
        yield (Label(f"{label.text} {bound}", is_class=True), term) if bound else (label, target)


def _ladder_bound(edges_of: Callable[[Term], Edges], start: Term, rung: Label) -> str | None:
    def exits(term: Term) -> tuple[bool, Edges]:
        return term.accepting, [edge for edge in edges_of(term) if edge[0] != rung]

    if exits(start) == (False, []):
        return None
    term = start
    for count in range(_LOOP_COUNTS.stop):
        following = dict(edges_of(term)).get(rung)
        if following is None:
            return f"≤{count}" if count in _LOOP_COUNTS else None
        if exits(following) != exits(start):
            return None
        term = following
    return "(counted)"
