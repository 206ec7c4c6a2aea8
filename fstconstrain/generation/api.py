"""`generate`: from prompts to parsed values in one call."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from tqdm.auto import tqdm
from transformers import LogitsProcessorList

from fstconstrain.decoding import CompiledConstraint
from fstconstrain.errors import ConstraintError
from fstconstrain.generation.arguments import (
    checked_count,
    compile_all,
    listed_constraints,
    vocabulary_for,
)
from fstconstrain.generation.jump_forward import JumpForward
from fstconstrain.generation.output import Output
from fstconstrain.generation.processor import ConstraintLogitsProcessor
from fstconstrain.generation.prompts import encode_prompt, listed_prompts, padded_batch
from fstconstrain.generation.settings import Settings
from fstconstrain.vocabulary import Vocabulary
from fstconstrain.vocabulary.reading import text_tokenizer

_DEFAULT_BATCH_SIZE = 8
_SECONDS_BEFORE_PROGRESS_BAR = 3


def generate(
    model: Any,
    tokenizer: Any,
    prompts: Any,
    constraint: Any,
    *,
    batch_size: int | None = None,
    chat_template: bool | Mapping[str, Any] = True,
    jump_forward: bool = False,
    details: bool = False,
    progress: bool = True,
    vocabulary: Vocabulary | None = None,
    **generate_kwargs: Any,
) -> Any:
    """Generate under a constraint, always to a complete output, and return the parsed value.

    A list of prompts gives a list of values. With `num_return_sequences` above one, each prompt's
    value is itself a list.

    Args:
        model: A transformers model that can generate.
        tokenizer: Its tokenizer.
        prompts: A string, a list of chat messages, or a list of either.
        constraint: A constraint or a Python type; or a list, one for each prompt.
        batch_size: How many prompts run at once: 8, or 1 with a streamer or a draft.
        chat_template: False to use strings as they are, or options for `apply_chat_template`.
        jump_forward: Feed text that the constraint forces in one forward pass.
        details: Return each `Output` in place of its value.
        progress: Show a progress bar once a run of several batches has taken a few seconds.
        vocabulary: Use this one, and not the one read from the tokenizer and the model.
        **generate_kwargs: Passed to `model.generate`. `max_new_tokens` is 512 unless it is set.
    """
    listed, is_single = listed_prompts(prompts)
    if not listed:
        return []
    settings = Settings(model, generate_kwargs)
    settings.check(jump_forward=jump_forward)
    if batch_size is None:
        batch_size = 1 if settings.get("streamer") is not None else _DEFAULT_BATCH_SIZE
    batch_size = 1 if settings.is_speculative else checked_count("batch_size", batch_size, 1)

    tokenizer = text_tokenizer(tokenizer)
    constraints = listed_constraints(constraint)
    if vocabulary is None:
        vocabulary = vocabulary_for(constraints, tokenizer, model, settings.get("eos_token_id"))
    compiled = compile_all(constraints, vocabulary)
    if not isinstance(constraint, list | tuple):
        compiled *= len(listed)
    if len(compiled) != len(listed):
        raise ConstraintError(f"there are {len(compiled)} constraints for {len(listed)} prompts")
    encoded = [encode_prompt(tokenizer, prompt, chat_template) for prompt in listed]

    # Every batch is set up first, so that a budget that is too small is refused before any work.
    batches = [
        _Batch(settings, encoded[start : start + batch_size], compiled[start : start + batch_size])
        for start in range(0, len(listed), batch_size)
    ]
    results: list[Any] = []
    is_quiet = not progress or len(batches) == 1 or settings.get("streamer") is not None
    with tqdm(
        total=len(listed), unit="prompt", delay=_SECONDS_BEFORE_PROGRESS_BAR, disable=is_quiet
    ) as bar:
        for batch in batches:
            for outputs in batch.run(tokenizer, jump_forward):
                values = outputs if details else [output.value for output in outputs]
                results.append(values if len(values) > 1 else values[0])
            bar.update(len(results) - bar.n)
    return results[0] if is_single else results


class _Batch:
    """Prompts that go through one `model.generate`."""

    def __init__(
        self, settings: Settings, prompts: list[list[int]], compiled: list[CompiledConstraint]
    ) -> None:
        self._settings = settings
        self._prompts = prompts
        self._processor = ConstraintLogitsProcessor(
            compiled,
            compiled[0].vocabulary,
            model=settings.model,
            max_new_tokens=settings.budget(max(map(len, prompts))),
            assistant_tokenizer=settings.get("assistant_tokenizer"),
        )

    def run(self, tokenizer: Any, jump_forward: bool) -> list[list[Output]]:
        """Return the outputs of each prompt."""
        model, processor = self._settings.model, self._processor
        pad_id = self._settings.pad_id(processor.vocabulary)
        options = self._settings.keywords(
            tokenizer,
            max_new_tokens=processor.max_new_tokens,
            eos_token_id=list(processor.vocabulary.eos_token_ids),
            pad_token_id=pad_id,
        )
        # Ours comes last, so that no other processor can bring a masked token back.
        others = options.get("logits_processor") or []
        options["logits_processor"] = LogitsProcessorList([*others, processor])
        if jump_forward:
            streamer = options.get("streamer")
            options["custom_generate"] = JumpForward(processor, tokenizer, streamer)

        inputs = padded_batch(self._prompts, pad_id, model)
        outputs = processor.outputs(model.generate(**inputs, **options))
        processor.reset()  # Lets go of the batch's states.
        share = len(outputs) // len(self._prompts)
        groups = [outputs[start : start + share] for start in range(0, len(outputs), share)]
        if (self._settings.get("num_beams") or 1) == 1:
            return groups
        # With fewer valid outputs than beams, transformers returns some that it never finished.
        return [[each if each.complete else group[0] for each in group] for group in groups]
