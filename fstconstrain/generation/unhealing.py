"""Hiding healing from the parts of a call that watch its ids: streamers and stopping rules."""

from collections.abc import Callable
from typing import Any

import torch
from transformers import StoppingCriteria

from fstconstrain.decoding.healing import Taken, output_ids
from fstconstrain.vocabulary import Vocabulary


class UnhealedStreamer:
    """Gives a streamer the whole prompts, and then ids that spell the outputs alone."""

    def __init__(
        self,
        streamer: Any,
        prompts: torch.Tensor,
        taken: list[Taken],
        vocabulary: Vocabulary,
        pad_id: int,
    ) -> None:
        self._streamer = streamer
        self._prompts = prompts
        self._taken = taken
        self._vocabulary = vocabulary
        self._pad_id = pad_id
        self._rows: list[list[int]] = []
        self._sent = 0

    def put(self, ids: torch.Tensor) -> None:
        if not self._rows:
            self._rows = [[] for _ in ids]
            self._streamer.put(self._prompts.repeat_interleave(len(ids) // len(self._taken), dim=0))
            return
        for row, new_ids in zip(self._rows, ids.reshape(len(self._rows), -1).tolist(), strict=True):
            row += new_ids
        self._flush(min)

    def end(self) -> None:
        if self._rows:
            self._flush(max)
        self._streamer.end()

    def _flush(self, length: Callable[..., int]) -> None:
        share = len(self._rows) // len(self._taken)
        outputs = [
            output_ids(self._vocabulary, self._taken[at // share], row)
            for at, row in enumerate(self._rows)
        ]
        for column in range(self._sent, length(map(len, outputs))):
            tokens = [row[column] if column < len(row) else self._pad_id for row in outputs]
            self._sent += 1
            self._streamer.put(torch.tensor(tokens))


class AfterPrompt(StoppingCriteria):
    """A stopping rule that waits while a row writes its prompt's last tokens again."""

    def __init__(self, criterion: Callable[..., Any], width: int, taken: list[Taken]) -> None:
        """`width` is that of the healed prompts."""
        self._criterion = criterion
        self._lengths = [width + len(tokens) for tokens in taken]

    def __call__(self, input_ids: torch.Tensor, scores: Any, **keywords: Any) -> Any:
        stops = self._criterion(input_ids, scores, **keywords)
        if input_ids.shape[1] > max(self._lengths):
            return stops
        is_past = input_ids.new_tensor(self._lengths) < input_ids.shape[1]
        return is_past.repeat_interleave(len(input_ids) // len(self._lengths)) & stops
