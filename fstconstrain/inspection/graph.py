"""A constraint as a graph whose edges are characters."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import islice

from fstconstrain.automata import FAIL, Term, lower, split_prefix
from fstconstrain.drawing import Caption, Graph, Picture, explore
from fstconstrain.drawing.captions import character_class, printable, token_class, visible
from fstconstrain.drawing.graph import edge_allowance
from fstconstrain.errors import LimitError
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.wildcards import unquoted_text
from fstconstrain.inspection.moves import (
    RuleCall,
    character_moves,
    forced_run,
    only_character,
    token_moves,
)
from fstconstrain.inspection.terminals import after_quoted_text, named_moves

Edges = list[tuple[Caption, Term]]

# Up to this many states, a picture has one edge for each character, as in the paper.
_MAX_UNFOLDED = 12
_MAX_WORD = 30
_MOST_CASES = 4
_LOOP_COUNTS = range(3, 101)


def character_picture(start: Term, title: str, max_states: int) -> Picture:
    """Draw a small automaton in full, and a larger one with fixed text and counters folded."""
    graph = explore(start, partial(_edges, join=False), _is_final, max_states)
    if graph.cut or graph.size > _MAX_UNFOLDED:
        graph = _folded_graph(start, max_states)
    return Picture([graph], title)


def rule_graph(body: Term, name: str, max_states: int) -> Graph:
    """Draw the body of a rule, in which `RuleCall`s stand for other rules."""
    return replace(_folded_graph(body, max_states), rule=printable(name))


def _folded_graph(start: Term, max_states: int) -> Graph:
    enough = edge_allowance(max_states) + 1
    joined = cache(lambda term: list(islice(_edges(term, join=True), enough)))
    return explore(start, partial(_with_loops, joined), _is_final, max_states)


def _is_final(term: Term) -> bool:
    return term.accepting


def _edges(term: Term, *, join: bool) -> Iterator[tuple[Caption, Term]]:
    after_scalar, term = split_prefix(term, lower(unquoted_text()))
    if after_scalar is not FAIL:
        yield Caption("UNQUOTED_TEXT", is_class=True), after_scalar
    named, moves = named_moves(term, character_moves(term))
    for name, target in named:
        yield Caption(name, is_class=True), target
    for members, target in moves:
        word, end = _caseless_word(members, target) if join else ("", target)
        if len(word) > 1:
            yield Caption(f"{word} (any case)", is_class=True), end
        elif (char := only_character(members)) is None:
            yield Caption(character_class(members), is_class=True), target
        else:
            run, end = _fixed_text(target) if join else ("", target)
            yield Caption(visible(char + run)), end
    for tokens, target in token_moves(term):
        yield Caption(token_class(tokens), True, is_rule=isinstance(tokens, RuleCall)), target


def _fixed_text(term: Term) -> tuple[str, Term]:
    """Return the text that must come next, short of a quote that has a caption of its own."""
    text, end = forced_run(term)
    if text.endswith('"') and after_quoted_text(before := term.run(text[:-1].encode())):
        return text[:-1], before
    return text, end


def _caseless_word(members: CharSet, target: Term) -> tuple[str, Term]:
    """Return the letters that must come in either case, from this move on, as in SQL's keywords."""
    word = _caseless_letter(members)
    while 0 < len(word) < _MAX_WORD and not (target.accepting or target.token_edges()):
        moves = character_moves(target) if len(target.edges()) <= _MOST_CASES else []
        if len(moves) != 1 or not (letter := _caseless_letter(moves[0][0])):
            break
        word, target = word + letter, moves[0][1]
    return word, target


def _caseless_letter(members: CharSet) -> str:
    """Return the capital of which these are the cases, if they are."""
    if not 1 < len(members) <= _MOST_CASES or any(low != high for low, high in members):
        return ""
    capital, small = chr(members[0][0]), chr(members[1][0])
    if small != capital.lower():
        return ""
    # Beyond ASCII, `re` has more cases for I, K and S.
    return capital if all(re.fullmatch(small, chr(at), re.I) for at, _ in members[2:]) else ""


def _with_loops(edges_of: Callable[[Term], Edges], term: Term) -> Iterator[tuple[Caption, Term]]:
    """Fold a ladder of states that differ only in a count into one state with a loop."""
    for caption, target in edges_of(term):
        try:
            bound = None if target is term else _ladder_bound(edges_of, term, caption)
        except LimitError:
            bound = None
        if bound:
            yield caption._replace(text=f"{caption.text} {bound}", is_class=True), term
        else:
            yield caption, target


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
