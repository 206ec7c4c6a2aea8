"""The budget guarantee: a token is allowed only if the output can still be finished in time.

Each state keeps a witness, a plan that fits the tokens that remain, and always allows its next
token. Any other token is allowed if a plan that fits is found after it.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass, field
from typing import SupportsIndex

from fstconstrain.automata import as_one_step
from fstconstrain.composition import Composed, State
from fstconstrain.composition._rows import Row, row_of, token_set
from fstconstrain.composition.planning import Plan, Planner, shortest
from fstconstrain.errors import ConstraintError
from fstconstrain.vocabulary import Detokenizer


@dataclass(slots=True, unsafe_hash=True)
class Progress:
    """A state with the tokens that remain. A `plan` of None means the planner's own fits."""

    state: State
    remaining: int
    plan: Plan | None
    known_row: Row | None = field(default=None, compare=False, repr=False)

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
        row, full = self.row(progress), self.compiled.row(progress.state)
        return None if row == full else full

    def forced_bytes(self, progress: Progress) -> bytes:
        return self.compiled.forced_bytes(progress.state)

    def completion(self, progress: Progress) -> Plan:
        return self.compiled.completion(progress.state) if progress.plan is None else progress.plan

    def detokenizer(self, progress: Progress) -> Detokenizer:
        return self.compiled.detokenizer(progress.state)

    def step(self, progress: Progress, token_id: SupportsIndex) -> Progress | None:
        state = self.compiled.step(progress.state, token_id)
        if state is None:
            return None
        if state.finished:
            return self.finished
        spare = progress.remaining - 1
        if self._is_far(progress):
            return Progress(state, spare, None)
        token = operator.index(token_id)
        if token not in self.row(progress):
            return None
        plan, planner = self.completion(progress), self._planner(state)
        rest = shortest(plan[1:] if plan[:1] == (token,) else None, planner.plan(state.term))
        if rest is None or len(rest) > spare:
            routes = self._planner(progress.state).routes(progress.state.term, token)
            rest = shortest(rest, *(planner.plan(route) for route in routes))
        return Progress(state, spare, rest)

    def __repr__(self) -> str:
        return f"{self.compiled!r} within {self.tokens:,} tokens"

    def _planner(self, state: State) -> Planner:
        return self.compiled.lexicon.planners[state.composer]

    def _is_far(self, progress: Progress) -> bool:
        return self._planner(progress.state).worst_case(progress.state.term) < progress.remaining

    def _new_row(self, progress: Progress) -> Row:
        state, lexicon = progress.state, self.compiled.lexicon
        full = self.compiled.row(state)
        if state.finished or self._is_far(progress):
            return full
        pieces = [token_set(self.completion(progress)[:1], lexicon.word_count)]
        if progress.remaining > 0:
            pieces += self._planner(state).affordable(state.term, progress.remaining - 1)
        if state.term.accepting:
            pieces += lexicon.end_row.pieces
        narrowed = row_of(pieces, full.removed, lexicon.word_count)
        return full if narrowed == full else narrowed

    def _opening_plan(self) -> Plan:
        start, lexicon = self.compiled.start, self.compiled.lexicon
        # Rule out a completion too long even to write down.
        least = (lexicon.finisher.paths.length(start.term) or 0) // max(
            self.vocabulary.mid_text.trie.depth, 1
        )
        if least > max(self.tokens, 10_000):
            raise self._too_small(f"more than {least - 1}")
        plan = self._planner(start).search_plan(start.term, self.tokens)
        assert plan is not None, "compiling found a spellable output"
        if len(plan) > self.tokens:
            raise self._too_small(str(len(plan)))
        return plan

    def _too_small(self, needed: str) -> ConstraintError:
        return ConstraintError(
            f"{self._argument}={self.tokens} is too small: {self.compiled!r} "
            f"needs {needed} tokens to finish; raise it to at least that"
        )
