"""Prompts that go through one `model.generate`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import torch
from transformers import LogitsProcessorList, StoppingCriteriaList, StopStringCriteria

from fstconstrain.decoding import CompiledConstraint
from fstconstrain.decoding.healing import take_back
from fstconstrain.generation.attentive import Attention, AttentiveProcessor, Watcher
from fstconstrain.generation.jump_forward import JumpForward
from fstconstrain.generation.output import Output
from fstconstrain.generation.prompts import Encoded, model_inputs, padded_batch
from fstconstrain.generation.settings import Settings
from fstconstrain.generation.unhealing import AfterPrompt, UnhealedStreamer


@dataclass(frozen=True)
class Job:
    """What all the batches of a call share."""

    settings: Settings
    tokenizer: Any
    attention: Attention
    heal: bool
    jump_forward: bool


class Batch:
    """Making one sets up its budgets, so one that is too small is refused before any work."""

    def __init__(
        self, job: Job, prompts: list[Encoded], compiled: list[CompiledConstraint]
    ) -> None:
        self._job = job
        self._prompts = prompts
        self._taken = [
            take_back(constraint, prompt.ids) if job.heal and job.settings.can_heal else ()
            for prompt, constraint in zip(prompts, compiled, strict=True)
        ]
        self._healed = [
            prompt.without(len(taken)) for prompt, taken in zip(prompts, self._taken, strict=True)
        ]
        self._width = max(len(prompt.ids) for prompt in self._healed)
        self._most_taken = max(map(len, self._taken))
        longest = max(len(prompt.ids) for prompt in prompts)
        self.processor = AttentiveProcessor(
            compiled,
            self._taken,
            job.attention,
            model=job.settings.model,
            max_new_tokens=job.settings.budget(longest, self._width + self._most_taken),
            assistant_tokenizer=job.settings.get("assistant_tokenizer"),
        )

    def run(self) -> list[list[Output]]:
        """Return the outputs of each prompt."""
        settings, processor = self._job.settings, self.processor
        pad_id = settings.pad_id(processor.vocabulary)
        inputs = model_inputs(self._healed, pad_id, settings.model)
        outputs = processor.outputs(settings.model.generate(**inputs, **self._options(pad_id)))
        processor.reset()  # Lets go of the batch's states.
        share = len(outputs) // len(self._prompts)
        groups = [outputs[start : start + share] for start in range(0, len(outputs), share)]
        if (settings.get("num_beams") or 1) == 1:
            return groups
        # With fewer valid outputs than beams, transformers returns some that it never finished.
        return [[group[0] if each._is_cut_short else each for each in group] for group in groups]

    def _options(self, pad_id: int) -> dict[str, Any]:
        job, processor = self._job, self.processor
        assert processor.max_new_tokens is not None
        # One step more than the budget shows whether an output that fills it would end there.
        steps = self._most_taken + processor.max_new_tokens + 1
        options = job.settings.keywords(
            job.tokenizer,
            max_new_tokens=steps,
            eos_token_id=list(processor.vocabulary.eos_token_ids),
            pad_token_id=pad_id,
            **self._unhealed_options(pad_id),
        )
        # Ours comes last, so that no other processor can bring a masked token back.
        others = options.get("logits_processor") or []
        for other in others:
            if isinstance(other, Watcher):
                other.watch(processor)
        options["logits_processor"] = LogitsProcessorList([*others, processor])
        if job.jump_forward:
            streamer = options.get("streamer")
            options["custom_generate"] = JumpForward(processor, job.tokenizer, streamer)
        return options

    def _unhealed_options(self, pad_id: int) -> dict[str, Any]:
        """Return stand-ins for the options that would take the rewritten tokens for output."""
        settings, taken = self._job.settings, self._taken
        if not any(taken):
            return {}
        options: dict[str, Any] = {}
        if (streamer := settings.get("streamer")) is not None:
            ids = [prompt.ids for prompt in self._prompts]
            prompts: torch.Tensor = padded_batch(ids, pad_id, settings.model)["input_ids"].cpu()
            vocabulary = self.processor.vocabulary
            options["streamer"] = UnhealedStreamer(streamer, prompts, taken, vocabulary, pad_id)
        criteria = list(settings.get("stopping_criteria") or [])
        if (strings := settings.get("stop_strings")) is not None:
            criteria.append(StopStringCriteria(self._job.tokenizer, strings))
            options["stop_strings"] = None
        if criteria:
            waiting = [AfterPrompt(criterion, self._width, taken) for criterion in criteria]
            options["stopping_criteria"] = StoppingCriteriaList(waiting)
        if least := settings.get("min_new_tokens"):
            options["min_new_tokens"] = least + self._most_taken
        return options
