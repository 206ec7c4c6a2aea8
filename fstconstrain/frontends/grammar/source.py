"""A grammar's text, its tokens, and the errors that point into it."""

import re
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.grammar._bodies import Lexeme as Lexeme
from fstconstrain.frontends.grammar._bodies import scan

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


class Source:
    """A grammar's text. Places in it are kept as offsets, and become lines only in a message."""

    def __init__(self, text: str) -> None:
        self.text = text

    def scan(self, syntax: re.Pattern[str]) -> list[Lexeme]:
        """Cut the text into lexemes, named after the groups of `syntax`.

        The last is of the kind "end", or "stray" where nothing else matched.
        """
        return scan(self.text, syntax)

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
