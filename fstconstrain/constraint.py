"""The `Constraint` class: an expression, with the ways to use and combine it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from fstconstrain.automata import FAIL, CacheUser, is_regular, lower
from fstconstrain.composition.matching import matches_text
from fstconstrain.decoding import CompiledConstraint
from fstconstrain.drawing import DEFAULT_MAX_STATES, Picture
from fstconstrain.errors import ConstraintError
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression
from fstconstrain.inspection import Explanation, character_picture, explain
from fstconstrain.limits import bounded_recursion, check_limit
from fstconstrain.vocabulary import Vocabulary

if TYPE_CHECKING:
    import pynini


class Constraint:
    """An immutable set of texts, independent of any tokenizer.

    Make one with `regex`, `json_schema`, `grammar` and their kin, not by calling this class.
    """

    __slots__ = (
        "__weakref__",
        "_depth",
        "_description",
        "_expression",
        "_read",
        "_recipe",
        "_term",
        "_user",
    )

    def __init__(
        self,
        expression: Expression,
        *,
        description: str,
        recipe: partial[Constraint],
        read: Callable[[str], Any] = str,
    ) -> None:
        """`recipe` makes the constraint anew after pickling; `read` parses a matching text."""
        self._expression = expression
        self._description = description if len(description) <= 200 else f"{description[:197]}..."
        self._recipe = recipe
        self._read = read
        self._depth = 0
        self._user = CacheUser()
        self._term = lower(expression)
        if self._term is FAIL:
            raise ConstraintError(f"{self._description} matches no text; loosen it")

    @property
    def expression(self) -> Expression:
        """The tree behind the constraint, for other stages. It is not a stable interface."""
        return self._expression

    def matches(self, text: str, *, vocabulary: Vocabulary | None = None) -> bool:
        """Tell whether the whole of `text` is valid.

        A constraint that counts tokens needs `vocabulary`, and accepts any tokenization.
        """
        if not isinstance(text, str):
            raise ConstraintError(f"expected text as a str, not {type(text).__name__}")
        return matches_text(self._term, text, vocabulary)

    def parse(self, text: str, *, vocabulary: Vocabulary | None = None) -> Any:
        """Return the value that a valid text stands for, and raise on any other text."""
        if not self.matches(text, vocabulary=vocabulary):
            reason = explain(self._term, text, vocabulary).message
            raise ConstraintError(f"the text does not match {self._description}: {reason}")
        return self.read(text)

    def explain(self, text: str, *, vocabulary: Vocabulary | None = None) -> Explanation:
        """Show where a text fails to match, and what was expected there."""
        return explain(self._term, text, vocabulary)

    def draw(self, *, max_states: int = DEFAULT_MAX_STATES) -> Picture:
        """Draw the automaton over characters, or as much of it as fits."""
        return character_picture(self._term, self._description, max_states)

    def read(self, text: str) -> Any:
        """Like `parse`, for a text that is already known to be valid."""
        with bounded_recursion():
            return self._read(text)

    def compile(self, vocabulary: Vocabulary) -> CompiledConstraint:
        """Compose the constraint with a vocabulary. States are worked out on first visit."""
        return CompiledConstraint(self._term, vocabulary, self)

    def to_fst(self) -> pynini.Fst:
        """Return a regular constraint as a pynini acceptor. Byte b is label b, and NUL is 256."""
        from fstconstrain.export.fst import byte_acceptor

        self._regular("to_fst")
        return byte_acceptor(self._term)

    def to_regex(self) -> str:
        """Return a regular constraint as a pattern that `regex` reads as the same language."""
        from fstconstrain.export.regex import to_regex

        return to_regex(self._regular("to_regex"))

    def __add__(self, other: Constraint) -> Constraint:
        return self._chain(_concatenation, other)

    def __or__(self, other: Constraint) -> Constraint:
        return self._chain(_alternation, other)

    def __and__(self, other: Constraint) -> Constraint:
        return self._chain(_intersection, other)

    def __sub__(self, other: Constraint) -> Constraint:
        return self._chain(_difference, other)

    def __repr__(self) -> str:
        return self._description

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        return self.draw()._repr_mimebundle_()

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe, ()

    def __deepcopy__(self, memo: dict[int, Any]) -> Constraint:
        return self

    def _chain(self, operation: Callable[..., Constraint], other: Constraint) -> Constraint:
        """Apply an operator. A chain of one operator stays flat, so it may be of any length."""
        if not isinstance(other, Constraint):
            raise TypeError(
                f"a constraint combines only with another, not with {type(other).__name__}; "
                "make text into one with choice([text])"
            )
        earlier = self._recipe.args if self._recipe.func is operation else (self,)
        return operation(*earlier, other)

    def _regular(self, use: str) -> Expression:
        """Return the expression if it is a regular language of plain text, or refuse `use`."""
        if self._term.names_tokens:
            raise ConstraintError(f"{use} works on text alone, and {self!r} names or counts tokens")
        if not is_regular(self._expression):
            raise ConstraintError(
                f"{use} needs a regular constraint, and {self!r} is recursive or remembers "
                "values; bound its depth, or write it as a regex"
            )
        return self._expression


def _concatenation(*operands: Constraint) -> Constraint:
    expression = build.sequence(*(operand.expression for operand in operands))
    return _combined(_concatenation, "+", operands, expression, str)


def _alternation(*operands: Constraint) -> Constraint:
    def read(text: str) -> Any:
        for operand in operands:
            if not operand._term.counts_tokens and operand.matches(text):
                return operand.read(text)
        # Without a vocabulary, an operand that counts tokens is known only by elimination.
        counting = [operand for operand in operands if operand._term.counts_tokens]
        return counting[0].read(text) if len(counting) == 1 else text

    expression = build.choice(operand.expression for operand in operands)
    return _combined(_alternation, "|", operands, expression, read)


def _intersection(*operands: Constraint) -> Constraint:
    expression = build.intersect(*(operand._regular("&") for operand in operands))
    read = next((operand._read for operand in operands if operand._read is not str), str)
    return _combined(_intersection, "&", operands, expression, read)


def _difference(*operands: Constraint) -> Constraint:
    kept, *removed = (operand._regular("-") for operand in operands)
    expression = build.subtract(kept, build.choice(removed))
    return _combined(_difference, "-", operands, expression, operands[0]._read)


def _combined(
    operation: Callable[..., Constraint],
    sign: str,
    operands: tuple[Constraint, ...],
    expression: Expression,
    read: Callable[[str], Any],
) -> Constraint:
    depth = 1 + max(operand._depth for operand in operands)
    check_limit("max_nesting", depth, "the nesting of operators")
    description = f" {sign} ".join(map(repr, operands[:20]))
    recipe = partial(operation, *operands)
    combined = Constraint(expression, description=f"({description})", recipe=recipe, read=read)
    combined._depth = depth
    return combined
