"""A position in a pattern, and the error that points at one."""

import re
from typing import Any

from fstconstrain.drawing.captions import printable
from fstconstrain.errors import ConstraintError

_EXCERPT_REACH = 40


class RegexError(ConstraintError):
    """A pattern is malformed or unsupported at the index `position`."""

    def __init__(self, reason: str, pattern: str, position: int) -> None:
        self.reason = reason
        self.pattern = pattern
        self.position = position
        place = f"position {position}"
        if "\n" in pattern:
            line = pattern.count("\n", 0, position) + 1
            column = position - pattern.rfind("\n", 0, position)
            place += f" (line {line}, column {column})"
        super().__init__(f"regex error at {place}: {reason}\n{_excerpt(pattern, position)}")

    def __reduce__(self) -> tuple[Any, ...]:
        return RegexError, (self.reason, self.pattern, self.position)


def _excerpt(pattern: str, position: int) -> str:
    """Show the line around `position`, with a caret under it."""
    before = pattern[:position].rpartition("\n")[2]
    after = pattern[position:].partition("\n")[0]
    if len(before) > _EXCERPT_REACH:
        before = f"...{before[-_EXCERPT_REACH:]}"
    if len(after) > _EXCERPT_REACH:
        after = f"{after[:_EXCERPT_REACH]}..."
    before, after = printable(before), printable(after)
    return f"    {before}{after}\n    {' ' * len(before)}^"


class Scanner:
    """A pattern, read from left to right."""

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        self.at = 0

    def take(self, text: str) -> bool:
        """Move past `text` if it comes next."""
        if self.pattern.startswith(text, self.at):
            self.at += len(text)
            return True
        return False

    def take_match(self, syntax: re.Pattern[str]) -> re.Match[str] | None:
        """Move past a match of `syntax` if one comes next."""
        match = syntax.match(self.pattern, self.at)
        if match:
            self.at = match.end()
        return match

    def error(self, reason: str, position: int | None = None) -> RegexError:
        return RegexError(reason, self.pattern, self.at if position is None else position)
