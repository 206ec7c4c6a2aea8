"""The one form that every notation is read into.

The body of a rule is an expression made of `Literal`, `Chars`, `Sequence`, `Choice` and `Repeat`,
with two more kinds of leaf that only this package knows: `Symbol` and `Opaque`.
"""

from dataclasses import dataclass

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
    offset: int
    pattern: str | None = None
    """The regex that it came from, if it did."""

    @property
    def term(self) -> Term:
        """Not a field: a grammar is a cycle, in which a term would wait long for the collector."""
        return lower(self.expression)


Rules = dict[Symbol, Expression]


def opaque(expression: Expression, offset: int, pattern: str | None = None) -> Expression:
    return build.NOTHING if lower(expression) is FAIL else Opaque(expression, offset, pattern)
