"""The budget guarantee: a token is allowed only if the output can still be finished in time.

Each state keeps a witness, a plan that fits the tokens that remain, and always allows its next
token. Any other token is allowed if a plan that fits is found after it.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass, field
from typing import SupportsIndex

from fstconstrain.automata import as_one_step
from fstconstrain.composition._composer import State
from fstconstrain.composition._rows import Row, row_of, token_set
from fstconstrain.composition.compiled import CompiledConstraint
from fstconstrain.composition.planning import Plan, Planner, shortest
from fstconstrain.errors import ConstraintError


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
    """A compiled constraint whose outputs are complete within `max_new_tokens`, EOS aside."""

    def __init__(self, compiled: CompiledConstraint, max_new_tokens: int) -> None:
        if isinstance(max_new_tokens, bool) or not isinstance(max_new_tokens, SupportsIndex):
            raise ConstraintError(f"max_new_tokens must be an integer, not {max_new_tokens!r}")
        self.compiled = compiled
        self.max_new_tokens = operator.index(max_new_tokens)
        self.start = Progress(compiled.start, self.max_new_tokens, self._opening_plan())
        self.finished = Progress(compiled.finished, 0, ())

    def is_accepting(self, progress: Progress) -> bool:
        return self.compiled.is_accepting(progress.state)

    def row(self, progress: Progress) -> Row:
        if progress.known_row is None:
            progress.known_row = as_one_step(self._new_row, progress)
        return progress.known_row

    def restricts(self, progress: Progress) -> bool:
        """Tell whether the budget takes away any token that the constraint allows here."""
        return self.row(progress) != self.compiled.row(progress.state)

    def advance(self, progress: Progress, token_id: SupportsIndex) -> Progress:
        state = self.compiled.advance(progress.state, token_id)
        if state.finished:
            return self.finished
        spare = progress.remaining - 1
        if self._is_far(progress):
            return Progress(state, spare, None)
        token = operator.index(token_id)
        if token not in self.row(progress):
            raise ConstraintError(f"after token {token} the output cannot be finished in time")
        plan, planner = self._plan(progress), self._planner(state)
        rest = shortest(plan[1:] if plan[:1] == (token,) else None, planner.plan(state.term))
        if rest is None or len(rest) > spare:
            routes = self._planner(progress.state).routes(progress.state.term, token)
            rest = shortest(rest, *(planner.plan(route) for route in routes))
        return Progress(state, spare, rest)

    def __reduce__(self) -> tuple[type[Budget], tuple[CompiledConstraint, int]]:
        return Budget, (self.compiled, self.max_new_tokens)

    def _planner(self, state: State) -> Planner:
        lexicon = self.compiled.lexicon
        return lexicon.planner if state.composer is lexicon.composer else lexicon.first_planner

    def _is_far(self, progress: Progress) -> bool:
        return self._planner(progress.state).worst_case(progress.state.term) < progress.remaining

    def _plan(self, progress: Progress) -> Plan:
        if progress.plan is not None:
            return progress.plan
        plan = self._planner(progress.state).plan(progress.state.term)
        assert plan is not None, "a live state has a completion"
        return plan

    def _new_row(self, progress: Progress) -> Row:
        state, lexicon = progress.state, self.compiled.lexicon
        full = self.compiled.row(state)
        if state.finished or self._is_far(progress):
            return full
        pieces = [token_set(self._plan(progress)[:1], lexicon.word_count)]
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
            self.compiled.vocabulary.trie.depth, 1
        )
        if least > max(self.max_new_tokens, 10_000):
            raise self._too_small(f"more than {least - 1}")
        plan = lexicon.first_planner.search_plan(start.term, self.max_new_tokens)
        assert plan is not None, "compiling found a spellable output"
        if len(plan) > self.max_new_tokens:
            raise self._too_small(str(len(plan)))
        return plan

    def _too_small(self, needed: str) -> ConstraintError:
        return ConstraintError(
            f"max_new_tokens={self.max_new_tokens} is too small: {self.compiled.constraint!r} "
            f"needs {needed} tokens to finish; raise it to at least that"
        )
