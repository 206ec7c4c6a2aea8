"""`generate`: from prompts to parsed values in one call."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from itertools import chain
from typing import Any, Literal

from tqdm.auto import tqdm

from fstconstrain.decoding import CompiledConstraint
from fstconstrain.errors import ConstraintError
from fstconstrain.generation.arguments import (
    checked_count,
    checked_switch,
    compile_all,
    listed_constraints,
    vocabulary_for,
)
from fstconstrain.generation.attentive import Attention
from fstconstrain.generation.batch import Batch, Job
from fstconstrain.generation.continuous.options import take_continuous
from fstconstrain.generation.output import Output
from fstconstrain.generation.particles import Particles, Score
from fstconstrain.generation.prompts import Encoded, Encoder, listed_prompts, with_rejection
from fstconstrain.generation.results import Results
from fstconstrain.generation.settings import SECONDS_BEFORE_PROGRESS_BAR, Settings
from fstconstrain.vocabulary import Vocabulary
from fstconstrain.vocabulary.reading import text_tokenizer

_DEFAULT_BATCH_SIZE = 8
_RETRIES = 2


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
    heal: bool = True,
    heed_stop: bool = True,
    answer_tokens: int | None = None,
    canonical: bool = False,
    particles: int | None = None,
    score: Score | None = None,
    on_error: Literal["raise", "return", "retry"] = "raise",
    **generate_kwargs: Any,
) -> Any:
    """Generate under a constraint, always to a complete output, and return the parsed value.

    A list of prompts gives a list of values. With `num_return_sequences` above one, each prompt's
    value is itself a list. An `AnswerWarning` tells where an answer may have been changed.

    Args:
        model: A transformers model that can generate.
        tokenizer: Its tokenizer, or its processor if prompts hold images or audio.
        prompts: A string, a list of chat messages or a waveform; or a list of those.
        constraint: A constraint or a Python type; or a list, one for each prompt.
        batch_size: How many prompts run at once: 8, fewer with particles, or 1 with a streamer,
            a draft or media. In continuous batching, 256, or 32 on a CPU.
        chat_template: False to use strings as they are, or options for `apply_chat_template`.
        jump_forward: Feed text that the constraint forces in one forward pass.
        details: Return each `Output` in place of its value.
        progress: Show a progress bar once a run of several batches has taken a few seconds.
        vocabulary: Use this one, and not the one read from the tokenizer and the model.
        heal: Let the first token hold the end of the prompt too, such as its last space.
        heed_stop: Where the output may end, take a wish for a masked token as a wish to stop.
            In the free text of `after`, take a wish to stop as a wish for the marker.
        answer_tokens: The tokens that the free text of `after` leaves for the answer. By default
            about a quarter of the budget; 0 leaves only the fewest that finish it.
        canonical: Allow only the tokenizer's own split of each text.
        particles: Sample this many outputs at once, weighted to undo the bias of masking. The
            value is that of the heaviest text, or with `do_sample` a draw by weight. `details`
            gives a list of the distinct outputs, each with its `weight`, the heaviest first.
        score: With `particles`, a function of a text and whether it is finished. It returns False
            to refuse the text, or the logarithm of a factor for its weight.
        on_error: What an output without a value does. "raise" raises once all are done, with
            `index`, `text` and `results`; "return" puts the error in its place; "retry" first
            shows the model a validator's message, up to twice.
        **generate_kwargs: Passed to `model.generate`. `max_new_tokens` is 512 unless it is set,
            and may be a list, one for each prompt. `cache_implementation="paged"`, or a
            `continuous_batching_config`, selects continuous batching.
    """
    listed, is_single = listed_prompts(prompts)
    own_loops = {"jump_forward": jump_forward, "particles": particles}
    continuous = take_continuous(model, generate_kwargs, batch_size, own_loops)
    settings = Settings(model, generate_kwargs)
    settings.check(jump_forward=jump_forward, particles=particles is not None)
    sampling = _particles(particles, score, details, settings)
    job = Job(
        settings.for_particles() if sampling else settings,
        text_tokenizer(tokenizer),
        Attention(
            checked_switch("heed_stop", heed_stop) and settings.drafts_are_checked,
            None if answer_tokens is None else checked_count("answer_tokens", answer_tokens, 0),
            settings.is_speculative,
        ),
        checked_switch("heal", heal),
        checked_switch("canonical", canonical),
        jump_forward,
        sampling,
        continuous,
    )
    _check_on_error(on_error, settings)
    if not listed:
        return []
    compiled = _compiled(constraint, len(listed), job, vocabulary)
    settings.warn_of_unused(compiled[0].vocabulary)
    run = _Run(Encoder(tokenizer, chat_template, settings), batch_size, progress)
    jobs = job.for_each(len(listed))
    outputs = run.outputs(jobs, listed, compiled)
    if on_error == "retry":
        run.retry(jobs, listed, compiled, outputs)
    results = Results(listed, outputs, is_single, details, are_lists=bool(sampling and details))
    if on_error != "return":
        results.raise_errors()
    results.warn(compiled[0].vocabulary, stacklevel=2)
    return results.values


def _particles(
    count: int | None, score: Score | None, details: bool, settings: Settings
) -> Particles | None:
    if score is not None and (count is None or not callable(score)):
        raise ConstraintError("score must be a function of (text, finished), and needs particles=N")
    if count is None:
        return None
    do_sample = bool(settings.get("do_sample"))
    return Particles(checked_count("particles", count, 1), score, details, do_sample)


def _check_on_error(on_error: str, settings: Settings) -> None:
    if on_error not in ("raise", "return", "retry"):
        raise ConstraintError(f'on_error must be "raise", "return" or "retry", not {on_error!r}')
    if on_error == "retry" and settings.get("streamer") is not None:
        raise ConstraintError(
            "a streamer cannot take back a rejected output; drop it, or the retry"
        )


def _compiled(
    constraint: Any, count: int, job: Job, vocabulary: Vocabulary | None
) -> list[CompiledConstraint]:
    constraints, settings = listed_constraints(constraint), job.settings
    if vocabulary is None:
        end_ids = settings.get("eos_token_id")
        vocabulary = vocabulary_for(constraints, job.tokenizer, settings.model, end_ids)
    compiled = compile_all(constraints, vocabulary)
    if not isinstance(constraint, list | tuple):
        compiled *= count
    if len(compiled) != count:
        raise ConstraintError(f"there are {len(compiled)} constraints for {count} prompts")
    return compiled


class _Run:
    """Takes prompts through the model, batch by batch."""

    def __init__(self, encoder: Encoder, batch_size: int | None, progress: bool) -> None:
        self._encoder = encoder
        self._batch_size = (
            None if batch_size is None else checked_count("batch_size", batch_size, 1)
        )
        self._progress = progress

    def outputs(
        self, jobs: list[Job], prompts: list[Any], compiled: list[CompiledConstraint]
    ) -> list[list[Output]]:
        encoded = list(map(self._encoder.encode, prompts, (each.constraint for each in compiled)))
        is_streamed = jobs[0].settings.get("streamer") is not None
        shares = self._shares(jobs, encoded, is_streamed)
        batches = [
            Batch(jobs[share[0]], [encoded[at] for at in share], [compiled[at] for at in share])
            for share in shares
        ]
        outputs: dict[int, list[Output]] = {}
        is_quiet = not self._progress or len(batches) == 1 or is_streamed
        with (
            tqdm(
                total=len(prompts),
                unit="prompt",
                delay=SECONDS_BEFORE_PROGRESS_BAR,
                disable=is_quiet,
            ) as bar,
            closing(Batch.run_all(batches)) as finished,
        ):
            for number, groups in finished:
                outputs.update(zip(shares[number], groups, strict=True))
                bar.update(len(groups))
        return [outputs[at] for at in range(len(prompts))]

    def _shares(
        self, jobs: list[Job], encoded: list[Encoded], is_streamed: bool
    ) -> list[list[int]]:
        """Return the prompts of each batch, by number. A batch has one budget."""
        job = jobs[0]
        rows = job.particles.count if job.particles else 1
        size = self._batch_size or (1 if is_streamed else max(1, _DEFAULT_BATCH_SIZE // rows))
        if job.continuous:
            size = job.continuous.running
        elif job.settings.is_speculative or any(prompt.media for prompt in encoded):
            size = 1
        alike = defaultdict(list)
        for at, (each, prompt) in enumerate(zip(jobs, encoded, strict=True)):
            asked = each.settings.get("max_new_tokens")  # Jobs differ in nothing else.
            # Without padding, one prompt's length need not cut another's budget.
            left = each.settings.budget(len(prompt.ids)) if job.continuous else None
            turn = at // size if is_streamed else 0  # A streamer shows the prompts in their order.
            alike[asked, left, turn].append(at)
        return [ats[at : at + size] for ats in alike.values() for at in range(0, len(ats), size)]

    def retry(
        self,
        jobs: list[Job],
        prompts: list[Any],
        compiled: list[CompiledConstraint],
        outputs: list[list[Output]],
    ) -> None:
        """Replace each output that a validator refused with the model's next try."""
        for job, prompt, constraint, group in zip(jobs, prompts, compiled, outputs, strict=True):
            job = replace(
                job, settings=job.settings.updated(num_return_sequences=1), continuous=None
            )
            tries = [self._retried(job, prompt, constraint, output) for output in group]
            group[:] = chain.from_iterable(tries)

    def _retried(
        self, job: Job, prompt: Any, compiled: CompiledConstraint, output: Output
    ) -> list[Output]:
        """The error stands if the longer prompt leaves no room in the model's context."""
        outputs = [output]  # Only particles give several, and then none has an error.
        for _ in range(_RETRIES):
            output = outputs[0]
            if output.error is None or output._is_cut_short:
                break
            if (prompt := with_rejection(prompt, output, self._encoder.can_chat)) is None:
                break
            try:
                batch = Batch(job, [self._encoder.encode(prompt, compiled.constraint)], [compiled])
            except ConstraintError:
                break
            if not batch.fits_context:
                break
            (outputs,) = batch.run()
        return outputs
