"""The `Constraint` class: an expression, with the ways to use and combine it."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from fstconstrain.automata import FAIL, is_regular, lower, note_constraint
from fstconstrain.composition import CompiledConstraint
from fstconstrain.composition.matching import matches_text
from fstconstrain.errors import ConstraintError
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Choice, Expression, Sequence
from fstconstrain.vocabulary import Vocabulary


class Constraint:
    """An immutable set of texts, independent of any tokenizer.

    Make one with `regex`, `json_schema`, `grammar` and their kin, not by calling this class.
    """

    __slots__ = ("_description", "_expression", "_read", "_recipe", "_term")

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
        self._term = lower(expression)
        if self._term is FAIL:
            raise ConstraintError(f"{self._description} matches no text; loosen it")
        note_constraint(self._term)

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
            raise ConstraintError(f"the text does not match {self._description}")
        return self._read(text)

    def compile(self, vocabulary: Vocabulary) -> CompiledConstraint:
        """Compose the constraint with a vocabulary. States are worked out on first visit."""
        return CompiledConstraint(self._term, vocabulary, self)

    def __add__(self, other: Constraint) -> Constraint:
        if not isinstance(other, Constraint):
            return NotImplemented
        items = [*_items(self._expression), *_items(other._expression)]
        return self._combined(other, "+", operator.add, build.sequence(*items))

    def __or__(self, other: Constraint) -> Constraint:
        if not isinstance(other, Constraint):
            return NotImplemented
        options = [*_options(self._expression), *_options(other._expression)]
        return self._combined(other, "|", operator.or_, build.choice(options))

    def __and__(self, other: Constraint) -> Constraint:
        if not isinstance(other, Constraint):
            return NotImplemented
        both = build.intersect(self._regular("&"), other._regular("&"))
        return self._combined(other, "&", operator.and_, both)

    def __sub__(self, other: Constraint) -> Constraint:
        if not isinstance(other, Constraint):
            return NotImplemented
        rest = build.subtract(self._regular("-"), other._regular("-"))
        return self._combined(other, "-", operator.sub, rest)

    def __repr__(self) -> str:
        return self._description

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe, ()

    def __deepcopy__(self, memo: dict[int, Any]) -> Constraint:
        return self

    def _combined(
        self, other: Constraint, sign: str, operation: Callable[..., Any], expression: Expression
    ) -> Constraint:
        description = f"({self!r} {sign} {other!r})"
        return Constraint(
            expression, description=description, recipe=partial(operation, self, other)
        )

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


def _items(expression: Expression) -> tuple[Expression, ...]:
    return expression.items if isinstance(expression, Sequence) else (expression,)


def _options(expression: Expression) -> tuple[Expression, ...]:
    return expression.options if isinstance(expression, Choice) else (expression,)
