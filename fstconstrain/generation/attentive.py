"""The processor behind `generate`, which attends to what the model meant as well as to the mask."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import torch

from fstconstrain.decoding import Automaton, CompiledConstraint
from fstconstrain.decoding.healing import Taken, count_rewritten
from fstconstrain.decoding.isolation import Isolated
from fstconstrain.decoding.steering import Exits, Steered
from fstconstrain.errors import LimitError
from fstconstrain.frontends.reasoning import markers_in
from fstconstrain.generation._ids import ID_SIZE
from fstconstrain.generation._steps import Step
from fstconstrain.generation.notes import Beliefs, Later
from fstconstrain.generation.output import Output, Path
from fstconstrain.generation.overruling import overruled_steps
from fstconstrain.generation.processor import ConstraintLogitsProcessor
from fstconstrain.generation.stopping import WayOut, add_masked_weight
from fstconstrain.masking.transfers import sent


@dataclass(frozen=True)
class Attention:
    """The switches of `generate` that act on each step."""

    heed_stop: bool
    answer_tokens: int | None
    is_speculative: bool


class Watcher(ABC):
    """A logits processor that is shown ours before each batch, to ask it where the rows are."""

    @abstractmethod
    def watch(self, processor: AttentiveProcessor) -> list[Any]:
        """Return any stopping criteria with which it sees the chosen ids."""


class AttentiveProcessor(ConstraintLogitsProcessor):
    """It serves one batch, with a constraint and some taken tokens for each prompt.

    A row that meets a limit fails alone, a wish to stop counts toward the way out, and each output
    tells what the model thought of it.
    """

    def __init__(
        self,
        compiled: list[CompiledConstraint],
        taken: list[Taken],
        attention: Attention,
        **options: Any,
    ) -> None:
        self._taken = taken
        self._attention = attention
        super().__init__(compiled, compiled[0].vocabulary, **options)

    def reset(self) -> None:
        super().reset()
        self._beliefs = Beliefs(self._attention.is_speculative)

    def __call__(self, input_ids: torch.Tensor, scores: torch.Tensor) -> torch.FloatTensor:
        rows, steps, masked = self._masked(input_ids, scores)
        if steps:
            self._beliefs.note(self._owners(len(rows)), rows, input_ids, scores)
            self._note_wishes(steps, scores)
            self._steer(steps, scores, masked)
        return masked  # type: ignore[return-value]

    def outputs(self, sequences: Any) -> list[Output]:
        # No later call has seen the last choice, if a stopping rule or forced text came next.
        paths = self._paths(sequences)
        rows = [row for _, row, _, _ in paths]
        ids = torch.tensor([memoryview(row).cast("q").tolist() for row in rows])
        self._beliefs.note_chosen(self._owners(len(rows)), rows, ids)
        return [self._output(*found) for found in paths]

    def compiled_for(self, prompt: int) -> CompiledConstraint:
        return self._compiled[prompt]

    def _make_guides(self) -> list[Automaton]:
        assert self.max_new_tokens is not None, "generate always sets a budget"
        shared, exits = cache(self._guide), cache(self._exits)
        self._isolated: list[Isolated] = []
        guides: list[Automaton] = []
        for compiled, taken in zip(self._compiled, self._taken or (), strict=True):
            try:
                inner, ways = Isolated(shared(compiled, taken)), exits(compiled, taken)
            except LimitError as error:
                inner, ways = Isolated(compiled, error), None
            self._isolated.append(inner)
            room = self._attention.answer_tokens
            guides.append(Steered(inner, ways, taken, self.max_new_tokens, room))
        return guides

    def _exits(self, compiled: CompiledConstraint, taken: Taken) -> Exits | None:
        markers = markers_in(compiled.constraint)
        if not markers:
            return None
        return Exits(Isolated(self._guide(compiled, taken, is_plain=True)), markers)

    def _owners(self, row_count: int) -> list[int]:
        share = row_count // len(self._guides)
        return [index // share for index in range(row_count)]

    def _ways_out(self, steps: Sequence[Step]) -> list[WayOut]:
        ways = []
        for line, step in enumerate(steps if self._attention.heed_stop else ()):
            guide: Any = step.guide
            row = step.row()
            if row is not None:
                token = guide.way_out(step.state)
                if token is not None or step.state.last_byte.isdigit():
                    ways.append(WayOut(line, token, step.wider_row or row))
        return ways

    def _steer(self, steps: Sequence[Step], scores: torch.Tensor, masked: torch.Tensor) -> None:
        if ways := self._ways_out(steps):
            add_masked_weight(ways, self.vocabulary, scores, masked)

    def _note_wishes(self, steps: Sequence[Step], scores: torch.Tensor) -> None:
        """Note whether a marker's first token would be the model's own choice, or stand for EOS."""
        ends = self.vocabulary.eos_token_ids
        ways = [
            (line, token)
            for line, token, _ in self._ways_out(steps)
            if token is not None and token not in ends
        ]
        if not ways:
            return
        columns = sent(torch.tensor([(line, token, *ends) for line, token in ways]), scores.device)
        picked = scores[columns[:, :1], columns[:, 1:]]
        wishes = Later(picked[:, 1:].logsumexp(dim=1) > picked[:, 0])
        for at, (line, token) in enumerate(ways):
            guide: Any = steps[line].guide
            guide.note_wish(steps[line].state, partial(lambda at: wishes.lines[at], at))
            steps[line].following.pop(token, None)  # It may rest on a draft's wish.

    def _output(self, which: int, row: bytes, prompt_length: int, path: Path) -> Output:
        output = super()._output(which, row, prompt_length, path)
        taken = self._taken[which] if self._taken else ()

        def likeliest(count: int) -> tuple[int, float] | None:
            found = self._beliefs.likeliest.get(which, row[: (prompt_length + count) * ID_SIZE])
            return found and (int(found[0]), math.exp(found[1]))

        def prompt() -> bytes:
            ids = memoryview(row).cast("q")[:prompt_length].tolist()
            known = [at for at in ids if 0 <= at < self.vocabulary.size]
            return b"".join(filter(None, map(self.vocabulary.tokens.__getitem__, known)))

        start, stop = (
            prompt_length + count_rewritten(taken, path.ids),
            prompt_length + len(path.ids),
        )
        return replace(
            output,
            error=self._isolated[which].errors.get(path.states[-1].state, output.error),
            logprob=self._beliefs.logprob(which, row, start, stop),
            overruled=tuple(
                overruled_steps(path, self._compiled[which], taken, output, likeliest, prompt)
            ),
        )
