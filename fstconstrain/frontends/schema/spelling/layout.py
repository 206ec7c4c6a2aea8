"""Where whitespace goes between the parts of an array or an object."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from fstconstrain.errors import ConstraintError
from fstconstrain.expression import charset
from fstconstrain.expression.build import EMPTY, chars, literal, repeat, sequence
from fstconstrain.expression.nodes import Expression

Whitespace = Literal["flexible", "compact", "spaced"]

MAX_WHITESPACE = 80
_BLANK = chars(charset.of(" \t\n\r"))


class Spacing(NamedTuple):
    """The whitespace of one container."""

    gap: Expression = EMPTY
    """After the opening bracket, each key and each value."""
    first: Expression = EMPTY
    """Before the first entry."""
    after_comma: Expression = EMPTY
    after_colon: Expression = EMPTY
    last: Expression = EMPTY
    """After the last entry."""


@dataclass(frozen=True)
class Layout:
    whitespace: Whitespace = "flexible"
    indent: int | None = None
    max_whitespace: int = MAX_WHITESPACE

    def __post_init__(self) -> None:
        if self.whitespace not in ("flexible", "compact", "spaced"):
            raise ConstraintError(
                f'whitespace must be "flexible", "compact" or "spaced", not {self.whitespace!r}'
            )
        if self.indent is not None and self.whitespace != "flexible":
            raise ConstraintError("indent fixes all the whitespace; leave out whitespace=")
        if self.indent is not None:
            check_count("indent", self.indent, 100)
        check_count("max_whitespace", self.max_whitespace, 1_000_000)

    @lru_cache(maxsize=256)  # noqa: B019 - Layouts are small, and equal ones share an entry.
    def spacing(self, depth: int) -> Spacing:
        """Return the whitespace of a container inside `depth` others."""
        space = literal(" ")
        if self.indent is not None:
            outer = literal("\n" + " " * self.indent * depth)
            inner = sequence(outer, literal(" " * self.indent))
            return Spacing(EMPTY, inner, inner, space, outer)
        if self.whitespace == "flexible":
            run = repeat(_BLANK, 0, self.max_whitespace)
            return Spacing(gap=run, after_comma=run, after_colon=run)
        return (
            Spacing(after_comma=space, after_colon=space)
            if self.whitespace == "spaced"
            else Spacing()
        )


class Punctuation(NamedTuple):
    """The marks of one container, with the whitespace that belongs to each."""

    open: Expression
    gap: Expression
    first: Expression
    """Before the first entry."""
    separator: Expression
    """Before each later one."""
    after_comma: Expression
    colon: Expression
    after_colon: Expression
    close: Expression
    close_empty: Expression


@lru_cache(maxsize=256)
def punctuation(spacing: Spacing, opening: str, closing: str, lead: str = "") -> Punctuation:
    """`lead` is a text with which every entry starts."""
    return Punctuation(
        open=literal(opening),
        gap=spacing.gap,
        first=sequence(spacing.first, literal(lead)),
        separator=sequence(literal(","), spacing.after_comma, literal(lead)),
        after_comma=spacing.after_comma,
        colon=sequence(spacing.gap, literal(":"), spacing.after_colon),
        after_colon=spacing.after_colon,
        close=sequence(spacing.last, literal(closing)),
        close_empty=literal(closing),
    )


def check_count(name: str, value: object, most: int) -> None:
    """Refuse an option that is not a whole number from 0 to `most`."""
    if type(value) is not int or not 0 <= value <= most:
        raise ConstraintError(f"{name} must be an integer from 0 to {most:,}, not {value!r}")
