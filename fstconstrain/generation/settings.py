"""The options that a call to `model.generate` will see, wherever they were set."""

from __future__ import annotations

import copy
import sys
import warnings
from typing import Any

import torch
from transformers import Cache

from fstconstrain.errors import ConstraintError
from fstconstrain.generation.arguments import checked_count
from fstconstrain.vocabulary import Vocabulary

DEFAULT_MAX_NEW_TOKENS = 512
SECONDS_BEFORE_PROGRESS_BAR = 3

_DRAFT_OPTIONS = ("assistant_model", "prompt_lookup_num_tokens", "assistant_early_exit", "use_mtp")
# What our own loops lack, beside drafts and beams.
_NOT_IN_OUR_LOOPS = ("stop_strings", "token_healing", "cache", "past_key_values", "synced_gpus")
# What acts by a token's place in the output, or leaves the model no way to write its prompt again.
_NOT_WITH_HEALING = (
    "begin_suppress_tokens",
    "exponential_decay_length_penalty",
    "prefix_allowed_tokens_fn",
    "token_healing",
)
# What asks for more of `model.generate` than its sequences.
_RETURNED = (
    "output_attentions",
    "output_hidden_states",
    "output_logits",
    "output_scores",
    "return_dict_in_generate",
    "return_segments",
    "return_timestamps",
    "return_token_timestamps",
)


def ensemble_error() -> ConstraintError:
    return ConstraintError(
        "assistant_ensemble_weight accepts drafted tokens that the target has masked, and these "
        "drafts are not constrained; drop it, or use an assistant with the target's tokenizer"
    )


def learns_prompt(model: Any) -> bool:
    """Tell whether a PEFT adapter puts a learned prompt or prefix before the ids."""
    return bool(getattr(getattr(model, "active_peft_config", None), "is_prompt_learning", False))


