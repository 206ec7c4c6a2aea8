"""Healing a batch that its caller has tokenized, for their own `model.generate()`."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch

from fstconstrain.decoding import CompiledConstraint
from fstconstrain.decoding.healing import Taken, take_back
from fstconstrain.errors import ConstraintError
from fstconstrain.generation.tracker import rows_per_constraint


def heal_inputs(
    inputs: Mapping[str, Any], compiled: list[CompiledConstraint]
) -> tuple[dict[str, Any], list[Taken], list[CompiledConstraint]]:
    """Return the shorter inputs, padded on the left, and each row's taken tokens and constraint."""
    ids = inputs.get("input_ids") if isinstance(inputs, Mapping) else None
    if not isinstance(ids, torch.Tensor) or ids.ndim != 2 or not ids.numel():
        raise ConstraintError(
            'heal needs input_ids of the shape (rows, length), as from return_tensors="pt"'
        )
    attended = inputs.get("attention_mask", torch.ones_like(ids))
    if not attended[:, -1].all():
        raise ConstraintError('the prompts are padded on the right; set padding_side="left"')
    share = rows_per_constraint(len(ids), len(compiled))
    compiled = [constraint for constraint in compiled for _ in range(share)]
    prompts = [row[mask.bool()].tolist() for row, mask in zip(ids, attended, strict=True)]
    taken = list(map(take_back, compiled, prompts))

    # Each row moves right by what it loses, and what moves in on the left is padding.
    counts = ids.new_tensor(list(map(len, taken)))[:, None]
    sources = torch.arange(min(map(len, taken)), ids.shape[1], device=ids.device) - counts
    lines = torch.arange(len(ids), device=ids.device)[:, None]
    shorter = dict(inputs)
    for name, value in {**inputs, "attention_mask": attended}.items():
        if has_value_per_id(value, ids.shape):
            shorter[name] = value[lines, sources.clamp(min=0)]
    shorter["attention_mask"] = shorter["attention_mask"].masked_fill(sources < 0, 0)
    padding = compiled[0].vocabulary.eos_token_ids[0]
    shorter["input_ids"] = shorter["input_ids"].masked_fill(sources < 0, padding)
    return shorter, taken, compiled


def has_value_per_id(value: Any, shape: Sequence[int]) -> bool:
    """Tell masks and token types from pixels and sound, whose shape may match by chance."""
    if not isinstance(value, torch.Tensor) or tuple(value.shape[:2]) != tuple(shape):
        return False
    return value.ndim == 2 or not value.is_floating_point()


def ends_in_harmful_space(compiled: CompiledConstraint, ending: list[int]) -> bool:
    """Tell whether a prompt's last token ends in a space that an allowed token could hold."""
    tokens = compiled.vocabulary.tokens
    last = tokens[ending[-1]] if ending and 0 <= ending[-1] < len(tokens) else None
    return bool(last and last.endswith(b" ") and take_back(compiled, ending))
