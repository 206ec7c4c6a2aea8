"""What can come next in a state, in characters and named tokens rather than bytes."""

from dataclasses import dataclass

from fstconstrain.automata import Term, Work
from fstconstrain.decoding.picture import remembers_text
from fstconstrain.errors import LimitError
from fstconstrain.export.characters import CharacterDecoder
from fstconstrain.expression import charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.tokens import SpecialToken, TextTokens, TokenClass

_MAX_RUN_BYTES = 30
_MAX_WORK = 2_000_000


@dataclass(frozen=True)
class RuleCall(SpecialToken):
    """Stands for a rule in a picture, as one symbol, so that the caller needs no stack."""

    number: int


class TooManyMovesError(LimitError):
    """Nearly every character leads to a state of its own, as in a text that is remembered."""


class _Allowance(Work):
    """Far less work than the limits allow, since a person is waiting for an error or a picture."""

    def __init__(self) -> None:
        super().__init__("listing the next characters")
        self._left = _MAX_WORK

    def spend(self, amount: int) -> None:
        self._left -= amount
        if self._left < 0:
            raise TooManyMovesError


def character_moves(term: Term) -> list[tuple[CharSet, Term]]:
    """List the successors with the characters that lead to each, in the order of those."""
    if remembers_text(term):
        raise TooManyMovesError
    successors = CharacterDecoder(_Allowance()).successors(term)
    moves = [(members, target) for target, members in successors.items()]
    return sorted(moves, key=lambda move: move[0])


def rough_characters(term: Term) -> CharSet:
    """Return the ASCII characters that can come next, with all others if any of those can."""
    first_bytes = b"".join(term.edges().values())
    beyond_ascii = (0x80, charset.MAX_CODE_POINT)
    return charset.from_ranges((at, at) if at < 0x80 else beyond_ascii for at in first_bytes)


def token_moves(term: Term) -> list[tuple[TokenClass, Term]]:
    """List the successors by whole tokens, but for tokens that split a character."""
    moves = [
        (members, target)
        for members, target in term.token_edges().items()
        if not (isinstance(members, TextTokens) and (members.before or members.after))
    ]
    # A term's own order rests on hashes of names, which differ from one process to the next.
    return sorted(moves, key=lambda move: _rank(move[0]))


def _rank(members: TokenClass) -> tuple[int, str]:
    return members.number if isinstance(members, RuleCall) else -1, repr(members)


def only_character(members: CharSet) -> str | None:
    (low, high), *others = members
    return chr(low) if low == high and not others else None


def forced_run(term: Term) -> tuple[str, Term]:
    """Return the text that must come next, up to a readable length, and the state after it."""
    text = term.forced_bytes(_MAX_RUN_BYTES).decode(errors="ignore")
    return text, term.run(text.encode())