class Settings:
    """A call's keyword arguments, over its generation config, over the model's."""

    def __init__(self, model: Any, keywords: dict[str, Any]) -> None:
        if not hasattr(model, "generate"):
            raise ConstraintError(
                f"expected a transformers model that can generate, not {type(model).__name__}"
            )
        self.model = model
        self._keywords = keywords

    def get(self, name: str) -> Any:
        """Return an option, or None if it is not set."""
        if name in self._keywords:
            return self._keywords[name]
        value = getattr(self._keywords.get("generation_config"), name, None)
        return getattr(self.model.generation_config, name, None) if value is None else value

    @property
    def is_speculative(self) -> bool:
        return any(self._is_on(name) for name in _DRAFT_OPTIONS)

    @property
    def drafts_are_checked(self) -> bool:
        """Whether the target alone decides on a drafted token."""
        return not self._is_on("assistant_ensemble_weight")

    @property
    def has_own_inputs(self) -> bool:
        """Whether keywords hold tensors or a cache, which were made for the whole prompt."""
        return any(isinstance(value, torch.Tensor | Cache) for value in self._keywords.values())

    @property
    def hears(self) -> bool:
        """Whether the model needs a waveform for its prompt."""
        is_recognizer = self.model.main_input_name in ("input_features", "input_values")
        return is_recognizer and self.model.config.is_encoder_decoder and not self.has_own_inputs

    @property
    def can_heal(self) -> bool:
        """Whether the output goes on from the prompt's ids, and nothing else depends on those."""
        others = self.has_own_inputs or any(map(self._is_on, _NOT_WITH_HEALING))
        return not (others or self.model.config.is_encoder_decoder)

    def updated(self, **changes: Any) -> Settings:
        return Settings(self.model, {**self._keywords, **changes})

    def for_particles(self) -> Settings:
        """They are always sampled, without the library's own top-k, in a cache that can grow."""
        changes = {"do_sample": True, "top_k": self.get("top_k") or 0}
        if self.get("cache_implementation") not in (None, "offloaded", "quantized"):
            changes["cache_implementation"] = "dynamic"
        return self.updated(**changes)

    def warn_of_unused(self, vocabulary: Vocabulary) -> None:
        """Warn of each option of this call that `generate` cannot honour."""
        config = self._keywords.get("generation_config")
        given = {**(vars(config) if config else {}), **self._keywords}
        if unused := [name for name in _RETURNED if given.get(name)]:
            warnings.warn(
                f"generate returns values, so it drops what {' and '.join(unused)} would give; "
                "details=True gives log-probabilities, trace gives each step, and "
                "ConstraintLogitsProcessor goes into your own model.generate",
                stacklevel=3,
            )
        if all(self._keywords.get(name) is not None for name in ("max_length", "max_new_tokens")):
            warnings.warn("max_length is ignored, since max_new_tokens is given", stacklevel=3)
        end_ids = given.get("eos_token_id")
        if end_ids is not None and {*torch.as_tensor(end_ids).flatten().tolist()} != {
            *vocabulary.eos_token_ids
        }:
            warnings.warn("eos_token_id is ignored, since vocabulary has its own", stacklevel=3)

    def check(self, *, jump_forward: bool, particles: bool = False) -> None:
        """Refuse the ways of generating that would not honour the constraint."""
        if self.get("cache_implementation") == "paged":
            raise ConstraintError(
                "the paged cache skips logits processors, so it would ignore the constraint; "
                "choose another cache_implementation"
            )
        if self._is_on("custom_generate"):
            raise ConstraintError(
                "a custom_generate loop may skip logits processors; call model.generate yourself "
                "with a ConstraintLogitsProcessor, and check its outputs()"
            )
        if not self.drafts_are_checked and any(
            map(self._is_on, ("assistant_tokenizer", "use_mtp"))
        ):
            raise ensemble_error()
        if jump_forward:
            self._check_own_loop("jump_forward", ["particles"] * particles)
        if particles:
            conflicts = ["a streamer"] * self._is_on("streamer") + ["a recognizer"] * self.hears
            if (self.get("num_return_sequences") or 1) > 1:
                conflicts.append("num_return_sequences, as details=True gives every output")
            self._check_own_loop("particles", conflicts)

    def _check_own_loop(self, option: str, conflicts: list[str]) -> None:
        conflicts += [name for name in (*_DRAFT_OPTIONS, *_NOT_IN_OUR_LOOPS) if self._is_on(name)]
        conflicts += [
            name for name in ("num_beams", "guidance_scale") if (self.get(name) or 1) != 1
        ]
        if self.get("use_cache") is False:
            conflicts.append("use_cache=False")
        if learns_prompt(self.model):
            conflicts.append("a PEFT adapter that learns a prompt or a prefix")
        if conflicts:
            raise ConstraintError(f"{option} does not work with {conflicts[0]}; drop one")

    def most_steps(self, prompt_length: int) -> int:
        """Return how many tokens the model's context has room for. The last is never fed back."""
        config = self.model.config.get_text_config(decoder=True)
        if hasattr(config, "max_target_positions"):
            # Whisper starts with up to four ids, and counts the last token too.
            return int(config.max_target_positions) - 4 - len(self._keywords.get("prompt_ids", ()))
        context: int = getattr(config, "max_position_embeddings", None) or sys.maxsize
        return context + 1 - (1 if self.model.config.is_encoder_decoder else prompt_length)

    def budget(self, prompt_length: int) -> int:
        """Return how many new tokens a batch may have."""
        if self.model.config.is_encoder_decoder:
            prompt_length = 1
        call_config = self._keywords.get("generation_config")
        for source in self._keywords, vars(call_config) if call_config else {}:
            if source.get("max_new_tokens") is not None:
                return checked_count("max_new_tokens", source["max_new_tokens"], 1)
            if source.get("max_length") is not None:
                length = checked_count("max_length", source["max_length"], prompt_length + 1)
                return length - prompt_length
        # A model's own max_length is often a leftover of 20, so only max_new_tokens is heeded.
        budget: int = self.model.generation_config.max_new_tokens or DEFAULT_MAX_NEW_TOKENS
        room = self.most_steps(prompt_length) - 1
        return min(budget, room) if room > 0 else budget

    def pad_id(self, vocabulary: Vocabulary) -> int:
        """Return an id to pad with that is not text, which could not be told from an output."""
        wanted: int | None = self.get("pad_token_id")
        if wanted is not None and 0 <= wanted < vocabulary.size and not vocabulary.tokens[wanted]:
            return wanted
        return vocabulary.eos_token_ids[0]

    def keywords(self, tokenizer: Any, **overrides: Any) -> dict[str, Any]:
        """Return the keywords for `model.generate`. `overrides` holds `max_new_tokens`."""
        keywords = {**self._keywords, **overrides}
        keywords.pop("max_length", None)
        if (config := keywords.pop("generation_config", None)) is not None:
            # transformers wants its options either all in a config or all as keywords.
            config = copy.deepcopy(config)
            keywords = {**config.update(**keywords, max_length=None), "generation_config": config}
        if any(map(self._is_on, ("assistant_tokenizer", "stop_strings", "token_healing"))):
            keywords["tokenizer"] = tokenizer
        return keywords

    def _is_on(self, name: str) -> bool:
        return self.get(name) is not None and self.get(name) is not False
