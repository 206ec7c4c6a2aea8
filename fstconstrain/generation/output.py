"""What one row of a finished generation holds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from fstconstrain.constraint import Constraint
from fstconstrain.decoding import Automaton, CompiledConstraint
from fstconstrain.errors import ConstraintError


@dataclass(frozen=True)
class Output:
    """One generated row, checked against its constraint."""

    text: str
    token_ids: tuple[int, ...]
    """The new ids, without EOS and padding."""
    complete: bool
    """Whether the text is valid as it stands, and not only the beginning of a valid text."""
    budget_forced: bool
    """Whether the budget ruled out a token that the model preferred, or cut it off."""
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


def read_output(
    compiled: CompiledConstraint,
    guide: Automaton,
    new_ids: Sequence[int],
    preferred: Callable[[int], int | None],
) -> Output:
    """Follow a row's new ids to its EOS, its padding or its end.

    `preferred(n)` is the token that the model wanted after the first n of them, if that is known.
    """
    vocabulary = compiled.vocabulary
    state, length, forced = guide.start, 0, False
    while True:
        if not forced and guide.wider_row(state) is not None:
            forced = _overrules(guide, state, preferred(length))
        if length == len(new_ids) or new_ids[length] in vocabulary.eos_token_ids:
            rest = new_ids[:0]
            break
        if (following := guide.step(state, new_ids[length])) is None:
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


def _overrules(guide: Automaton, state: Any, preferred: int | None) -> bool:
    """Tell whether a budget that narrows a row has gone against the model there."""
    if preferred is not None:
        return preferred not in guide.row(state)
    # The model was not asked: either it had no choice of text, or the tokens had run out.
    return not guide.forced_bytes(state)
