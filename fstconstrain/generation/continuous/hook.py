"""Masking the logits inside a `ContinuousBatchingManager`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from transformers import LogitsProcessorList

from fstconstrain.errors import ConstraintError

Mask = Callable[[list[Any], torch.Tensor], None]
"""Masks scores in place, given the `RequestState` of each line. It runs in the manager's thread."""


def check_config(config: Any) -> None:
    """Refuse what keeps Python from seeing each token before it masks the next."""
    compiles = config.varlen_compile_config or config.decode_compile_config
    if config.use_async_batching:
        reason = "asynchronous batching prepares a step before it knows the last token"
    elif any(config.cuda_graph_booleans):
        reason = "a CUDA graph would replay the first mask for ever"
    elif compiles or config.default_compile_level:
        reason = "a compiled step would be traced anew for each mask"
    else:
        return
    raise ConstraintError(
        f"{reason}; give ContinuousBatchingConfig(use_async_batching=False, use_cuda_graph=False), "
        "with no compile config or level"
    )


def install(manager: Any, mask: Mask) -> None:
    """Have a manager call `mask` at each step, after the penalties and before the sampling.

    A `ContinuousBatchingLogitsProcessor` would need a tensor that is sized when the manager starts,
    and the usual way to get a manager starts it. So the list's own method is wrapped.
    """
    check_config(manager.continuous_batching_config)
    if manager.distributed_helper.tp_size > 1:
        raise ConstraintError(
            "constraints in continuous batching do not support tensor parallelism; give each "
            "process a whole model, or use model.generate"
        )
    processors = manager.logit_processor
    prepare = processors.prepare_tensor_args
    states: list[Any] = []

    def prepare_too(requests_in_batch: list[Any], *arguments: Any, **keywords: Any) -> Any:
        states[:] = [each.state for each in requests_in_batch if each.has_new_token]
        return prepare(requests_in_batch, *arguments, **keywords)

    def process(_: torch.Tensor, scores: torch.Tensor) -> torch.Tensor:
        if states:
            mask(states, scores[: len(states)])  # Unfinished prompts leave spare lines.
            states.clear()
        return scores

    listed = list(processors.logits_processor)
    warpers = (at for at, each in enumerate(listed) if type(each).__name__.endswith("Warper"))
    listed.insert(next(warpers, len(listed)), process)
    processors.prepare_tensor_args = prepare_too
    processors.logits_processor = LogitsProcessorList(listed)
    processors.do_processing = True


def ids_after(state: Any, count: int) -> list[int]:
    """Return a request's ids after the first `count`, its prompt's included.

    A request that loses its place in the cache starts again, with its output so far in its prompt.
    """
    prompt: list[int] = state.initial_tokens
    output: list[int] = state.generated_tokens
    return prompt[count:] + output[max(count - len(prompt), 0) :]
