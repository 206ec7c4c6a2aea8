"""From strings and chat messages to padded batches of ids."""

from collections.abc import Iterable, Mapping
from typing import Any

import torch

from fstconstrain.errors import ConstraintError


def listed_prompts(prompts: Any) -> tuple[list[Any], bool]:
    """Return the prompts as a list, and whether the caller gave only one."""
    if isinstance(prompts, str):
        return [prompts], True
    if not isinstance(prompts, Iterable) or isinstance(prompts, Mapping | bytes):
        raise ConstraintError(
            f"prompts must be a string, a list of chat messages or a list of either, "
            f"not {type(prompts).__name__}"
        )
    listed = list(prompts)
    if _is_chat(listed):
        return [listed], True
    for index, prompt in enumerate(listed):
        if not (isinstance(prompt, str) or _is_chat(prompt)):
            raise ConstraintError(
                f"prompts[{index}] is {prompt!r:.80}; give a string, or a list of chat messages "
                "such as {'role': 'user', 'content': '...'}"
            )
    return listed, False


def _is_chat(prompt: Any) -> bool:
    return (
        isinstance(prompt, list | tuple)
        and len(prompt) > 0
        and all(isinstance(message, Mapping) and "role" in message for message in prompt)
    )


def encode_prompt(tokenizer: Any, prompt: Any, template: bool | Mapping[str, Any]) -> list[int]:
    """Return a prompt's ids. `template` is False for none, or holds the template's options."""
    options = dict(template) if isinstance(template, Mapping) else {}
    # Mistral's own tokenizers format a chat in code, and have no template to show for it.
    can_chat = "chat_template" in options or getattr(tokenizer, "chat_template", None) is not None
    can_chat = can_chat or hasattr(getattr(tokenizer, "tokenizer", None), "encode_chat_completion")
    ids: list[int]
    if can_chat and template is not False:
        messages = [{"role": "user", "content": prompt}] if isinstance(prompt, str) else prompt
        options.setdefault("add_generation_prompt", not options.get("continue_final_message"))
        ids = tokenizer.apply_chat_template(
            list(messages), tokenize=True, return_dict=False, **options
        )
    elif isinstance(prompt, str):
        ids = tokenizer.encode(prompt)
    else:
        reason = "chat_template is False" if can_chat else "the tokenizer has no chat template"
        raise ConstraintError(f"{reason}, so chat messages cannot be used; give strings")
    if not ids and tokenizer.bos_token_id is None:
        raise ConstraintError("a prompt is empty, and the tokenizer has no BOS token to start from")
    return ids or [tokenizer.bos_token_id]


def padded_batch(prompts: list[list[int]], pad_id: int, model: Any) -> dict[str, torch.Tensor]:
    """Pad on the side that the model needs, without touching the tokenizer's settings."""
    width = max(map(len, prompts))

    def padded(values: list[int], filler: int) -> list[int]:
        padding = [filler] * (width - len(values))
        return values + padding if model.config.is_encoder_decoder else padding + values

    ids = [padded(prompt, pad_id) for prompt in prompts]
    mask = [padded([1] * len(prompt), 0) for prompt in prompts]
    return {
        "input_ids": torch.tensor(ids, device=model.device),
        "attention_mask": torch.tensor(mask, device=model.device),
    }
