"""The error that points at a position in a pattern."""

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
