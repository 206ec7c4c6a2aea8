"""What one row of a finished generation holds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fstconstrain.constraint import Constraint
from fstconstrain.decoding import Automaton, CompiledConstraint
from fstconstrain.decoding.canonical import departures
from fstconstrain.decoding.healing import Taken, output_bytes, output_ids
from fstconstrain.errors import ConstraintError


class Overruled(NamedTuple):
    """A step at which the mask ruled out a token that the model was confident of."""

    position: int
    """In the output's text."""
    wanted: str
    """The token's text, or "" for the end of the output."""
    probability: float


@dataclass(frozen=True)
class Output:
    """One generated row, checked against its constraint."""

    text: str
    token_ids: tuple[int, ...]
    """The new ids, without EOS and padding."""
    complete: bool
    """Whether the text is whole and valid, so that it has a value."""
    budget_forced: bool
    """Whether the budget ruled out a token that the model preferred, or cut it off."""
    constraint: Constraint = field(repr=False, compare=False)
    error: Exception | None = field(default=None, compare=False)
    """Why the output is not complete: it was cut short, met a limit, or failed a validator."""
    logprob: float | None = field(default=None, compare=False)
    """The model's own log-probability of the text. Only `generate` records it."""
    overruled: tuple[Overruled, ...] = field(default=(), compare=False)
    """Where the mask went against a confident model. Only `generate` records it."""
    noncanonical: bool = field(default=False, compare=False)
    """Whether `canonical=True` had to allow a split that is not the tokenizer's own."""
    _parsed: tuple[Any, ...] = field(default=(), repr=False, compare=False)
    _is_cut_short: bool = field(default=False, repr=False, compare=False)

    @property
    def value(self) -> Any:
        """What `constraint.parse` makes of the text. It raises `error`, if there is one."""
        if not self.complete:
            raise self.error or _cut_short(self.text, self.constraint)
        return self._parsed[0] if self._parsed else self.constraint.read(self.text)


@dataclass
class Path:
    """A row's new ids up to its EOS or its padding, with the state before each and after all."""

    guide: Automaton
    ids: list[int]
    states: list[Any]
    is_whole: bool


def follow_output(guide: Automaton, new_ids: Sequence[int]) -> Path:
    vocabulary = guide.vocabulary
    states, rest = [guide.start], new_ids[:0]
    for at, token_id in enumerate(new_ids):
        if token_id in vocabulary.eos_token_ids:
            break
        if (following := guide.step(states[-1], token_id)) is None:
            rest = new_ids[at:]
            break
        states.append(following)
    only_padding = not any(0 <= at < vocabulary.size and vocabulary.tokens[at] for at in rest)
    ids = list(new_ids[: len(states) - 1])
    return Path(guide, ids, states, only_padding and guide.is_accepting(states[-1]))


def was_forced(path: Path, preferred: Callable[[int], int | None]) -> bool:
    """Tell whether a budget went against the model anywhere.

    `preferred(n)` is the token that the model wanted after n ids, if it was asked.
    """
    guide = path.guide
    for count, state in enumerate(path.states):
        if guide.wider_row(state) is not None:
            token = preferred(count)
            # If it was not asked, either it had no choice of text, or the tokens had run out.
            if not guide.forced_bytes(state) if token is None else token not in guide.row(state):
                return True
    return False


def read_output(path: Path, compiled: CompiledConstraint, taken: Taken, forced: bool) -> Output:
    """Decode a path and parse its text, which runs the user's validators once."""
    constraint = compiled.constraint
    text = output_bytes(compiled, taken, path.ids).decode(errors="replace")
    parsed: tuple[Any, ...] = ()
    error: Exception | None = None
    try:
        if not path.is_whole:
            raise _cut_short(text, constraint)
        parsed = (constraint.read(text),)
    except Exception as failure:  # A validator may raise anything.
        error = failure
    ids = tuple(output_ids(compiled, taken, path.ids))
    last = path.states[-1]
    if path.is_whole:  # It may be the ending that is out of place.
        last = path.guide.step(last, compiled.vocabulary.eos_token_ids[0]) or last
    return Output(
        text,
        ids,
        error is None,
        forced,
        constraint,
        error,
        noncanonical=departures(last) > 0,
        _parsed=parsed,
        _is_cut_short=not path.is_whole,
    )


def _cut_short(text: str, constraint: Constraint) -> ConstraintError:
    return ConstraintError(
        f"generation stopped at {text[-80:]!r}, before {constraint!r} was complete; give the "
        "processor max_new_tokens, and remove any other stopping rule"
    )
