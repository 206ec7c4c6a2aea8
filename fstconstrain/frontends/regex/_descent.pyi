import re

from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.regex._classes import ClassReader

BLANK: re.Pattern[str]

class Descent(ClassReader):
    """Each method that reads starts at `at` and moves past it. `Parser` supplies the rest."""

    asserts: bool
    tokens_at: int | None
    """Where the first extension that stands for whole tokens is."""
    def alternatives(self) -> Expression: ...
    def group_body(self, start: int) -> Expression:
        """Read up to and including the `)` of the group opened at `start`."""

    def close_group(self, start: int) -> None: ...
    def escaped_letter(self) -> str:
        """Return the character after the backslash that comes next, without moving."""

    def character(self, code: int) -> Expression:
        """Return the meaning of a literal character, under the flags in force."""

    def bounds(self) -> tuple[int, int | None] | None:
        """Read a quantifier if one comes next, but not its lazy or possessive mark."""

    def repeated(self, body: Expression, bounds: tuple[int, int | None]) -> Expression:
        """Read any such mark, and return the repeat."""
