"""A run of the evaluation: what is left to do, who does it, and saving as it goes."""

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from fstconstrain.errors import ConstraintError
from fstconstrain.evaluation import report
from fstconstrain.evaluation.questions import Question
from fstconstrain.evaluation.records import MODES, Record, Settings, load_records, save_records
from fstconstrain.evaluation.task import pose
from fstconstrain.evaluation.workers import Workers

DEFAULT_MAX_NEW_TOKENS = 512
DEFAULT_BATCH_SIZE = 8


class Evaluation:
    """One model on a list of questions, with the constraint and without.

    Args:
        questions: What to ask.
        model_name: The model's name in the table and in the output file.
        max_new_tokens: The budget of each output, EOS aside.
        seed: Sets the order of each question's options.
        dtype: The type that the model is loaded in. It is only recorded.
        output: A JSON file that is saved after each batch, and resumed if it exists.
    """

    def __init__(
        self,
        questions: Sequence[Question],
        model_name: str,
        *,
        max_new_tokens: int = DEFAULT_MAX_NEW_TOKENS,
        seed: int = 0,
        dtype: str = "auto",
        output: str | os.PathLike[str] | None = None,
    ) -> None:
        if not questions:
            raise ConstraintError("there are no questions to evaluate")
        digest = hashlib.sha256(json.dumps(list(map(astuple, questions))).encode()).hexdigest()
        self.settings = Settings(model_name, dtype, len(questions), digest, max_new_tokens, seed)
        self._problems = [pose(question, number, seed) for number, question in enumerate(questions)]
        self.workers = Workers()
        self._output = Path(output) if output is not None and self.workers.is_main else None
        settings, records = zip(*self.workers.gather(self._resume), strict=True)
        if len(set(settings)) > 1:
            raise ConstraintError(
                "the processes differ in their data or settings; give all the same"
            )
        self.records: list[Record] = records[0]

    @property
    def is_complete(self) -> bool:
        return len(self.records) == len(MODES) * self.settings.questions

    def run(
        self,
        model: Any,
        tokenizer: Any,
        *,
        batch_size: int = DEFAULT_BATCH_SIZE,
        progress: bool = True,
    ) -> None:
        """Generate and judge every output that has no record yet."""
        from fstconstrain.evaluation.answering import Answerer
        from fstconstrain.generation.arguments import checked_count

        answerer = Answerer(model, tokenizer, self._problems, self.settings.max_new_tokens)
        done = {(record.mode, record.question) for record in self.records}
        # Batches are cut from all the questions, so a resumed run pads as an unbroken one does.
        jobs = [
            partial(answerer.answer, mode, numbers)
            for batch in answerer.batches(checked_count("batch_size", batch_size, 1))
            for mode in MODES
            if (numbers := [number for number in batch if (mode, number) not in done])
        ]
        workers = self.workers
        workers.gather(self._save)  # A file that cannot be written shows before any work.
        with tqdm(
            total=len(MODES) * self.settings.questions,
            initial=len(done),
            unit="output",
            disable=not (progress and workers.is_main),
        ) as bar:
            for start in range(0, len(jobs), workers.count):
                at = start + workers.index
                # The last round may have no job for this process.
                job: Callable[[], list[Record]] = jobs[at] if at < len(jobs) else list
                for records in workers.gather(job):
                    self.records += records
                workers.gather(self._save)
                bar.update(len(self.records) - bar.n)

    def summary(self) -> dict[str, Any]:
        """Return the figures as the output file holds them."""
        return report.summarize(self.settings, self.records)

    def table(self) -> str:
        """Return the paper's table, with this run's figures."""
        return report.table(self.settings, self.records)

    def _resume(self) -> tuple[Settings, list[Record]]:
        return self.settings, load_records(self._output, self.settings) if self._output else []

    def _save(self) -> None:
        if self._output is not None:
            save_records(self._output, self.settings, self.records, self.summary())
