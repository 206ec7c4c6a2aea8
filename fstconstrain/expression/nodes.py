"""The expression tree that every front end produces.

Nodes are never changed once made, may be shared, and compare by identity. Make them with the
functions in `build`, which fold the trivial cases. The commonest kinds are in `_nodes.pyx`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from fstconstrain.expression._nodes import Choice as Choice
from fstconstrain.expression._nodes import Expression as Expression
from fstconstrain.expression._nodes import Literal as Literal
from fstconstrain.expression._nodes import Rule as Rule
from fstconstrain.expression._nodes import Sequence as Sequence
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.tokens import TokenClass


@dataclass(slots=True, eq=False)
class Chars(Expression):
    """One character from a set."""

    members: CharSet


@dataclass(slots=True, eq=False)
class Bytes(Expression):
    """One byte from a set. Its maker must see to it that whole outputs are valid UTF-8."""

    members: bytes


@dataclass(slots=True, eq=False)
class Token(Expression):
    """One whole token from a class."""

    members: TokenClass


@dataclass(slots=True, eq=False)
class Repeat(Expression):
    """From `low` to `high` copies, counted and never unrolled. A `high` of None is no bound."""

    body: Expression
    low: int
    high: int | None


@dataclass(slots=True, eq=False)
class Intersection(Expression):
    """What all the parts match. It may have dead ends, so it belongs under a `Trimmed`."""

    parts: tuple[Expression, ...]


@dataclass(slots=True, eq=False)
class Complement(Expression):
    """Every byte string that `body` does not match. It belongs under an `Intersection`."""

    body: Expression


@dataclass(slots=True, eq=False)
class Trimmed(Expression):
    """`body` without its dead ends, found by a search that must be finite."""

    body: Expression


class Measure(Protocol):
    """The size of an expression's shortest text, in bytes or in some vocabulary's tokens."""

    @property
    def mark(self) -> int:
        """Measures with the same mark give the same sizes."""

    def size(self, expression: Expression) -> int:
        """Return the size, which is at least 2**62 if the text cannot be spelled."""


@dataclass(slots=True, eq=False)
class Sequel:
    """How what follows a capture starts, whatever was captured. A mask need not ask for that much.

    It always starts with a text of `free`, and may start with each. What comes after the longest
    such text starts as `onward` does. From anywhere in the capture's body or in `free`, finishing
    takes at most `detour` bytes more than the capture reserves.
    """

    free: Expression
    onward: Expression
    detour: int


@dataclass(slots=True, eq=False)
class Capture(Expression):
    """`body`, followed by whatever `then` returns for the bytes that `body` matched.

    `body` never matches the empty text. `then` is pure, and never returns an empty language.

    A budget cannot try every text. `reserve` bounds what follows any of them: its shortest text
    can be cut into pieces whose sizes add up to no more. Without a `reserve`, what follows must be
    hardest to finish after the shortest text: no shorter, and with no fewer kinds of byte.

    A capture that only picks one of many branches has `listed(start, shortest)`. That returns,
    without a capture, the branches whose text may begin with `start`; or with `shortest`, enough
    of them to hold a shortest one.
    """

    body: Expression
    then: Callable[[bytes], Expression]
    reserve: Callable[[Measure], int] | None = None
    listed: Callable[[bytes, bool], Expression] | None = None
    sequel: Sequel | None = None


@dataclass(slots=True, eq=False)
class Remainder(Expression):
    """What is left of the texts of `body` that begin with `start`."""

    body: Expression
    start: bytes


@dataclass(slots=True, eq=False)
class Capped(Expression):
    """`body` for `tokens` tokens; after them, only a shortest way to finish it."""

    body: Expression
    tokens: int


def children(node: Expression) -> tuple[Expression, ...]:
    """Return the parts of a sequence, a choice or a repeat. Any other node is a leaf here."""
    if type(node) is Sequence:
        return node.items
    if type(node) is Choice:
        return node.options
    return (node.body,) if type(node) is Repeat else ()
