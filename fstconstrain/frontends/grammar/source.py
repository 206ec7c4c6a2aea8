"""A grammar's text, its tokens, and the errors that point into it."""

import re
from functools import partial
from typing import Any, NamedTuple

from fstconstrain.errors import ConstraintError
from fstconstrain.limits import exceeded, get_limits

LINE_BREAK = re.compile(r"\r\n?|\n")
_EXCERPT_REACH = 40


class GrammarError(ConstraintError):
    """Something is wrong with a grammar at `line` and `column`, which count from 1."""

    def __init__(self, reason: str, line: int, column: int, excerpt: str) -> None:
        super().__init__(f"grammar error at line {line}, column {column}: {reason}\n{excerpt}")
        self.reason = reason
        self.line = line
        self.column = column
        self._excerpt = excerpt

    def __reduce__(self) -> tuple[Any, ...]:
        return GrammarError, (self.reason, self.line, self.column, self._excerpt)


class Lexeme(NamedTuple):
    """A token of the grammar's own text. The kind of a punctuation mark is the mark itself."""

    kind: str
    text: str
    offset: int


# Twice as quick as the class's own constructor, which is written in Python.
_lexeme = partial(tuple.__new__, Lexeme)


class Source:
    """A grammar's text. Places in it are kept as offsets, and become lines only in a message."""

    def __init__(self, text: str) -> None:
        self.text = text

    def scan(self, syntax: re.Pattern[str]) -> list[Lexeme]:
        """Cut the text into lexemes, named after the groups of `syntax`.

        The last is of the kind "end", or "stray" where nothing else matched.
        """
        # A symbol and the mark beside it make at most one state or alternative.
        most = 2 * get_limits().max_states
        lexemes = []
        for match in syntax.finditer(self.text):
            kind = match.lastgroup or "stray"
            text = match[kind]
            lexemes.append(_lexeme((text if kind == "mark" else kind, text, match.start(kind))))
            if kind in ("end", "stray"):
                break
            if len(lexemes) > most:
                raise exceeded("max_states", "the number of symbols in the grammar")
        return lexemes

    def line(self, offset: int) -> int:
        before = self.text[:offset]
        return 1 + before.count("\n") + before.count("\r") - before.count("\r\n")

    def place(self, offset: int) -> str:
        return f"line {self.line(offset)}, column {self._column(offset)}"

    def error(self, reason: str, offset: int) -> GrammarError:
        column = self._column(offset)
        before = self.text[offset - min(column - 1, _EXCERPT_REACH) : offset]
        after = LINE_BREAK.split(self.text[offset : offset + _EXCERPT_REACH])[0]
        shown = "".join(char if char.isprintable() else " " for char in before + after)
        excerpt = f"    {shown}\n    {' ' * len(before)}^"
        return GrammarError(reason, self.line(offset), column, excerpt)

    def _column(self, offset: int) -> int:
        return offset - max(self.text.rfind("\n", 0, offset), self.text.rfind("\r", 0, offset))
