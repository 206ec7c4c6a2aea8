"""What one row of a finished generation holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fstconstrain.composition import Budget, CompiledConstraint
from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.generation.steps import Guide, try_advance


@dataclass(frozen=True)
class Output:
    """One generated row, checked against its constraint."""

    text: str
    token_ids: tuple[int, ...]
    """The new ids, without EOS and padding."""
    complete: bool
    """Whether the text is valid as it stands, and not only the beginning of a valid text."""
    budget_forced: bool
    """Whether the budget ruled out any token. If not, a larger one gives the same output."""
    constraint: Constraint = field(repr=False, compare=False)

    @property
    def value(self) -> Any:
        """What `constraint.parse` makes of the text."""
        if not self.complete:
            raise ConstraintError(
                f"generation stopped at {self.text[-80:]!r}, before {self.constraint!r} was "
                "complete; give the processor max_new_tokens, and remove any other stopping rule"
            )
        return self.constraint.read(self.text)


def read_output(compiled: CompiledConstraint, guide: Guide, new_ids: Sequence[int]) -> Output:
    """Follow a row's new ids to its EOS, its padding or its end."""
    vocabulary = compiled.vocabulary
    state, length, forced = guide.start, 0, False
    while True:
        forced = forced or (isinstance(guide, Budget) and guide.restricts(state))
        if length == len(new_ids) or new_ids[length] in vocabulary.eos_token_ids:
            rest = new_ids[:0]
            break
        if (following := try_advance(guide, state, new_ids[length])) is None:
            rest = new_ids[length:]
            break
        state, length = following, length + 1
    only_padding = not any(0 <= at < vocabulary.size and vocabulary.tokens[at] for at in rest)
    return Output(
        text=vocabulary.decode(new_ids[:length]),
        token_ids=tuple(new_ids[:length]),
        complete=only_padding and guide.is_accepting(state),
        budget_forced=forced,
        constraint=compiled.constraint,
    )
