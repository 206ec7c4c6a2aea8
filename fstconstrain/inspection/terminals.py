"""Recognizing the wildcards that a picture names, whose escapes would otherwise fill it."""

from fstconstrain.automata import FAIL, Term
from fstconstrain.expression import charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.inspection.moves import TooManyMovesError, character_moves

Moves = list[tuple[CharSet, Term]]

_QUOTE, _BACKSLASH, _SPACE = map(charset.of, '"\\ ')
_UNESCAPED_IN_STRING = charset.complement(charset.union(((0, 0x1F),), _QUOTE, _BACKSLASH))
_SAMPLE_ESCAPES = (rb"\"", rb"\\", rb"\n", rb"\u001f")
_UNESCAPED_IN_QUOTES = charset.complement(charset.of('"\\\t\n\r\f\v'))
_ESCAPED_IN_QUOTES = charset.of('"n\\')


def named_moves(term: Term, moves: Moves) -> tuple[list[tuple[str, Term]], Moves]:
    """Split a state's moves into those that have a name, and the rest."""
    if (closed := after_quoted_text(term)) is not None:
        return [("QUOTED_TEXT", closed)], _without(moves, _QUOTE)
    inside = dict(moves).get(_UNESCAPED_IN_STRING)
    if inside is not None and all(term.run(escape) is inside for escape in _SAMPLE_ESCAPES):
        return [("STRING_CHAR", inside)], _without(moves, _UNESCAPED_IN_STRING, _BACKSLASH)
    return [], moves


def after_quoted_text(term: Term) -> Term | None:
    """Return the state after the closing quote, if a quote here begins exactly `QUOTED_TEXT`."""
    opened, inside, closed = (term.run(text) for text in (b'"', b'"a', b'"a"'))
    if closed is FAIL:
        return None
    first_escape, escape = opened.run(b"\\"), inside.run(b"\\")
    visible = charset.difference(_UNESCAPED_IN_QUOTES, _SPACE)
    automaton = [
        (opened, {_SPACE: opened, visible: inside, _BACKSLASH: first_escape}),
        (inside, {_UNESCAPED_IN_QUOTES: inside, _BACKSLASH: escape, _QUOTE: closed}),
        (first_escape, {_ESCAPED_IN_QUOTES: inside}),
        (escape, {_ESCAPED_IN_QUOTES: inside}),
    ]
    return closed if all(_has_only(state, moves) for state, moves in automaton) else None


def _has_only(term: Term, moves: dict[CharSet, Term]) -> bool:
    try:
        return not (term.accepting or term.token_edges()) and dict(character_moves(term)) == moves
    except TooManyMovesError:
        return False


def _without(moves: Moves, *taken: CharSet) -> Moves:
    rests = ((charset.difference(members, charset.union(*taken)), to) for members, to in moves)
    return [(members, target) for members, target in rests if members]
