"""What can come next in a state, in characters and named tokens rather than bytes."""

from fstconstrain.automata import Term
from fstconstrain.drawing.labels import token_class
from fstconstrain.export.characters import CharacterDecoder
from fstconstrain.export.work import Work
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.tokens import TextTokens

_MAX_RUN_BYTES = 30


def character_moves(term: Term) -> list[tuple[CharSet, Term]]:
    """List the successors with the characters that lead to each, in the order of those."""
    successors = CharacterDecoder(Work("listing the next characters")).successors(term)
    moves = [(members, target) for target, members in successors.items()]
    return sorted(moves, key=lambda move: move[0])


def token_moves(term: Term) -> list[tuple[str, Term]]:
    """List the successors by whole tokens, but for tokens that split a character."""
    return [
        (token_class(members), target)
        for members, target in term.token_edges().items()
        if not (isinstance(members, TextTokens) and (members.before or members.after))
    ]


def only_character(members: CharSet) -> str | None:
    (low, high), *others = members
    return chr(low) if low == high and not others else None


def forced_run(term: Term) -> tuple[str, Term]:
    """Return the text that must come next, up to a readable length, and the state after it."""
    text = term.forced_bytes(_MAX_RUN_BYTES).decode(errors="ignore")
    return text, term.run(text.encode())
