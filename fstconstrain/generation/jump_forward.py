"""A decoding loop that feeds a run of forced tokens in one forward pass."""

from __future__ import annotations

from collections import deque
from functools import partial
from typing import Any

import torch

from fstconstrain.composition.lexicon import lexicon_of
from fstconstrain.decoding.forced_tokens import forced_tokens
from fstconstrain.generation._steps import Step
from fstconstrain.generation.processor import ConstraintLogitsProcessor
from fstconstrain.generation.runner import Runner
from fstconstrain.vocabulary.reading import Encode


class JumpForward:
    """Greedy search and sampling, as a `custom_generate` loop for transformers.

    All rows grow by one token at a time, but the model runs only when some row has a choice to
    make, and then it takes in every token that it has not seen yet.
    """

    def __init__(
        self,
        processor: ConstraintLogitsProcessor,
        tokenizer: Any,
        streamer: Any,
    ) -> None:
        self._processor = processor
        self._encode = partial(tokenizer.encode, add_special_tokens=False)
        self._streamer = streamer  # transformers does not hand it to a custom loop.

    def __call__(
        self,
        model: Any,
        input_ids: torch.Tensor,
        logits_processor: Any,
        stopping_criteria: Any,
        generation_config: Any,
        **model_kwargs: Any,
    ) -> torch.Tensor:
        runner = Runner(model, generation_config, model_kwargs)
        rows = [_Row() for _ in input_ids]
        while not all(row.is_stopped for row in rows):
            for row, step in zip(rows, self._processor.follow(input_ids), strict=True):
                row.look_ahead(step, self._encode)
            choices = [generation_config.pad_token_id] * len(rows)
            if runner.takes_single_tokens or any(row.has_choice for row in rows):
                scores = logits_processor(input_ids, runner.next_logits(input_ids))
                if generation_config.do_sample:
                    choices = torch.multinomial(scores.softmax(dim=-1), 1).squeeze(1).tolist()
                else:
                    choices = scores.argmax(dim=-1).tolist()
            tokens = input_ids.new_tensor(
                [
                    generation_config.pad_token_id if row.is_stopped else row.write(choice)
                    for row, choice in zip(rows, choices, strict=True)
                ]
            )
            input_ids = torch.cat([input_ids, tokens[:, None]], dim=1)
            runner.note_token()
            if self._streamer is not None:
                self._streamer.put(tokens.cpu())
            for row, stops in zip(rows, stopping_criteria(input_ids, None).tolist(), strict=True):
                row.is_stopped = row.is_stopped or stops
        if self._streamer is not None:
            self._streamer.end()
        return input_ids


class _Row:
    """The new tokens of one row, and those that must come next."""

    def __init__(self) -> None:
        self.is_stopped = False
        self._written: list[int] = []
        self._forced: deque[int] = deque()

    @property
    def has_choice(self) -> bool:
        return not (self.is_stopped or self._forced)

    def look_ahead(self, step: Step, encode: Encode) -> None:
        guide, state = step.guide, step.state
        if guide is None or not self.has_choice:
            return
        self._forced.extend(forced_tokens(guide, state, self._written, encode))
        if guide.is_accepting(state):
            only_ends = lexicon_of(guide.vocabulary).end_row
            if (guide.wider_row(state) or guide.row(state)) == only_ends:
                self._forced.append(guide.vocabulary.eos_token_ids[0])

    def write(self, choice: int) -> int:
        self._written.append(self._forced.popleft() if self._forced else choice)
        return self._written[-1]
