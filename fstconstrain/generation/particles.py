"""Sequential Monte Carlo, with the masks as its proposal.

Masking spreads the weight that it removes over the tokens that are left, so an output that the
model would hardly have finished comes as often as its start does. A particle's weight takes that
back: it is the model's probability of the tokens over their probability under the mask.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import torch
from transformers import LogitsProcessorList

from fstconstrain.errors import ConstraintError
from fstconstrain.generation.output import Output
from fstconstrain.generation.processor import ConstraintLogitsProcessor
from fstconstrain.generation.runner import Runner

Score = Callable[[str, bool], float]
"""From a text, and whether it is finished, to the logarithm of a factor for its weight."""

# Where other processors ban every allowed token, one comes all the same, as without particles.
_LEAST_LOGPROB = -1e6


@dataclass(frozen=True)
class WeightedOutput(Output):
    weight: float = field(default=0.0, compare=False)
    """The estimated probability of this text among the valid ones."""


@dataclass(frozen=True)
class Particles:
    """The options of `generate` that concern them."""

    count: int
    score: Score | None
    details: bool
    do_sample: bool

    def returned(self, outputs: list[WeightedOutput]) -> list[Output]:
        """Return all of one prompt's outputs, or a draw by weight, or the heaviest."""
        if self.details or len(outputs) == 1:
            return [*outputs]
        weights = torch.tensor([output.weight for output in outputs])
        return [outputs[int(torch.multinomial(weights, 1)) if self.do_sample else 0]]


