"""The processor behind `generate`, for rows that come and go, each at its own length."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from typing import Any

import torch

from fstconstrain.decoding import Automaton
from fstconstrain.generation._ids import ID_SIZE
from fstconstrain.generation._steps import Step, any_restricted, rows_of
from fstconstrain.generation.attentive import AttentiveProcessor
from fstconstrain.generation.continuous.hook import ids_after
from fstconstrain.generation.notes import Beliefs, Key
from fstconstrain.generation.output import Output, follow_output
from fstconstrain.masking.transfers import sent


class Line:
    """One request, as far as it has been followed."""

    def __init__(self, which: int, guide: Automaton, prompt: list[int]) -> None:
        self.which = which
        """The number of its prompt in the batch."""
        self.prompt = prompt
        self.row = array("q", prompt).tobytes()
        self.step = Step(guide, guide.start)
        self.request: Any = None
        """The manager's `RequestState`, as of the last step."""
        self._end_ids = guide.vocabulary.eos_token_ids

    def catch_up(self) -> None:
        new_ids = ids_after(self.request, len(self.row) // ID_SIZE)
        self.row += array("q", new_ids).tobytes()
        for token_id in new_ids:
            self.step = self.step.after(token_id, self._end_ids)


class _RaggedBeliefs(Beliefs):
    def __init__(self) -> None:
        super().__init__(is_speculative=False)
        self._last: tuple[Sequence[Line], torch.Tensor] | None = None

    def note_lines(self, lines: Sequence[Line], scores: torch.Tensor) -> None:
        logprobs = scores.log_softmax(dim=1, dtype=torch.float32)
        best, tokens = logprobs.max(dim=1)
        self.likeliest.add(_keys(lines), torch.stack([tokens.float(), best], dim=1))
        self._last = lines, logprobs

    def note_choices(self) -> None:
        """Follow the lines of the last step, even those that have ended or are waiting."""
        if self._last is None:
            return
        (lines, logprobs), self._last = self._last, None
        for line in lines:
            line.catch_up()
        tokens = [memoryview(line.row).cast("q")[-1] for line in lines]
        chosen = logprobs.gather(1, sent(tokens, logprobs.device)[:, None])
        self._chosen.add(_keys(lines), chosen[:, 0])


def _keys(lines: Sequence[Line]) -> list[Key]:
    return [(line.which, hash(line.row)) for line in lines]


class RaggedProcessor(AttentiveProcessor):
    """It is told where each row is, so it needs no tracker, and does all else as its base does."""

    _beliefs: _RaggedBeliefs

    def reset(self) -> None:
        super().reset()
        self._beliefs = _RaggedBeliefs()

    def line(self, which: int, prompt: list[int]) -> Line:
        return Line(which, self._guides[which], prompt)

    def masked_lines(self, lines: list[Line], scores: torch.Tensor) -> torch.Tensor:
        self._beliefs.note_choices()
        table = self._table[1] or self._table_for(scores)
        self._table = None, table
        steps = [line.step for line in lines]
        masked = table.mask(scores, rows_of(steps))
        if any_restricted(steps):
            self._note_preferred([line.row for line in lines], steps, scores, table)
        self._beliefs.note_lines(lines, scores)
        self._note_wishes(steps, scores)
        self._steer(steps, scores, masked)
        return masked

    def outputs_of(self, lines: list[Line]) -> list[Output]:
        """Read lines that have all ended."""
        self._beliefs.note_choices()
        outputs = []
        for line in lines:
            new_ids = memoryview(line.row).cast("q")[len(line.prompt) :].tolist()
            path = follow_output(self._guides[line.which], new_ids)
            outputs.append(self._output(line.which, line.row, len(line.prompt), path))
        return outputs
