"""Checking and converting what callers pass to the processor and to `generate`."""

import operator
from typing import Any

import torch

from fstconstrain.decoding import CompiledConstraint
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.coercion import as_constraint
from fstconstrain.vocabulary import Vocabulary


def listed_constraints(constraint: Any) -> list[Any]:
    """Return a list of constraints as it is, and one constraint as a list of one."""
    if not isinstance(constraint, list | tuple):
        return [constraint]
    if not constraint:
        raise ConstraintError("the list of constraints is empty; give one for each prompt")
    return list(constraint)


def vocabulary_for(
    constraints: list[Any], tokenizer: Any, model: Any, eos_token_ids: Any = None
) -> Vocabulary:
    """Read the tokenizer, with any image tokens that a compiled constraint was given."""
    if isinstance(tokenizer, Vocabulary):
        return tokenizer
    compiled = (each for each in constraints if isinstance(each, CompiledConstraint))
    image_tokens = next(filter(None, (each.vocabulary.image_tokens for each in compiled)), None)
    return Vocabulary.from_tokenizer(
        tokenizer, model, eos_token_ids=eos_token_ids, image_tokens=image_tokens
    )


def compile_all(constraints: list[Any], vocabulary: Vocabulary) -> list[CompiledConstraint]:
    """Compile each constraint, type or schema, once however often it is listed."""
    distinct = {id(constraint): constraint for constraint in constraints}
    compiled = {key: _compiled(constraint, vocabulary) for key, constraint in distinct.items()}
    return [compiled[id(constraint)] for constraint in constraints]


def _compiled(constraint: Any, vocabulary: Vocabulary) -> CompiledConstraint:
    if isinstance(constraint, CompiledConstraint):
        if constraint.vocabulary is vocabulary:
            return constraint
        recompiled = _compiled(constraint.constraint, vocabulary)
        if constraint.precompiled_rows:
            recompiled.precompile()
        return recompiled
    return as_constraint(constraint).compile(vocabulary)


def check_scores(scores: Any, rows: int) -> None:
    if not (isinstance(scores, torch.Tensor) and scores.is_floating_point()):
        kind = scores.dtype if isinstance(scores, torch.Tensor) else type(scores).__name__
        raise ConstraintError(f"expected scores as a tensor of floats, not {kind}")
    if scores.ndim != 2 or len(scores) != rows:
        raise ConstraintError(f"expected scores as ({rows}, tokens), not {tuple(scores.shape)}")


def checked_switch(name: str, value: Any) -> bool:
    if type(value) is not bool:
        raise ConstraintError(f"{name} must be True or False, not {value!r:.80}")
    return value


def checked_count(name: str, value: Any, least: int) -> int:
    """Return `value` if it is an integer of at least `least`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise ConstraintError(f"{name} must be an integer of at least {least}, not {value!r}")
    return operator.index(value)
