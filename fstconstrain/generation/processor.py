"""The logits processor that holds `model.generate()` to a constraint."""

from __future__ import annotations

import functools
import itertools
import warnings
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from transformers import LogitsProcessor

from fstconstrain.composition import Composed
from fstconstrain.decoding import Automaton, Budget, Canonical
from fstconstrain.decoding.healing import Healed, Taken
from fstconstrain.decoding.limited import limited
from fstconstrain.errors import AnswerWarning, ConstraintError
from fstconstrain.generation import device_ids
from fstconstrain.generation._ids import ID_SIZE, id_rows
from fstconstrain.generation._steps import PAST_EOS, Step, any_restricted, rows_of
from fstconstrain.generation.arguments import (
    check_scores,
    checked_count,
    compile_all,
    listed_constraints,
    vocabulary_for,
)
from fstconstrain.generation.healed_inputs import ends_in_harmful_space, heal_inputs
from fstconstrain.generation.notes import Notes
from fstconstrain.generation.output import Output, Path, follow_output, read_output, was_forced
from fstconstrain.generation.runs import option_of
from fstconstrain.generation.settings import ensemble_error
from fstconstrain.generation.tracker import Tracker, rows_per_constraint
from fstconstrain.limits import local_limits, within, within_kept
from fstconstrain.masking import transfers
from fstconstrain.masking.edge_table import EdgeTable, shared_table
from fstconstrain.vocabulary.models import logits_width

