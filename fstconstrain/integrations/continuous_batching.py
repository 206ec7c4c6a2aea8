"""Constraints for the requests of a `ContinuousBatchingManager` of your own."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from fstconstrain.decoding import Matcher, fill_bitmasks
from fstconstrain.errors import ConstraintError
from fstconstrain.generation.arguments import checked_count, compile_all, vocabulary_for
from fstconstrain.generation.continuous.hook import ids_after, install
from fstconstrain.masking import apply_bitmask
from fstconstrain.vocabulary.models import logits_width

__all__ = ["ConstrainedRequests"]

_KEYWORD = "fstconstrain"
_log = logging.getLogger(__name__)


@dataclass
class _Place:
    """It travels among a request's keywords, which are deep-copied for a fork or a new start."""

    matcher: Matcher
    unhurried: Matcher | None
    """The same without the budget, until that has gone against the model."""
    seen: int
    """How many of the request's ids are behind it, those of the prompt included."""


class ConstrainedRequests:
    """Adds requests to a manager, each with a constraint and a budget of its own.

    The manager may be running already, and may serve other requests too. Results come from it as
    usual. One that met a limit ends early and has an `error`.

    Args:
        manager: From `model.continuous_batching_context_manager` or `init_continuous_batching`.
        tokenizer: The model's tokenizer, or a `Vocabulary`.
    """

    def __init__(self, manager: Any, tokenizer: Any) -> None:
        if not hasattr(manager, "logit_processor"):
            raise ConstraintError(
                f"expected a ContinuousBatchingManager, not {type(manager).__name__}"
            )
        end_ids = manager.generation_config.eos_token_id
        # transformers writes -1 into a config that has no EOS.
        end_ids = None if end_ids == -1 else end_ids
        self.vocabulary = vocabulary_for([], tokenizer, manager.model, end_ids)
        if not self.vocabulary.eos_token_ids:
            raise ConstraintError(
                "there is no EOS token; set eos_token_id in the generation config"
            )
        if self.vocabulary.size > (width := logits_width(manager.model) or self.vocabulary.size):
            raise ConstraintError(
                f"the vocabulary has {self.vocabulary.size:,} tokens and the logits {width:,}; "
                "make it with Vocabulary.from_tokenizer(tokenizer, model)"
            )
        self._manager = manager
        if _KEYWORD not in manager.logit_processor.supported_keys:
            install(manager, _mask)
            manager.logit_processor.supported_keys[_KEYWORD] = _Place

    def add(
        self,
        input_ids: Sequence[int],
        constraint: Any,
        *,
        max_new_tokens: int | None = None,
        **options: Any,
    ) -> str:
        """Add a request and return its id. A bad constraint or too small a budget raises here.

        Args:
            input_ids: The prompt.
            constraint: A constraint, compiled or not, or a Python type.
            max_new_tokens: The output is complete within this many. By default, the manager's.
            **options: Passed to `manager.add_request`, such as `request_id` and `streaming`.
        """
        prompt = _listed_ids(input_ids)
        if "eos_token_id" in options:
            raise ConstraintError("set eos_token_id in the manager's generation config instead")
        if max_new_tokens is None:
            max_new_tokens = self._manager.generation_config.max_new_tokens
        (compiled,) = compile_all([constraint], self.vocabulary)
        place = _Place(compiled.matcher(), None, len(prompt))
        if max_new_tokens is not None:
            max_new_tokens = checked_count("max_new_tokens", max_new_tokens, 1)
            place = _Place(compiled.matcher(max_tokens=max_new_tokens), place.matcher, len(prompt))
        request_id: str | None = self._manager.add_request(
            prompt,
            max_new_tokens=max_new_tokens,
            eos_token_id=list(self.vocabulary.eos_token_ids),
            **{_KEYWORD: place},
            **options,
        )
        if request_id is None:
            raise ConstraintError("the manager has stopped, and takes no more requests")
        return request_id


def _listed_ids(ids: Any) -> list[int]:
    array = np.asarray(ids.tolist() if hasattr(ids, "tolist") else ids)
    if array.ndim != 1 or array.dtype.kind not in "iu":
        raise ConstraintError(f"input_ids must be the ids of one prompt, not {ids!r:.80}")
    return list(array.tolist())


def _mask(states: list[Any], scores: torch.Tensor) -> None:
    places: list[_Place | None] = [each.logit_processor_kwargs.get(_KEYWORD) for each in states]
    ours = {at: place for at, place in enumerate(places) if place is not None}
    if not ours:
        return
    for at, place in ours.items():
        _catch_up(place, states[at])
    allowed, wider = np.empty((2, len(places), (scores.shape[1] + 31) // 32), dtype=np.int32)
    fill_bitmasks([each.matcher if each else None for each in places], allowed)
    fill_bitmasks([(each.unhurried or each.matcher) if each else None for each in places], wider)
    for at in np.flatnonzero((allowed != wider).any(axis=1)).tolist():
        unhurried = scores[at].clone()
        apply_bitmask(unhurried, wider[at])
        if not ours[at].matcher.validate([int(unhurried.argmax())]):
            ours[at].unhurried = None
            _log.warning(
                "Request %s: the tokens ran out, so the budget wrote the ending. It is valid, but "
                "may be cut short or made up; raise max_new_tokens.",
                states[at].request_id,
            )
    apply_bitmask(scores, allowed, rows=ours)
    for at, place in ours.items():
        if place.matcher.error is not None:
            states[at].error = str(place.matcher.error)


def _catch_up(place: _Place, state: Any) -> None:
    for token in ids_after(state, place.seen):
        place.seen += 1
        if not place.matcher.consume(token) and state.error is None:
            state.error = f"another processor banned every allowed token, and {token} was chosen"
        if place.unhurried is not None and not place.unhurried.consume(token):
            place.unhurried = None
