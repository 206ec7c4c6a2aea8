"""The logits processor that holds `model.generate()` to a constraint."""

from __future__ import annotations

import warnings
import weakref
from typing import Any

import torch
from transformers import LogitsProcessor

from fstconstrain.decoding import Automaton, Budget
from fstconstrain.errors import ConstraintError
from fstconstrain.generation import device_ids
from fstconstrain.generation._ids import ID_SIZE, id_rows
from fstconstrain.generation._steps import PAST_EOS, Step, rows_of
from fstconstrain.generation.arguments import (
    check_scores,
    checked_count,
    compile_all,
    listed_constraints,
    vocabulary_for,
)
from fstconstrain.generation.output import Output, read_output
from fstconstrain.generation.preferences import Preferences
from fstconstrain.generation.tracker import Tracker, rows_per_constraint
from fstconstrain.masking import transfers
from fstconstrain.masking.edge_table import EdgeTable, shared_table
from fstconstrain.vocabulary.models import logits_width


class ConstraintLogitsProcessor(LogitsProcessor):
    """Sets the score of every token that would break a constraint to -inf.

    Each row's state comes from its ids, so one processor serves batches, beams, drafts, several
    threads and one `generate()` after another.

    Args:
        constraint: A constraint, compiled or not, or a Python type; or a list, one per prompt.
        tokenizer: The model's tokenizer, or a `Vocabulary`.
        model: The source of the EOS ids and the width of the logits. Give it where you can.
        max_new_tokens: Every output is complete within this many tokens.
        prompt_length: How many ids of each row are prompt. By default, those of the first call.
        assistant_tokenizer: The tokenizer of a draft model, where that is not `tokenizer`.
    """

    _table: tuple[object, EdgeTable | None]
    """The layout of the last scores, and the table for it."""

    def __init__(
        self,
        constraint: Any,
        tokenizer: Any,
        *,
        model: Any = None,
        max_new_tokens: int | None = None,
        prompt_length: int | None = None,
        assistant_tokenizer: Any = None,
    ) -> None:
        if max_new_tokens is not None:
            max_new_tokens = checked_count("max_new_tokens", max_new_tokens, 0)
        if prompt_length is not None:
            prompt_length = checked_count("prompt_length", prompt_length, 0)
        if assistant_tokenizer is not None and model is None:
            raise ConstraintError("assistant_tokenizer needs model=, to tell the two models apart")
        constraints = listed_constraints(constraint)
        self.vocabulary = vocabulary_for(constraints, tokenizer, model)
        if not self.vocabulary.eos_token_ids:
            raise ConstraintError(
                "there is no EOS token to end an output with; pass model=, or a vocabulary from "
                "Vocabulary.from_tokenizer(tokenizer, eos_token_ids=...)"
            )
        self.max_new_tokens = max_new_tokens
        self._prompt_length = prompt_length
        self._knows_model = model is not None
        self._model = weakref.ref(model) if isinstance(model, torch.nn.Module) else None
        self._early_copy: device_ids.EarlyCopy | None = None
        self._target_width = logits_width(model) or self.vocabulary.size
        self._draft_size = None if assistant_tokenizer is None else len(assistant_tokenizer)
        self._prepare(constraints)

    def __call__(self, input_ids: torch.Tensor, scores: torch.Tensor) -> torch.FloatTensor:
        """Return masked scores as a new tensor."""
        rows = self._read(input_ids, type(scores) is torch.Tensor)
        queue = transfers.queue_of(scores.device) if getattr(scores, "is_cuda", False) else None
        layout = len(rows), scores.shape, scores.device, type(scores), queue
        known, table = self._table
        if table is None or layout != known:
            check_scores(scores, len(rows))
            if self._is_draft(scores.shape[1]):
                return scores.clone()  # type: ignore[return-value]
            table = self._table_for(scores)
            self._table = layout, table
        steps = self._tracker.follow(rows)
        if steps[0] is PAST_EOS and not self._knows_model:
            self._check_that_eos_stops(steps)
        masked = table.mask(scores, rows_of(steps))
        if self.max_new_tokens is not None:
            self._preferences.note(rows, steps, scores, table)
        return masked  # type: ignore[return-value]

    def follow(self, input_ids: torch.Tensor) -> list[Step]:
        """Track a batch without masking it. A decoding loop that skips positions needs this."""
        return self._tracker.follow(self._read(input_ids, True))

    def reset(self) -> None:
        """Take the next call's ids as new prompts.

        This is needed only when they could also be the next step of the last generation: above
        all, when they are exactly its output, cut short before EOS.
        """
        self._tracker = Tracker(self._guides, self.vocabulary.eos_token_ids, self._prompt_length)
        self._table = None, None
        self._preferences = Preferences()

    def outputs(self, sequences: Any) -> list[Output]:
        """Check and decode what the last `generate()` returned, prompts included, row by row."""
        rows = id_rows(torch.as_tensor(getattr(sequences, "sequences", sequences)))
        prompt_length = self._tracker.prompt_length_of(rows[0])
        share = rows_per_constraint(len(rows), len(self._guides))
        return [self._output(index // share, row, prompt_length) for index, row in enumerate(rows)]

    def budget_forced(self, sequences: Any) -> list[bool]:
        """Tell, for each row that `generate()` returned, whether the budget forced its ending."""
        return [output.budget_forced for output in self.outputs(sequences)]

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self).copy()
        del state["_guides"], state["_table"], state["_preferences"]
        state.update(_model=None, _early_copy=None)
        call = state.pop("_tracker").last_call
        state["_compiled"] = [compiled.constraint for compiled in self._compiled]
        return {**state, "position": call and (call.rows, call.prompt_length)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        position = state.pop("position")
        vars(self).update(state)
        self._prepare(state["_compiled"])
        if position is not None:
            self._tracker.begin(*position)

    def _read(self, input_ids: torch.Tensor, is_plain: bool) -> list[bytes]:
        if not (is_plain and device_ids.is_remote(input_ids)):
            return id_rows(input_ids, is_plain=is_plain)
        if self._model is not None and transfers.is_asynchronous(input_ids.device):
            self._early_copy, self._model = device_ids.EarlyCopy.on(self._model()), None
        return device_ids.mirror.read(input_ids)

    def _prepare(self, constraints: list[Any]) -> None:
        self._compiled = compile_all(constraints, self.vocabulary)
        self._guides: list[Automaton] = list(self._compiled)
        if self.max_new_tokens is not None:
            distinct = dict.fromkeys(self._compiled)
            budgets = {compiled: Budget(compiled, self.max_new_tokens) for compiled in distinct}
            self._guides = [budgets[compiled] for compiled in self._compiled]
        self.reset()

    def _output(self, which: int, row: bytes, prompt_length: int) -> Output:
        guide = self._guides[which]

        def preferred(count: int) -> int | None:
            return self._preferences.after(guide, row[: (prompt_length + count) * ID_SIZE])

        new_ids = memoryview(row).cast("q")[prompt_length:].tolist()
        return read_output(self._compiled[which], guide, new_ids, preferred)

    def _is_draft(self, width: int) -> bool:
        """Tell whether these are the declared assistant's logits, which the target will check."""
        if self._draft_size is None or width == self._target_width:
            return False
        # Sampling cuts the assistant's logits down to the tokens that both models have.
        is_cut = width < min(self._draft_size, self._target_width)
        return is_cut or 0.999 * self._draft_size <= width <= 1.05 * self._draft_size

    def _table_for(self, scores: torch.Tensor) -> EdgeTable:
        width, earlier = scores.shape[1], self._table[1]
        if earlier is not None and width != earlier.width:
            raise ConstraintError(
                f"the logits changed from {earlier.width:,} columns to {width:,}; declare a "
                "draft model's tokenizer with assistant_tokenizer=, or reset() for another model"
            )
        # A tensor subclass may not mix with the plain tensors that other processors hold.
        make = shared_table if type(scores) is torch.Tensor else EdgeTable
        table = make(self.vocabulary, width, scores.device)
        distinct = dict.fromkeys(self._compiled)
        table.preload([row for compiled in distinct for row in compiled.precompiled_rows])
        return table

    def _check_that_eos_stops(self, steps: list[Step]) -> None:
        # A finished row is padded for as long as any other row goes on, so one row proves nothing.
        if all(step is PAST_EOS for step in steps):
            warnings.warn(
                f"generation goes on past the tokenizer's EOS {self.vocabulary.eos_token_ids}; in "
                "case the model stops at another id, pass model= to ConstraintLogitsProcessor",
                stacklevel=3,
            )