_MAX_NOTES = 1 << 16
_TRAILING_SPACE = (
    "a prompt ends in a space, which the model expects to be part of the next token, so the answer "
    "is likely to be poor; move the space into the constraint, use `inputs, processor = "
    "processor.heal(inputs)`, or use fstconstrain.generate"
)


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
        canonical: Allow only the tokenizer's own split of each text.
    """

    _table: tuple[object, EdgeTable | None]
    """The layout of the last scores, and the table for it."""
    _taken: list[Taken] | None = None
    """For each prompt, the tokens that healing took back."""
    _is_canonical = False
    _is_continuing = False
    _has_warned = False
    _may_omit_prompts = False

    def __init__(
        self,
        constraint: Any,
        tokenizer: Any,
        *,
        model: Any = None,
        max_new_tokens: int | None = None,
        prompt_length: int | None = None,
        assistant_tokenizer: Any = None,
        canonical: bool = False,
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
        self.max_new_tokens = self._budget = max_new_tokens
        self._has_encoder = getattr(getattr(model, "config", None), "is_encoder_decoder", False)
        self._prompt_length = prompt_length
        self._is_canonical = canonical
        self.kept_limits = local_limits.get()
        self._knows_model = model is not None
        self._model = weakref.ref(model) if isinstance(model, torch.nn.Module) else None
        self._early_copy: device_ids.EarlyCopy | None = None
        self._target_width = logits_width(model) or self.vocabulary.size
        self._draft_size = None if assistant_tokenizer is None else len(assistant_tokenizer)
        self._prepare(constraints)

    def __call__(self, input_ids: torch.Tensor, scores: torch.Tensor) -> torch.FloatTensor:
        """Return masked scores as a new tensor."""
        return self._masked(input_ids, scores)[2]  # type: ignore[return-value]

    def heal(self, inputs: Mapping[str, Any]) -> tuple[dict[str, Any], ConstraintLogitsProcessor]:
        """Take back each prompt's last tokens where a longer token could span into the output.

        Return the shorter inputs, and a processor for just these, which makes the model write the
        taken text again. Give `generate()` that processor's `max_new_tokens`, if it has any.
        """
        if self._taken is not None or self._prompt_length is not None:
            raise ConstraintError("heal needs a processor without prompt_length that is not healed")
        if self._has_encoder:
            return dict(inputs), self  # Its output does not go on from its prompt.
        healed = object.__new__(type(self))
        vars(healed).update(vars(self))
        shorter, healed._taken, healed._compiled = heal_inputs(inputs, self._compiled)
        if self._budget is not None:
            healed.max_new_tokens = self._budget + max(map(len, healed._taken))
        healed._is_continuing = True
        healed._prepare(healed._compiled)
        return shorter, healed

    def set_begin_index(self, prompt_length: int) -> None:
        """Whisper calls this, and returns its sequences without their prompts."""
        self._may_omit_prompts = True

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
        self._preferred = Notes(_MAX_NOTES)

    def outputs(self, sequences: Any) -> list[Output]:
        """Check and decode what the last `generate()` returned, prompts included, row by row."""
        return [self._output(*found) for found in self._paths(sequences)]

    def budget_forced(self, sequences: Any) -> list[bool]:
        """Tell, for each row that `generate()` returned, whether the budget forced its ending."""
        return [self._was_forced(*found[1:]) for found in self._paths(sequences)]

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self).copy()
        del state["_guides"], state["_table"], state["_preferred"]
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

    def _read(self, input_ids: torch.Tensor, is_ordinary: bool) -> list[bytes]:
        if not (is_ordinary and device_ids.is_remote(input_ids)):
            return id_rows(input_ids, is_ordinary=is_ordinary)
        if self._model is not None and transfers.is_asynchronous(input_ids.device):
            self._early_copy, self._model = device_ids.EarlyCopy.on(self._model()), None
        return device_ids.mirror.read(input_ids)

    def _masked(
        self, input_ids: torch.Tensor, scores: torch.Tensor
    ) -> tuple[list[bytes], list[Step], torch.Tensor]:
        """Return each row's ids, its step and its masked scores. Foreign drafts have no steps."""
        rows = self._read(input_ids, type(scores) is torch.Tensor)
        queue = transfers.queue_of(scores.device) if getattr(scores, "is_cuda", False) else None
        layout = len(rows), scores.shape, scores.device, type(scores), queue
        known, table = self._table
        if table is None or layout != known:
            check_scores(scores, len(rows))
            if self._is_draft(scores.shape[1]):
                return rows, [], scores.clone()
            table = self._table_for(scores)
            self._table = layout, table
        tracker = self._tracker
        steps = tracker.follow(rows)
        if steps is tracker.opening:
            self._check_opening(rows)
        elif steps[0] is PAST_EOS and not self._knows_model:
            self._check_that_eos_stops(steps)
        masked = table.mask(scores, rows_of(steps))
        if self._budget is not None and any_restricted(steps):
            self._note_preferred(rows, steps, scores, table)
        return rows, steps, masked

    @within_kept
    def _prepare(self, constraints: list[Any]) -> None:
        self._compiled = compile_all(constraints, self.vocabulary)
        if self._is_continuing:
            self._compiled = [each.continuing() for each in self._compiled]
        self._guides = self._make_guides()
        self.reset()

    def _make_guides(self) -> list[Automaton]:
        shared = functools.cache(self._guide)
        return list(map(shared, self._compiled, self._taken or itertools.repeat(())))

    def _guide(self, compiled: Composed, taken: Taken, *, is_plain: bool = False) -> Automaton:
        def restrict(composed: Composed) -> Automaton:
            if is_plain:
                return composed
            inner = composed if self._budget is None else Budget(composed, self._budget)
            return Canonical(inner) if self._is_canonical else inner

        def build() -> Automaton:
            return limited(Healed(compiled, taken, restrict) if taken else restrict(compiled))

        return within(self.kept_limits, lambda: within(compiled.kept_limits, build))

    def _note_preferred(
        self, rows: list[bytes], steps: list[Step], scores: torch.Tensor, table: EdgeTable
    ) -> None:
        """Note the token that would be best without a budget, where that has restricted a row."""
        unhurried = table.mask(scores, [step.wider_row for step in steps])
        self._steer(steps, scores, unhurried)
        pairs = zip(steps, rows, strict=True)
        keys = [None if step.wider_row is None else (step.guide, hash(row)) for step, row in pairs]
        self._preferred.add(keys, unhurried.argmax(dim=1))

    def _steer(self, steps: Sequence[Step], scores: torch.Tensor, masked: torch.Tensor) -> None:
        """Change the allowed scores in place. The paper's masks leave them as they are."""

    def _paths(self, sequences: Any) -> list[tuple[int, bytes, int, Path]]:
        """Return each row's constraint by number, its ids, its prompt's length and its path."""
        rows = id_rows(torch.as_tensor(getattr(sequences, "sequences", sequences)))
        if self._may_omit_prompts:
            rows = self._tracker.with_prompts(rows)
        length = self._tracker.prompt_length_of(rows[0])
        share = rows_per_constraint(len(rows), len(self._guides))
        found = []
        for index, row in enumerate(rows):
            new_ids = memoryview(row).cast("q")[length:].tolist()
            path = follow_output(self._guides[index // share], new_ids)
            found.append((index // share, row, length, path))
        return found

    def _was_forced(self, row: bytes, prompt_length: int, path: Path) -> bool:
        def preferred(count: int) -> Any:
            return self._preferred.get(path.guide, row[: (prompt_length + count) * ID_SIZE])

        return was_forced(path, preferred)

    def _output(self, which: int, row: bytes, prompt_length: int, path: Path) -> Output:
        forced = self._was_forced(row, prompt_length, path)
        taken = self._taken[which] if self._taken else ()
        return read_output(path, self._compiled[which], taken, forced)

    def _check_opening(self, rows: list[bytes]) -> None:
        call = self._tracker.last_call
        assert call is not None
        if option_of(call.run, "assistant_ensemble_weight") and (
            self._draft_size is not None or option_of(call.run, "use_mtp")
        ):
            raise ensemble_error()
        if self._taken is None and not self._has_warned:
            share = len(rows) // len(self._compiled)
            for index, row in enumerate(rows):
                ending = memoryview(row).cast("q")[: call.prompt_length][-2:].tolist()
                if ends_in_harmful_space(self._compiled[index // share], ending):
                    self._has_warned = True
                    warnings.warn(_TRAILING_SPACE, AnswerWarning, stacklevel=4)
                    break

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
        # A tensor subclass may not mix with the ordinary tensors that other processors hold.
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
                stacklevel=4,
            )
