"""A constraint as a graph whose edges are characters."""

from collections.abc import Iterator
from functools import partial
from operator import attrgetter

from fstconstrain.automata import Term
from fstconstrain.drawing import Label, Picture, explore
from fstconstrain.drawing.labels import character_class, symbol
from fstconstrain.expression import charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.inspection.moves import character_moves, forced_run, only_character, token_moves

_BACKSLASH = charset.of("\\")
_PLAIN_IN_STRING = charset.complement(charset.union(((0, 0x1F),), charset.of('"\\')))
_SAMPLE_ESCAPES = (rb"\"", rb"\\", rb"\n", rb"\u001f")
# Up to this many states, a picture has one edge for each character, as in the paper.
_MAX_SPELLED_OUT = 12


def character_picture(start: Term, title: str, max_states: int) -> Picture:
    """Draw a small automaton character by character, and a larger one with fixed text joined."""
    is_final = attrgetter("accepting")
    graph = explore(start, partial(_edges, join=False), is_final, max_states)
    if graph.cut or graph.size > _MAX_SPELLED_OUT:
        graph = explore(start, partial(_edges, join=True), is_final, max_states)
    return Picture(graph, title)


def _edges(term: Term, *, join: bool) -> Iterator[tuple[Label, Term]]:
    moves = character_moves(term)
    if (target := _after_string_character(term, moves)) is not None:
        yield Label("STRING_CHARACTER", is_class=True), target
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
