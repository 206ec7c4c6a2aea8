"""The forward passes of a decoding loop of our own."""

from typing import Any

import torch
from transformers.generation.utils import ALL_CACHE_NAMES

from fstconstrain.errors import ConstraintError
from fstconstrain.generation.private import require_private

# The steps of `generate()`'s own loop. Models override them, and no public call takes one step.
_HELPERS = (
    "_valid_auto_compile_criteria",
    "_prefill",
    "_update_model_kwargs_for_generation",
    "_expand_inputs_for_generation",
)


class Runner:
    """The model with its cache, mask and positions, kept by transformers' own helpers."""

    def __init__(self, model: Any, generation_config: Any, model_kwargs: dict[str, Any]) -> None:
        require_private(model, _HELPERS, "jump_forward and particles")
        self._model = model
        self._generation_config = generation_config
        self._kwargs = model_kwargs
        self._step = model
        if model._valid_auto_compile_criteria(model_kwargs, generation_config):
            self._step = model.get_compiled_call(generation_config.compile_config)
        self._outputs: Any = {}
        self._fed = 0
        self.takes_single_tokens = False

    def next_logits(self, input_ids: torch.Tensor) -> torch.Tensor:
        if self._fed:
            inputs = self._model.prepare_inputs_for_generation(
                input_ids, next_sequence_length=input_ids.shape[1] - self._fed, **self._kwargs
            )
            # The compiled call is made for one token at a time: a jump would compile it anew.
            forward = self._step if input_ids.shape[1] == self._fed + 1 else self._model
            self._outputs = forward(**inputs, return_dict=True)
        else:
            self._outputs = self._model._prefill(input_ids, self._generation_config, self._kwargs)
            # Some recurrent layers, such as Mamba's, forget their state when given several tokens.
            # The cache's name depends on the model and on the release of transformers.
            layers = (getattr(each, "is_linear", ()) for each in self._outputs.values())
            self.takes_single_tokens = any(map(any, layers))
        self._fed = input_ids.shape[1]
        logits: torch.Tensor = self._outputs.logits[:, -1]
        return logits.to(copy=True, dtype=torch.float32, device=input_ids.device)

    def note_token(self) -> None:
        self._kwargs = self._model._update_model_kwargs_for_generation(
            self._outputs, self._kwargs, is_encoder_decoder=self._model.config.is_encoder_decoder
        )
        self._outputs = {}

    def repeat(self, prompts: torch.Tensor, count: int) -> None:
        """Make `count` neighbouring rows of each prompt, which has been read only once."""
        _, self._kwargs = self._model._expand_inputs_for_generation(
            expand_size=count,
            is_encoder_decoder=self._model.config.is_encoder_decoder,
            input_ids=prompts,
            **self._kwargs,
        )
        self.select(torch.arange(len(prompts)).repeat_interleave(count))

    def select(self, rows: torch.Tensor) -> None:
        """Let each row go on from another of the same prompt, whose mask and positions it has."""
        name = next((name for name in ALL_CACHE_NAMES if name in self._kwargs), "")
        cache, rows = self._kwargs.get(name), rows.to(self._model.device)
        if hasattr(self._model, "_reorder_cache"):
            self._kwargs[name] = self._model._reorder_cache(cache, rows)
        elif cache is not None and hasattr(cache, "reorder_cache"):
            cache.reorder_cache(rows)
        else:
            raise ConstraintError(
                f"{type(self._model).__name__} has no cache whose rows can be copied; "
                "drop particles"
            )
