"""Prompts that share a processor, and go through one `model.generate` or into a manager."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any

from transformers import LogitsProcessorList, StoppingCriteriaList, StopStringCriteria

from fstconstrain.decoding import CompiledConstraint
from fstconstrain.decoding.healing import output_bytes, take_back
from fstconstrain.errors import ConstraintError
from fstconstrain.generation.arguments import checked_count
from fstconstrain.generation.attentive import Attention, AttentiveProcessor, Watcher
from fstconstrain.generation.continuous.options import Continuous
from fstconstrain.generation.continuous.processor import RaggedProcessor
from fstconstrain.generation.continuous.running import Requests, run_together
from fstconstrain.generation.jump_forward import JumpForward
from fstconstrain.generation.output import Output
from fstconstrain.generation.particles import ParticleFilter, Particles
from fstconstrain.generation.prompts import Encoded, model_inputs, padded_batch
from fstconstrain.generation.settings import Settings
from fstconstrain.generation.unhealing import (
    LeastOutput,
    Unhealed,
    UnhealedCriteria,
    UnhealedStreamer,
)


@dataclass(frozen=True)
class Job:
    """What all the batches of a call share."""

    settings: Settings
    tokenizer: Any
    attention: Attention
    heal: bool
    canonical: bool
    jump_forward: bool
    particles: Particles | None
    continuous: Continuous | None

    def for_each(self, count: int) -> list[Job]:
        """Return the job of each of `count` prompts. They differ if each has its own budget."""
        budgets = self.settings.get("max_new_tokens")
        if not isinstance(budgets, list | tuple):
            return [self] * count
        if len(budgets) != count:
            raise ConstraintError(f"max_new_tokens has {len(budgets)} budgets for {count} prompts")
        budgets = [checked_count("max_new_tokens", each, 1) for each in budgets]
        settings = {each: self.settings.updated(max_new_tokens=each) for each in budgets}
        jobs = {each: replace(self, settings=settings[each]) for each in settings}
        return [jobs[each] for each in budgets]


class Batch:
    """Making one sets up its budgets, so one that is too small is refused before any work."""

    def __init__(
        self, job: Job, prompts: list[Encoded], compiled: list[CompiledConstraint]
    ) -> None:
        self._job = job
        self._prompts = prompts
        settings, longest = job.settings, max(len(prompt.ids) for prompt in prompts)
        self._budget = settings.budget(longest)
        self.fits_context = self._budget <= settings.most_steps(longest)
        is_healing = job.heal and settings.can_heal
        self._compiled = [each.continuing() for each in compiled] if is_healing else compiled
        self._take_back(is_healing)
        if self.fits_context and self._needed_steps > settings.most_steps(self._width):
            self._take_back(False)  # The longest row would run on past the context meanwhile.
        self.processor = (RaggedProcessor if job.continuous else AttentiveProcessor)(
            self._compiled,
            self._taken,
            job.attention,
            model=settings.model,
            max_new_tokens=self._budget,
            canonical=job.canonical,
            assistant_tokenizer=settings.get("assistant_tokenizer"),
        )

    def run(self) -> list[list[Output]]:
        """Return the outputs of each prompt."""
        settings, processor = self._job.settings, self.processor
        pad_id = settings.pad_id(processor.vocabulary)
        inputs = model_inputs(self._healed, pad_id, settings.model)
        options = self._options(pad_id)
        if particles := self._job.particles:
            options["custom_generate"] = ParticleFilter(processor, particles, self._output_bytes)
        outputs = processor.outputs(settings.model.generate(**inputs, **options))
        processor.reset()  # Lets go of the batch's states.
        if particles:
            return list(options["custom_generate"].weighted(outputs))
        groups = self._by_prompt(outputs)
        if (settings.get("num_beams") or 1) == 1:
            return groups
        # With fewer valid outputs than beams, transformers returns some that it never finished.
        return [[group[0] if each._is_cut_short else each for each in group] for group in groups]

    @staticmethod
    def run_all(batches: list[Batch]) -> Generator[tuple[int, list[list[Output]]]]:
        """Yield each batch's number and outputs. Continuous batching ends them in any order."""
        job = batches[0]._job
        if job.continuous is None:
            yield from enumerate(map(Batch.run, batches))
            return
        requests = [batch._requests() for batch in batches]
        for number, outputs in run_together(job.settings.model, job.continuous, requests):
            yield number, batches[number]._by_prompt(outputs)

    def _requests(self) -> Requests:
        assert isinstance(self.processor, RaggedProcessor)
        if any(prompt.media for prompt in self._prompts):
            raise ConstraintError(
                "continuous batching takes only text; use another cache_implementation for media"
            )
        share = self._job.settings.get("num_return_sequences") or 1
        prompts = enumerate(self._healed)
        lines = [self.processor.line(at, each.ids) for at, each in prompts for _ in range(share)]
        return Requests(self.processor, lines, self._steps)

    def _by_prompt(self, outputs: list[Output]) -> list[list[Output]]:
        share = len(outputs) // len(self._prompts)
        return [outputs[start : start + share] for start in range(0, len(outputs), share)]

    @property
    def _steps(self) -> int:
        """One step more shows whether an output that fills its budget would end there."""
        is_full = self._needed_steps == self._job.settings.most_steps(self._width)
        return self._needed_steps + (not is_full)

    def _output_bytes(self, prompt: int, new_ids: list[int]) -> bytes:
        return output_bytes(self._compiled[prompt], self._taken[prompt], new_ids)

    def _take_back(self, is_healing: bool) -> None:
        pairs = zip(self._compiled, self._prompts, strict=True)
        self._taken = [take_back(each, prompt.ids) if is_healing else () for each, prompt in pairs]
        self._healed = list(map(Encoded.without, self._prompts, map(len, self._taken)))
        self._width = max(len(prompt.ids) for prompt in self._healed)
        self._needed_steps = max(map(len, self._taken)) + self._budget

    def _options(self, pad_id: int) -> dict[str, Any]:
        job, processor = self._job, self.processor
        processors = list(job.settings.get("logits_processor") or [])
        watchers = [each for each in processors if isinstance(each, Watcher)]
        options = job.settings.keywords(
            job.tokenizer,
            max_new_tokens=self._steps,
            eos_token_id=list(processor.vocabulary.eos_token_ids),
            pad_token_id=pad_id,
            **self._unhealed_options(pad_id),
        )
        if any(self._taken) and (least := job.settings.get("min_new_tokens")):
            processors.insert(0, LeastOutput(least, processor))
        # Ours comes last, so that no other processor can bring a masked token back.
        options["logits_processor"] = LogitsProcessorList([*processors, processor])
        for watcher in watchers:
            criteria = [*(options.get("stopping_criteria") or []), *watcher.watch(processor)]
            options["stopping_criteria"] = StoppingCriteriaList(criteria)
        if job.jump_forward:
            streamer = options.get("streamer")
            options["custom_generate"] = JumpForward(processor, job.tokenizer, streamer)
        return options

    def _unhealed_options(self, pad_id: int) -> dict[str, Any]:
        """Return stand-ins for the options that would take the rewritten tokens for output."""
        settings = self._job.settings
        if not any(self._taken):
            return {}
        prompts = padded_batch([prompt.ids for prompt in self._prompts], pad_id, settings.model)
        batch = Unhealed(prompts["input_ids"], self._compiled, self._taken, pad_id)
        options: dict[str, Any] = {}
        if (streamer := settings.get("streamer")) is not None:
            options["streamer"] = UnhealedStreamer(streamer, batch)
        criteria = StoppingCriteriaList(settings.get("stopping_criteria") or [])
        if (strings := settings.get("stop_strings")) is not None:
            criteria.append(StopStringCriteria(self._job.tokenizer, strings))
            options["stop_strings"] = None
        if criteria:
            unhealed = UnhealedCriteria(criteria, batch, self._width)
            options["stopping_criteria"] = StoppingCriteriaList([unhealed])
        return options
