"""`trace`: one generation, watched token by token."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import torch

from fstconstrain.decoding.canonical import departures
from fstconstrain.errors import ConstraintError
from fstconstrain.generation._steps import Step
from fstconstrain.generation.api import generate
from fstconstrain.generation.arguments import checked_count
from fstconstrain.generation.attentive import AttentiveProcessor, Watcher
from fstconstrain.generation.prompts import listed_prompts
from fstconstrain.generation.settings import Settings
from fstconstrain.generation.trace_report import Candidate, Trace, TraceStep
from fstconstrain.vocabulary import Vocabulary


def trace(
    model: Any,
    tokenizer: Any,
    prompt: Any,
    constraint: Any,
    *,
    top: int = 5,
    chat_template: bool | Mapping[str, Any] = True,
    vocabulary: Vocabulary | None = None,
    **generate_kwargs: Any,
) -> Trace:
    """Generate as `generate` does for one prompt, and record what the mask did at each token.

    `top` is how many of the model's preferred tokens are kept for each step. Probabilities are
    taken after any penalties, and before temperature, top-k and top-p.
    """
    prompts, _ = listed_prompts(prompt)
    settings = Settings(model, generate_kwargs)
    _check_one_path(len(prompts), settings)
    recorder = _Recorder(checked_count("top", top, 1))
    options = {
        **generate_kwargs,
        "logits_processor": [*(settings.get("logits_processor") or []), recorder],
        "details": True,
    }
    (output,) = generate(
        model,
        tokenizer,
        prompts,
        constraint,
        chat_template=chat_template,
        vocabulary=vocabulary,
        **options,
    )
    return Trace(output, tuple(recorder.steps))


def _check_one_path(prompt_count: int, settings: Settings) -> None:
    if prompt_count != 1:
        raise ConstraintError(f"trace follows one prompt, not {prompt_count}; call it for each")
    conflicts = [
        name for name in ("num_beams", "num_return_sequences") if (settings.get(name) or 1) > 1
    ]
    conflicts += ["drafting"] * settings.is_speculative
    conflicts += [name for name in ("jump_forward", "particles") if settings.get(name)]
    if conflicts:
        raise ConstraintError(
            f"trace follows one output a token at a time; turn off {conflicts[0]}"
        )


class _Recorder(Watcher):
    """Looks at the scores and changes nothing. It keeps one row of them at a time."""

    def __init__(self, top: int) -> None:
        self._top = top
        self.steps: list[TraceStep] = []
        self._waiting: tuple[Step, torch.Tensor] | None = None

    def watch(self, processor: AttentiveProcessor) -> list[Any]:
        self._processor = processor
        self.steps = []
        return [self.note_choice]

    def __call__(self, input_ids: torch.Tensor, scores: torch.FloatTensor) -> torch.FloatTensor:
        (step,) = self._processor.follow(input_ids)
        self._waiting = step, scores[0].cpu().double().softmax(0).nan_to_num()
        return scores

    def note_choice(self, input_ids: torch.Tensor, *_: Any, **__: Any) -> torch.Tensor:
        """Record a step. This is a stopping criterion, since only those see the last token."""
        assert self._waiting is not None, "the scores come before the choice"
        step, probabilities = self._waiting
        token_id, guide, place = int(input_ids[0, -1]), step.guide, step.state
        # Neither the prompt's own tokens nor the look past the budget are steps of the output.
        if guide is not None and place.written != self._processor.max_new_tokens:
            following = guide.step(place, token_id)
            if place.written >= 0 or following is None or following.written > 0:
                self.steps.append(self._described(step, probabilities, token_id))
        return input_ids.new_zeros(1, dtype=torch.bool)

    def _described(self, step: Step, probabilities: torch.Tensor, token_id: int) -> TraceStep:
        guide, row = step.guide, step.row()
        assert guide is not None
        assert row is not None
        allowed = [token for token in row.tokens() if token < len(probabilities)]
        prompt_end = guide.forced_bytes(step.state) if step.state.written < 0 else b""

        def candidate(token: int) -> Candidate:
            texts = guide.detokenizer(step.state).tokens
            data = texts[token] if token < len(texts) else None
            if data is None:
                names = (
                    name for name, at in guide.vocabulary.special_tokens.items() if at == token
                )
                data = next(names, f"<{token}>").encode()
            text = (data.removeprefix(prompt_end) or data).decode(errors="backslashreplace")
            return Candidate(token, text, float(probabilities[token]), token in row)

        best = probabilities.topk(min(self._top, len(probabilities))).indices.tolist()
        removed = probabilities.index_fill(0, torch.tensor(allowed), 0).sum()
        return TraceStep(
            chosen=candidate(token_id),
            preferred=tuple(map(candidate, best)),
            removed_probability=min(float(removed), 1.0),
            allowed_count=len(allowed),
            budget_narrowed=step.wider_row is not None,
            noncanonical=departures(guide.step(step.state, token_id)) > departures(step.state),
        )
