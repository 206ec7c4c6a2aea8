"""The one form that every notation is read into.

The body of a rule is an expression made of `Literal`, `Chars`, `Sequence`, `Choice` and `Repeat`,
with two more kinds of leaf that only this package knows: `Symbol` and `Opaque`.
"""

from dataclasses import dataclass, field

from fstconstrain.automata import FAIL, Term, lower
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression


@dataclass(slots=True, eq=False)
class Symbol(Expression):
    """A rule, as one object wherever it is named."""

    name: str
    offset: int
    """Where the source defines the rule, or until then, where it first names it."""
    terminal: bool = False
    """Whether this is a Lark terminal, which stands for a regular language."""


@dataclass(slots=True, eq=False)
class Opaque(Expression):
    """A finished expression, such as a regex, that the passes over a grammar do not look into."""

    expression: Expression
    term: Term = field(repr=False)
    offset: int
    pattern: str | None = None
    """The regex that it came from, if it did."""


Rules = dict[Symbol, Expression]


def opaque(expression: Expression, offset: int, pattern: str | None = None) -> Expression:
    term = lower(expression)
    return build.NOTHING if term is FAIL else Opaque(expression, term, offset, pattern)
