"""What a transformers model says about its tokens."""

from typing import Any


def logits_width(model: Any) -> int | None:
    """Return how many scores the model gives for each position, if it declares that."""
    config = getattr(model, "config", None)
    if config is not None and hasattr(config, "get_text_config"):
        config = config.get_text_config(decoder=True)
    # Models with separate input and output vocabularies name the second one apart.
    return getattr(config, "decoder_vocab_size", None) or getattr(config, "vocab_size", None)


def end_token_ids(tokenizer: Any, model: Any) -> int | list[int]:
    """Return the ids that stop generation: the model's if it has any, else the tokenizer's."""
    for source, name in (
        (getattr(model, "generation_config", None), "eos_token_id"),
        (getattr(model, "config", None), "eos_token_id"),
        (tokenizer, "eos_token_id"),
        (tokenizer, "sep_token_id"),  # BERT and its kin end a text with the separator.
    ):
        ids: int | list[int] | None = getattr(source, name, None)
        if ids is not None:
            return ids
    return []
