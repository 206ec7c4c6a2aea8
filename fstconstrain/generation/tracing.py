"""`trace`: one generation, watched token by token."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import torch
from transformers import LogitsProcessor

from fstconstrain.errors import ConstraintError
from fstconstrain.generation.api import generate
from fstconstrain.generation.arguments import checked_count, listed_constraints, vocabulary_for
from fstconstrain.generation.processor import ConstraintLogitsProcessor
from fstconstrain.generation.prompts import encode_prompt, listed_prompts
from fstconstrain.generation.settings import Settings
from fstconstrain.generation.trace_report import Candidate, Trace, TraceStep
from fstconstrain.vocabulary import Vocabulary
from fstconstrain.vocabulary.reading import text_tokenizer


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
    tokenizer = text_tokenizer(tokenizer)
    if vocabulary is None:
        constraints = listed_constraints(constraint)
        vocabulary = vocabulary_for(constraints, tokenizer, model, settings.get("eos_token_id"))
    budget = settings.budget(len(encode_prompt(tokenizer, prompts[0], chat_template)))
    masker = ConstraintLogitsProcessor(constraint, vocabulary, model=model, max_new_tokens=budget)
    recorder = _Recorder(masker, checked_count("top", top, 1))
    options = {
        **generate_kwargs,
        "logits_processor": [*(settings.get("logits_processor") or []), recorder],
        "stopping_criteria": [*(settings.get("stopping_criteria") or []), recorder.note_choice],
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
    conflicts += ["jump_forward"] * bool(settings.get("jump_forward"))
    if conflicts:
        raise ConstraintError(
            f"trace follows one output a token at a time; turn off {conflicts[0]}"
        )


class _Recorder(LogitsProcessor):
    """Looks at the scores and changes nothing. It keeps one row of them at a time."""

    def __init__(self, masker: ConstraintLogitsProcessor, top: int) -> None:
        self._masker = masker
        self._top = top
        self.steps: list[TraceStep] = []
        self._waiting: tuple[torch.Tensor, torch.Tensor, bool] | None = None

    def __call__(self, input_ids: torch.Tensor, scores: torch.FloatTensor) -> torch.FloatTensor:
        allowed = self._masker(input_ids, torch.zeros_like(scores))[0].isfinite()
        (step,) = self._masker.follow(input_ids)
        narrowed = step.wider_row is not None
        self._waiting = scores[0].cpu().double().softmax(0).nan_to_num(), allowed.cpu(), narrowed
        return scores

    def note_choice(self, input_ids: torch.Tensor, *_: Any, **__: Any) -> torch.Tensor:
        """Record a step. This is a stopping criterion, since only those see the last token."""
        self._record(int(input_ids[0, -1]))
        return input_ids.new_zeros(1, dtype=torch.bool)

    def _record(self, token_id: int) -> None:
        assert self._waiting is not None, "the scores come before the choice"
        probabilities, allowed, narrowed = self._waiting

        def candidate(token: int) -> Candidate:
            text = self._text(token)
            return Candidate(token, text, float(probabilities[token]), bool(allowed[token]))

        best = probabilities.topk(min(self._top, len(probabilities))).indices.tolist()
        self.steps.append(
            TraceStep(
                chosen=candidate(token_id),
                preferred=tuple(map(candidate, best)),
                removed_probability=min(float(probabilities[~allowed].sum()), 1.0),
                allowed_count=int(allowed.sum()),
                budget_narrowed=narrowed,
            )
        )

    def _text(self, token_id: int) -> str:
        vocabulary = self._masker.vocabulary
        tokens = (vocabulary.mid_text if self.steps else vocabulary.start).tokens
        if token_id < vocabulary.size and (data := tokens[token_id]) is not None:
            return data.decode(errors="backslashreplace")
        names = (name for name, at in vocabulary.special_tokens.items() if at == token_id)
        return next(names, f"<{token_id}>")
