"""A constraint as a graph whose edges are characters."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from operator import attrgetter

from fstconstrain.automata import FAIL, Term, lower
from fstconstrain.drawing import Caption, Picture, explore
from fstconstrain.drawing.captions import character_class, visible
from fstconstrain.drawing.graph import edge_allowance
from fstconstrain.errors import LimitError
from fstconstrain.expression.wildcards import unquoted_text
from fstconstrain.inspection.moves import character_moves, forced_run, only_character, token_moves
from fstconstrain.inspection.terminals import after_quoted_text, named_moves

Edges = list[tuple[Caption, Term]]

# Up to this many states, a picture has one edge for each character, as in the paper.
_MAX_UNFOLDED = 12
_LOOP_COUNTS = range(3, 101)


def character_picture(start: Term, title: str, max_states: int) -> Picture:
    """Draw a small automaton in full, and a larger one with fixed text and counters folded."""
    is_final = attrgetter("accepting")
    graph = explore(start, partial(_edges, join=False), is_final, max_states)
    if graph.cut or graph.size > _MAX_UNFOLDED:
        enough = edge_allowance(max_states) + 1
        joined = cache(lambda term: list(islice(_edges(term, join=True), enough)))
        graph = explore(start, partial(_with_loops, joined), is_final, max_states)
    return Picture(graph, title)


def _edges(term: Term, *, join: bool) -> Iterator[tuple[Caption, Term]]:
    after_scalar, term = term.split_off(lower(unquoted_text()))
    if after_scalar is not FAIL:
        yield Caption("UNQUOTED_TEXT", is_class=True), after_scalar
    named, moves = named_moves(term, character_moves(term))
    for name, target in named:
        yield Caption(name, is_class=True), target
    for members, target in moves:
        if (char := only_character(members)) is None:
            yield Caption(character_class(members), is_class=True), target
        else:
            run, end = _fixed_text(target) if join else ("", target)
            yield Caption(visible(char + run)), end
    for name, target in token_moves(term):
        yield Caption(name, is_class=True), target


def _fixed_text(term: Term) -> tuple[str, Term]:
    """Return the text that must come next, short of a quote that has a caption of its own."""
    text, end = forced_run(term)
    if text.endswith('"') and after_quoted_text(before := term.run(text[:-1].encode())):
        return text[:-1], before
    return text, end


def _with_loops(edges_of: Callable[[Term], Edges], term: Term) -> Iterator[tuple[Caption, Term]]:
    """Fold a ladder of states that differ only in a count into one state with a loop."""
    for caption, target in edges_of(term):
        try:
            bound = None if target is term else _ladder_bound(edges_of, term, caption)
        except LimitError:
            bound = None
        yield (
            (Caption(f"{caption.text} {bound}", is_class=True), term)
            if bound
            else (caption, target)
        )


def _ladder_bound(edges_of: Callable[[Term], Edges], start: Term, rung: Caption) -> str | None:
    def exits(term: Term) -> tuple[bool, Edges]:
        return term.accepting, [edge for edge in edges_of(term) if edge[0] != rung]

    if exits(start) == (False, []):
        return None
    term = start
    for count in range(_LOOP_COUNTS.stop):
        following = dict(edges_of(term)).get(rung)
        if following is None:
            return f"≤{count}" if count in _LOOP_COUNTS else None
        if following is term or exits(following) != exits(start):
            return None
        term = following
    return "(counted)"
