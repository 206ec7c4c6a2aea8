"""Where a text stops matching, and what could have come there."""

import html
import unicodedata
from dataclasses import dataclass

from fstconstrain.automata import Term
from fstconstrain.composition.matching import furthest_match
from fstconstrain.drawing.captions import character_class, printable, token_class
from fstconstrain.errors import ConstraintError
from fstconstrain.expression import charset
from fstconstrain.inspection.moves import (
    TooManyMovesError,
    character_moves,
    forced_run,
    only_character,
    rough_characters,
    token_moves,
)
from fstconstrain.vocabulary import Vocabulary

END = "the end of the text"

_CONTEXT = 40
_MAX_EXPECTED = 12


@dataclass(frozen=True, repr=False)
class Explanation:
    """The verdict on a text. It is true if the text matches, and prints with the place marked."""

    text: str
    matches: bool
    position: int
    """The length of the longest prefix with which some valid text starts."""
    expected: tuple[str, ...]
    """What could come after that prefix: quoted texts, classes of characters, tokens or the end."""
    advice: str = ""
    """The likely cause and how to mend it, where that is known."""

    @property
    def line(self) -> int:
        return self.text.count("\n", 0, self.position) + 1

    @property
    def column(self) -> int:
        return self.position - self.text.rfind("\n", 0, self.position)

    @property
    def message(self) -> str:
        """The verdict in one line."""
        if self.matches:
            return "the text matches"
        *others, last = self.expected or ("a token that ends inside a character",)
        wanted = f"{', '.join(others)} or {last}" if others else last
        found = repr(self.text[self.position]) if self.position < len(self.text) else END
        verdict = f"line {self.line}, column {self.column}: expected {wanted}, but found {found}"
        return f"{verdict}; {self.advice}" if self.advice else verdict

    def __bool__(self) -> bool:
        return self.matches

    def __repr__(self) -> str:
        if self.matches:
            return self.message
        before, found, after = self._excerpt()
        return f"{self.message}\n  {before}{found}{after}\n  {' ' * _width(before)}^"

    def _repr_html_(self) -> str:
        message = f'<pre style="white-space:pre-wrap">{html.escape(self.message)}</pre>'
        if self.matches:
            return message
        before, found, after = map(html.escape, self._excerpt())
        mark = f'<mark style="background:#f8b4b4;color:#000">{found or " "}</mark>'
        return f"{message}<pre>{before}{mark}{after}</pre>"

    def _excerpt(self) -> tuple[str, str, str]:
        """Return the failing line's text before, at and after the place, kept short."""
        at = self.position
        before = self.text[at - self.column + 1 : at]
        found = self.text[at : at + 1]
        after = "" if found == "\n" else self.text[at + 1 : at + _CONTEXT + 2].partition("\n")[0]
        if len(before) > _CONTEXT:
            before = f"…{before[-_CONTEXT:]}"
        if len(after) > _CONTEXT:
            after = f"{after[:_CONTEXT]}…"
        return printable(before), printable(found), printable(after)


def explain(start: Term, text: str, vocabulary: Vocabulary | None) -> Explanation:
    if not isinstance(text, str):
        raise ConstraintError(f"expected text as a str, not {type(text).__name__}")
    position, term = furthest_match(start, text, vocabulary)
    return Explanation(text, position == len(text) and term.accepting, position, _expected(term))


def _expected(term: Term) -> tuple[str, ...]:
    expected = _expected_characters(term)
    expected += dict.fromkeys(token_class(members) for members, _ in token_moves(term))
    return (*expected, END) if term.accepting else tuple(expected)


def _expected_characters(term: Term) -> list[str]:
    try:
        moves = character_moves(term)
    except TooManyMovesError:
        return [character_class(rough_characters(term))]
    texts = [(char, target) for members, target in moves if (char := only_character(members))]
    classes = [members for members, _ in moves if not only_character(members)]
    if len(texts) > _MAX_EXPECTED:
        texts, classes = [], [members for members, _ in moves]
    expected = [repr(char + forced_run(target)[0]) for char, target in texts]
    if classes:
        expected.append(character_class(charset.union(*classes)))
    return expected


def _width(text: str) -> int:
    """Return how many columns a terminal gives to printable text."""
    doubled = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + doubled - sum(unicodedata.combining(char) > 0 for char in text)
