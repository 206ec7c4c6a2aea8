"""Asking a model, with the constraint and without, under otherwise equal terms."""

from collections.abc import Sequence
from typing import Any

from transformers import LogitsProcessorList

from fstconstrain.errors import ConstraintError
from fstconstrain.evaluation.judging import judge
from fstconstrain.evaluation.records import Mode, Record
from fstconstrain.evaluation.task import SCHEMA, Problem
from fstconstrain.generation import ConstraintLogitsProcessor
from fstconstrain.generation.prompts import Encoder, padded_batch
from fstconstrain.generation.settings import Settings

# A batch ends where padding would make its shortest prompt this many times as long.
_MAX_PADDING = 1.5


class Answerer:
    """A model, with the problems that it is to answer."""

    def __init__(
        self, model: Any, tokenizer: Any, problems: Sequence[Problem], max_new_tokens: int
    ) -> None:
        self._model = model
        self._tokenizer = tokenizer
        self._problems = problems
        self._processor = ConstraintLogitsProcessor(
            SCHEMA, tokenizer, model=model, max_new_tokens=max_new_tokens
        )
        vocabulary = self._processor.vocabulary
        settings = Settings(model, {"do_sample": False, "num_beams": 1})
        settings.check(jump_forward=False)
        encoder = Encoder(tokenizer, True, settings)
        self._prompts = [encoder.encode(problem.prompt).ids for problem in problems]
        self._options = settings.keywords(
            tokenizer,
            # One step more than the budget shows whether an output that fills it ends there.
            max_new_tokens=max_new_tokens + 1,
            eos_token_id=list(vocabulary.eos_token_ids),
            pad_token_id=settings.pad_id(vocabulary),
        )
        self._check_context(max_new_tokens)

    def batches(self, batch_size: int) -> list[list[int]]:
        """Group the problems by length. The longest come first, so lack of memory shows at once."""
        lengths = list(map(len, self._prompts))
        batches: list[list[int]] = []
        for number in sorted(range(len(lengths)), key=lambda at: -lengths[at]):
            last = batches[-1] if batches else []
            if 0 < len(last) < batch_size and lengths[last[0]] <= _MAX_PADDING * lengths[number]:
                last.append(number)
            else:
                batches.append([number])
        return batches

    def answer(self, mode: Mode, numbers: list[int]) -> list[Record]:
        """Generate for one batch of problems, and judge each output."""
        prompts = [self._prompts[number] for number in numbers]
        inputs = padded_batch(prompts, self._options["pad_token_id"], self._model)
        processors = [self._processor] if mode == "constrained" else []
        self._processor.reset()
        sequences = self._model.generate(
            **inputs,
            **self._options,
            logits_processor=LogitsProcessorList(processors),
            return_dict_in_generate=False,
        )
        forced = self._processor.budget_forced(sequences) if processors else [False] * len(numbers)
        start = 1 if self._model.config.is_encoder_decoder else inputs["input_ids"].shape[1]
        rows = zip(numbers, sequences[:, start:].tolist(), forced, strict=True)
        return [self._record(mode, *row) for row in rows]

    def _record(self, mode: Mode, number: int, new_ids: list[int], forced: bool) -> Record:
        end_ids = self._options["eos_token_id"]
        end = next((at for at, token in enumerate(new_ids) if token in end_ids), None)
        text_ids = new_ids[: -1 if end is None else end]
        # The tokenizer decodes, so that the verdict does not rest on our own reading of it.
        text = self._tokenizer.decode(text_ids, skip_special_tokens=True)
        verdict, answer = judge(text, ended=end is not None)
        correct = answer == self._problems[number].answer
        return Record(number, mode, verdict, answer, correct, len(text_ids), forced)

    def _check_context(self, max_new_tokens: int) -> None:
        config = self._model.config.get_text_config(decoder=True)
        context = getattr(config, "max_position_embeddings", None)
        for number, prompt in enumerate(self._prompts):
            if context and len(prompt) + max_new_tokens > context:
                raise ConstraintError(
                    f"question {number + 1} takes {len(prompt):,} tokens, which leaves no room "
                    f"for {max_new_tokens:,} new ones in the model's context of {context:,}; "
                    "lower max_new_tokens, or use another model"
                )