class ParticleFilter:
    """A `custom_generate` loop for one batch. Each prompt's particles are neighbouring rows."""

    def __init__(
        self,
        processor: ConstraintLogitsProcessor,
        particles: Particles,
        read: Callable[[int, list[int]], bytes],
    ) -> None:
        """`read` gives the output that some new ids add to a prompt, which is given by number."""
        self._processor = processor
        self._particles = particles
        self._read = read
        self._score = particles.score and cache(_checked(particles.score))
        # Both are logarithms, with a value for each row.
        self._weights = self._scores = torch.empty(0, dtype=torch.float64)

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
        prompts, count = input_ids, self._particles.count
        logits = runner.next_logits(prompts).repeat_interleave(count, dim=0)
        input_ids = prompts.repeat_interleave(count, dim=0)
        runner.note_token()
        runner.repeat(prompts, count)
        self._weights, self._scores = torch.zeros((2, len(input_ids)), dtype=torch.float64)
        is_going = torch.ones(len(input_ids), dtype=torch.bool)
        while True:
            may_end = self._may_end(input_ids)
            tokens, gains = self._draw(logits_processor, input_ids, logits, generation_config)
            tokens = tokens.where(is_going.to(tokens.device), generation_config.pad_token_id)
            input_ids = torch.cat([input_ids, tokens[:, None]], dim=1)
            self._weights += gains.where(is_going, 0.0)
            self._score_rows(input_ids[:, prompts.shape[1] :], is_going, may_end)
            is_going &= ~stopping_criteria(input_ids, None).cpu() & self._weights.isfinite()
            if not is_going.any():
                return input_ids
            if (parents := self._resampled()) is not None:
                input_ids, is_going = input_ids[parents], is_going[parents]
                runner.select(parents)
            logits = runner.next_logits(input_ids)
            runner.note_token()

    def weighted(self, outputs: list[Output]) -> list[list[Output]]:
        """Return what each prompt gives, from the output of each row."""
        for row, output in enumerate(outputs):
            if self._score and output.complete and self._weights[row].isfinite():
                # An output that fills the model's context has had no EOS to be scored at.
                self._rescore(row, self._score(output.text, True))
        weights, count = self._weights.tolist(), self._particles.count
        return [
            self._particles.returned(_merged(outputs[at : at + count], weights[at : at + count]))
            for at in range(0, len(outputs), count)
        ]

    def _may_end(self, input_ids: torch.Tensor) -> list[bool]:
        steps = self._processor.follow(input_ids) if self._score else []
        return [step.guide is not None and step.guide.is_accepting(step.state) for step in steps]

    def _draw(
        self, processors: Any, input_ids: Any, logits: Any, config: Any
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return a token for each row, and the logarithm of the factor for the row's weight.

        The processors before ours count as the model, and so does the temperature.
        """
        ours = processors.index(self._processor)
        own = LogitsProcessorList(processors[:ours])(input_ids, logits)
        target = (own / (config.temperature or 1.0)).log_softmax(dim=1)
        proposal = LogitsProcessorList(processors[ours:])(input_ids, own).log_softmax(dim=1)
        tokens = torch.multinomial(proposal.exp(), 1)
        gains = target.gather(1, tokens).clamp(min=_LEAST_LOGPROB) - proposal.gather(1, tokens)
        return tokens[:, 0], gains[:, 0].cpu().double()

    def _score_rows(self, new_ids: torch.Tensor, rows: torch.Tensor, may_end: list[bool]) -> None:
        if self._score is None:
            return
        for row, (ids, is_going) in enumerate(zip(new_ids.tolist(), rows.tolist(), strict=True)):
            is_finished = ids[-1] in self._processor.vocabulary.eos_token_ids
            if is_going and (may_end[row] or not is_finished):
                # Half a character waits for its other half.
                text = self._read(row // self._particles.count, ids).decode(errors="ignore")
                if text or is_finished:
                    self._rescore(row, self._score(text, is_finished))

    def _rescore(self, row: int, score: float) -> None:
        """A text's score replaces that of its beginning, so only the last one stays."""
        self._weights[row] += score - self._scores[row]
        self._scores[row] = score

    def _resampled(self) -> torch.Tensor | None:
        """Resample systematically where under half of a prompt's particles are in effect left.

        Return the row from which each row goes on, or None if nothing changes.
        """
        count = self._particles.count
        shares = self._weights.view(-1, count).softmax(dim=1)
        # A prompt with no particle left has NaN here, and is left alone.
        uneven = (shares.square().sum(dim=1) > 2 / count).nonzero().flatten().tolist()
        if not uneven:
            return None
        parents = torch.arange(len(self._weights))
        for prompt in uneven:
            rows, bounds = slice(prompt * count, (prompt + 1) * count), shares[prompt].cumsum(dim=0)
            points = (torch.arange(count).double() + torch.rand(())) / count
            picks = torch.searchsorted(bounds / bounds[-1], points, right=True)
            parents[rows] = rows.start + picks.clamp(max=count - 1)
            self._weights[rows] = 0.0
        self._scores = self._scores[parents]
        return parents


def _checked(score: Score) -> Score:
    def checked(text: str, is_finished: bool) -> float:
        value: Any = score(text, is_finished)
        if isinstance(value, torch.Tensor | np.generic):
            value = value.item()
        if isinstance(value, bool):
            return 0.0 if value else -math.inf
        if not isinstance(value, Real) or not float(value) < math.inf:
            raise ConstraintError(
                f"score gave {value!r:.80} for {text!r:.80}; return True or False, or the "
                "logarithm of a weight, such as 0.0 or -math.inf"
            )
        return float(value)

    return checked


def _merged(outputs: list[Output], logarithms: list[float]) -> list[WeightedOutput]:
    """Return each distinct text that has a value, the heaviest first; or else one failure."""
    pairs = sorted(zip(outputs, logarithms, strict=True), key=lambda pair: -pair[1])
    kept = [(output, weight) for output, weight in pairs if output.complete and weight > -math.inf]
    if not kept:
        failure, weight = pairs[0]
        if weight == -math.inf:
            error = ConstraintError(
                f"score refused all {len(outputs)} particles; use more of them, or let it refuse "
                "unfinished texts, so that they are replaced in time"
            )
            failure = replace(failure, complete=False, error=error)
        return [WeightedOutput(**vars(failure))]
    firsts: dict[str, Output] = {}
    sums: dict[str, float] = {}
    for output, weight in kept:
        firsts.setdefault(output.text, output)
        sums[output.text] = sums.get(output.text, 0.0) + math.exp(weight - kept[0][1])
    total = sum(sums.values())
    merged = [WeightedOutput(**vars(firsts[text]), weight=sums[text] / total) for text in sums]
    return sorted(merged, key=lambda output: -output.weight)
