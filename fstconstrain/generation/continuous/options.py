"""From the options of `generate` to those of a manager, or to a refusal."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

from transformers import ContinuousBatchingConfig, GenerationConfig

from fstconstrain.errors import ConstraintError
from fstconstrain.generation.arguments import checked_count
from fstconstrain.generation.continuous.hook import check_config
from fstconstrain.generation.private import require_private
from fstconstrain.generation.settings import Settings, learns_prompt

_FEATURE = "continuous batching"
_SAMPLING = (
    *("do_sample", "temperature", "top_k", "top_p", "top_h", "min_p", "typical_p"),
    *("epsilon_cutoff", "renormalize_logits"),
)
# These are seen to elsewhere, or cannot change an output.
_HARMLESS = (
    *("max_new_tokens", "max_length", "num_return_sequences", "transformers_version"),
    *("bos_token_id", "eos_token_id", "pad_token_id", "decoder_start_token_id"),
    *("use_cache", "cache_config", "max_cache_len", "compile_config", "disable_compile"),
    *("prefill_chunk_size", "length_penalty", "early_stopping", "return_dict_in_generate"),
    *("output_attentions", "output_hidden_states", "output_logits", "output_scores"),
)
_RUNNING_ON_A_CPU = 32
_RUNNING_ELSEWHERE = 256
_TOKENS_IN_A_PASS_ON_A_CPU = 1024


@dataclass(frozen=True)
class Continuous:
    """What a call's manager is made from."""

    sampling: GenerationConfig
    config: ContinuousBatchingConfig

    @property
    def running(self) -> int:
        """How many requests may take a step at once."""
        return self.config.max_requests_per_batch or _RUNNING_ELSEWHERE

    def sized(self, model: Any, lengths: list[int]) -> ContinuousBatchingConfig:
        """Return the config for requests that may reach these lengths.

        On a CPU, transformers would take most of the machine's memory, however little is asked.
        """
        config: Any = copy.copy(self.config)
        is_sized = config.num_blocks or config.max_memory_percent
        if model.device.type == "cpu" and not (is_sized or getattr(config, "num_sectors", None)):
            page = getattr(config, "page_size", None) or config.block_size
            blocks = sum(length // page + 1 for length in sorted(lengths)[-self.running :])
            config.num_blocks = blocks + blocks // 4 + 1  # The scheduler keeps a margin free.
            config.max_batch_tokens = config.max_batch_tokens or _TOKENS_IN_A_PASS_ON_A_CPU
        return config  # type: ignore[no-any-return]


def take_continuous(
    model: Any, keywords: dict[str, Any], batch_size: int | None, others: dict[str, Any]
) -> Continuous | None:
    """If a call asks for continuous batching, take that out of its keywords and return it.

    `others` holds the arguments of `generate` that would need a loop of their own.
    """
    settings = Settings(model, keywords)
    config = settings.get("continuous_batching_config")
    if config is None and settings.get("cache_implementation") != "paged":
        return None
    keywords.pop("continuous_batching_config", None)
    keywords["cache_implementation"] = None
    _check_model(model)
    given = {name: value for name, value in keywords.items() if name != "max_new_tokens"}
    # An option must be refused wherever it comes from, and only these say what `generate()` sees.
    require_private(model, ("_prepare_generation_config",), _FEATURE)
    require_private(model.generation_config, ("_get_default_generation_params",), _FEATURE)
    merged, unknown = model._prepare_generation_config(
        given.pop("generation_config", None), **given
    )
    neutral = merged._get_default_generation_params() | {"guidance_scale": 1, "min_new_tokens": 0}
    sampling = type(merged)()
    known = vars(sampling).keys() - {*_SAMPLING, *_HARMLESS, "continuous_batching_config"}
    options = {name: getattr(merged, name, None) for name in sorted(known) if name[0] != "_"}
    for name, value in {**others, **unknown, **options}.items():
        is_off = value is None or value is False or (isinstance(value, list) and not value)
        if not (is_off or name in _HARMLESS or (name in neutral and value == neutral[name])):
            raise _unsupported(name, name in keywords or name in others, neutral.get(name))
    vars(sampling).update({name: getattr(merged, name, None) for name in _SAMPLING})
    return Continuous(sampling, _config(model, config, batch_size))


def _unsupported(name: str, is_given: bool, neutral: Any) -> ConstraintError:
    mend = "drop it" if is_given else f"a generation config sets it, so pass {name}={neutral!r}"
    return ConstraintError(
        f"continuous batching does not work with {name}; {mend}, or use another "
        "cache_implementation"
    )


def _check_model(model: Any) -> None:
    if model.config.is_encoder_decoder or learns_prompt(model):
        raise ConstraintError(
            "continuous batching needs a decoder-only model, without an adapter that learns a "
            "prompt; use another cache_implementation"
        )
    if getattr(model, "_cached_continuous_batching_manager", None) is not None:
        raise ConstraintError(
            "the model keeps a persistent manager, which has settings of its own; call "
            "model.destroy_cached_continuous_batching_manager(), or add to it with "
            "fstconstrain.integrations.continuous_batching.ConstrainedRequests"
        )


def _config(model: Any, given: Any, batch_size: int | None) -> ContinuousBatchingConfig:
    if given is not None and not isinstance(given, ContinuousBatchingConfig):
        raise ConstraintError(
            f"continuous_batching_config must be a ContinuousBatchingConfig, not {given!r:.80}"
        )
    config = copy.copy(given or ContinuousBatchingConfig())
    check_config(config)
    config.use_async_batching = config.use_cuda_graph = False
    if batch_size is not None:
        config.max_requests_per_batch = checked_count("batch_size", batch_size, 1)
    elif config.max_requests_per_batch is None:
        is_cpu = model.device.type == "cpu"
        config.max_requests_per_batch = _RUNNING_ON_A_CPU if is_cpu else _RUNNING_ELSEWHERE
    return config
