"""The options that a call to `model.generate` will see, wherever they were set."""

import copy
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.generation.arguments import checked_count
from fstconstrain.vocabulary import Vocabulary

DEFAULT_MAX_NEW_TOKENS = 512

_DRAFT_OPTIONS = ("assistant_model", "prompt_lookup_num_tokens", "assistant_early_exit", "use_mtp")
# What the jump-forward loop lacks, beside drafts and beams.
_NOT_WITH_JUMPS = ("stop_strings", "token_healing", "cache", "past_key_values", "synced_gpus")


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

    def check(self, *, jump_forward: bool) -> None:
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
        if not jump_forward:
            return
        conflicts = [name for name in (*_DRAFT_OPTIONS, *_NOT_WITH_JUMPS) if self._is_on(name)]
        conflicts += [
            name for name in ("num_beams", "guidance_scale") if (self.get(name) or 1) != 1
        ]
        if self.get("use_cache") is False:
            conflicts.append("use_cache=False")
        if conflicts:
            raise ConstraintError(f"jump_forward does not work with {conflicts[0]}; drop one")

    def budget(self, prompt_length: int) -> int:
        """Return how many new tokens a batch may have."""
        config = self.model.config.get_text_config(decoder=True)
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
        room = (getattr(config, "max_position_embeddings", None) or 0) - prompt_length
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
