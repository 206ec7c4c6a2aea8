"""The budget guarantee: a token is allowed only if the output can still be finished in time.

Every state has a plan that fits the tokens that remain. For most, a bound proves that, and the plan
is never written down. A state that was given a plan always allows its next token.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import SupportsIndex

from fstconstrain.automata import as_one_step
from fstconstrain.composition import Composed, State
from fstconstrain.composition._rows import Row, TokenSet, row_of, token_set
from fstconstrain.composition.planning import Plan, Planner
from fstconstrain.errors import ConstraintError
from fstconstrain.vocabulary import Detokenizer

_LONGEST_COUNTED = 10_000
"""A budget that is refused gets the exact number needed, unless that is surely above this."""


@dataclass(slots=True, unsafe_hash=True)
class Progress:
    """A state with the tokens that remain."""

    state: State
    remaining: int
    plan: Plan | None = None
    arrival: tuple[State, int] | None = field(default=None, compare=False, repr=False)
    """The state and the token before this one, from which a missing `plan` can be made."""
    known_row: Row | None = field(default=None, compare=False, repr=False)
    wider_row: Row | None = field(default=None, compare=False, repr=False)
    planned: Sequence[tuple[TokenSet, Plan]] = field(default=(), compare=False, repr=False)
    """The tokens of the row that no bound admits, each with a plan for what follows."""

    @property
    def finished(self) -> bool:
        return self.state.finished


class Budget:
    """An automaton whose outputs are complete within `tokens`, EOS aside."""

    def __init__(self, compiled: Composed, tokens: int, argument: str = "max_new_tokens") -> None:
        """`argument` is the user's name for `tokens`, for the errors."""
        if isinstance(tokens, bool) or not isinstance(tokens, SupportsIndex):
            raise ConstraintError(f"{argument} must be an integer, not {tokens!r}")
        self.compiled = compiled
        self.vocabulary = compiled.vocabulary
        self.tokens = operator.index(tokens)
        self._argument = argument
        self.start = Progress(compiled.start, self.tokens, self._opening_plan())
        self.finished = Progress(compiled.finished, 0, ())

    def is_accepting(self, progress: Progress) -> bool:
        return self.compiled.is_accepting(progress.state)

    def row(self, progress: Progress) -> Row:
        if progress.known_row is None:
            progress.known_row = as_one_step(self._new_row, progress)
        return progress.known_row

    def wider_row(self, progress: Progress) -> Row | None:
        self.row(progress)
        return progress.wider_row

    def forced_bytes(self, progress: Progress) -> bytes:
        return self.compiled.forced_bytes(progress.state)

    def completion(self, progress: Progress) -> Plan:
        tokens: list[int] = []
        plan = self._plan(progress)
        while plan:
            row = self.row(progress)
            # A bound may miss the next token of a plan that the state was not given.
            token = plan[0] if plan[0] in row else row.tokens()[0]
            following = self.step(progress, token)
            assert following is not None
            tokens.append(token)
            progress, plan = following, plan[1:] if token == plan[0] else self._plan(following)
        return tuple(tokens)

    def detokenizer(self, progress: Progress) -> Detokenizer:
        return self.compiled.detokenizer(progress.state)

    def step(self, progress: Progress, token_id: SupportsIndex) -> Progress | None:
        state = self.compiled.step(progress.state, token_id)
        if state is None:
            return None
        if state.finished:
            return self.finished
        row, token = self.row(progress), operator.index(token_id)
        if progress.wider_row is not None and token not in row:
            return None
        plan = None
        if progress.plan and progress.plan[0] == token:
            plan = progress.plan[1:]
        elif progress.planned:
            plan = next((rest for ids, rest in progress.planned if token in ids), None)
        return Progress(state, progress.remaining - 1, plan, (progress.state, token))

    def __repr__(self) -> str:
        return f"{self.compiled!r} within {self.tokens:,} tokens"

    def _planner(self, state: State) -> Planner:
        return self.compiled.lexicon.planners[state.composer]

    def _plan(self, progress: Progress) -> Plan:
        if progress.state.term.accepting:
            return ()
        if progress.plan is not None:
            return progress.plan
        if progress.arrival is None:
            return self._planner(progress.state).bounded_plan(progress.state.term)
        before, token = progress.arrival
        return self._planner(before).plan_after(before.term, token, progress.remaining)

    def _new_row(self, progress: Progress) -> Row:
        state, lexicon = progress.state, self.compiled.lexicon
        if state.finished:
            return self.compiled.row(state)
        pieces: list[TokenSet] = []
        if progress.remaining > 0:
            # Where every token fits, this has found the plain row on its way.
            outlook = self._planner(state).outlook(state.term, progress.remaining - 1)
            if outlook is None:
                return self.compiled.row(state)
            pieces, progress.planned = outlook
            pieces += [ids for ids, _ in progress.planned]
        if state.term.accepting:
            pieces += lexicon.end_row.pieces
        elif progress.plan is not None or not any(ids.count for ids in pieces):
            plan = self._plan(progress)
            pieces.append(token_set(plan[:1], lexicon.word_count))
            progress.planned = [(pieces[-1], plan[1:]), *progress.planned]
        full = self.compiled.row(state)
        narrowed = row_of(pieces, full.removed, lexicon.word_count)
        if narrowed == full:
            return full
        progress.wider_row = full
        return narrowed

    def _opening_plan(self) -> Plan | None:
        start, lexicon = self.compiled.start, self.compiled.lexicon
        planner = self._planner(start)
        if planner is lexicon.planner and planner.bound(start.term) <= self.tokens:
            return None
        # Rule out a completion too long even to write down.
        least = (lexicon.finisher.paths.length(start.term) or 0) // max(
            self.vocabulary.mid_text.trie.depth, 1
        )
        if least > max(self.tokens, _LONGEST_COUNTED):
            raise self._too_small(f"more than {least - 1}")
        plan = planner.search_plan(start.term, self.tokens)
        if plan is None:
            raise ConstraintError(
                f"no way was found to finish {self.compiled.description} once its own count of "
                "tokens has run out, as the vocabulary lacks some single bytes; leave out "
                f"{self._argument}"
            )
        if len(plan) > self.tokens:
            raise self._too_small(str(len(plan)))
        return plan

    def _too_small(self, needed: str) -> ConstraintError:
        return ConstraintError(
            f"{self._argument}={self.tokens} is too small: {self.compiled.description} "
            f"needs {needed} tokens to finish; raise it to at least that"
        )
