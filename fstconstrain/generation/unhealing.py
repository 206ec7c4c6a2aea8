"""Hiding healing from the parts of a call that count its ids, which see the prompts whole."""

import math
from collections.abc import Callable
from typing import Any

import torch
from transformers import LogitsProcessor, StoppingCriteria

from fstconstrain.decoding import CompiledConstraint
from fstconstrain.decoding.healing import Taken, output_ids
from fstconstrain.generation.processor import ConstraintLogitsProcessor


class Unhealed:
    """A healed batch as it would look without healing."""

    def __init__(
        self,
        prompts: torch.Tensor,
        compiled: list[CompiledConstraint],
        taken: list[Taken],
        pad_id: int,
    ) -> None:
        self._prompts = prompts
        self._boundaries = list(zip(compiled, taken, strict=True))
        self._pad_id = pad_id

    def prompts(self, row_count: int) -> torch.Tensor:
        return self._prompts.repeat_interleave(row_count // len(self._prompts), dim=0)

    def outputs(self, new_ids: list[list[int]]) -> list[list[int]]:
        share = len(new_ids) // len(self._boundaries)
        return [output_ids(*self._boundaries[at // share], ids) for at, ids in enumerate(new_ids)]

    def columns(self, outputs: list[list[int]], start: int, stop: int) -> torch.Tensor:
        padding = [self._pad_id] * (stop - start)
        return torch.tensor([(ids[start:stop] + padding)[: stop - start] for ids in outputs])


class UnhealedStreamer:
    def __init__(self, streamer: Any, batch: Unhealed) -> None:
        self._streamer = streamer
        self._batch = batch
        self._rows: list[list[int]] = []
        self._sent = 0

    def put(self, ids: torch.Tensor) -> None:
        if not self._rows:
            self._rows = [[] for _ in ids]
            self._streamer.put(self._batch.prompts(len(ids)).cpu())
            return
        for row, new_ids in zip(self._rows, ids.reshape(len(self._rows), -1).tolist(), strict=True):
            row += new_ids
        self._flush(min)

    def end(self) -> None:
        if self._rows:
            self._flush(max)
        self._streamer.end()

    def _flush(self, length: Callable[..., int]) -> None:
        outputs = self._batch.outputs(self._rows)
        for column in range(self._sent, length(map(len, outputs))):
            self._sent += 1
            self._streamer.put(self._batch.columns(outputs, column, column + 1)[:, 0])


class UnhealedCriteria(StoppingCriteria):
    """Rows may have got unequally far, so the rules are asked once for each length."""

    def __init__(self, criteria: Callable[..., Any], batch: Unhealed, width: int) -> None:
        """`width` is that of the healed prompts."""
        self._criteria = criteria
        self._batch = batch
        self._width = width

    def __call__(self, input_ids: torch.Tensor, scores: Any, **keywords: Any) -> Any:
        outputs = self._batch.outputs(input_ids[:, self._width :].tolist())
        lengths = list(map(len, outputs))
        stops = input_ids.new_zeros(len(outputs), dtype=torch.bool)
        for length in sorted(set(lengths) - {0}):
            new_ids = self._batch.columns(outputs, 0, length).to(input_ids.device)
            ids = torch.cat([self._batch.prompts(len(outputs)), new_ids], dim=1)
            stops |= self._criteria(ids, scores, **keywords) & (ids.new_tensor(lengths) == length)
        return stops


class LeastOutput(LogitsProcessor):
    """`min_new_tokens`, counted without the prompt's own tokens."""

    def __init__(self, least: int, processor: ConstraintLogitsProcessor) -> None:
        self._least = least
        self._processor = processor

    def __call__(self, input_ids: torch.Tensor, scores: torch.FloatTensor) -> Any:
        banned = scores.clone()
        for line, step in enumerate(self._processor.follow(input_ids)):
            if step.guide is not None and step.state.written < self._least:
                for token in self._processor.vocabulary.eos_token_ids:
                    banned[line, token] = -math.inf
        return banned
