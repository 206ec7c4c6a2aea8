"""From strings, chat messages and waveforms to a model's inputs."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import torch

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.generation import media
from fstconstrain.generation.healed_inputs import has_value_per_id
from fstconstrain.generation.output import Output
from fstconstrain.generation.settings import Settings
from fstconstrain.generation.tool_prompts import ToolPrompts
from fstconstrain.vocabulary.reading import text_tokenizer


@dataclass(frozen=True)
class Encoded:
    """One prompt. Where a processor made it, `media` holds all its other inputs."""

    ids: list[int]
    media: dict[str, Any] = field(default_factory=dict)

    def without(self, count: int) -> Encoded:
        """Drop the last ids, and their part of each input that has a value for every id."""
        length = len(self.ids) - count
        inputs = {
            name: value[:, :length] if has_value_per_id(value, (1, len(self.ids))) else value
            for name, value in self.media.items()
        }
        return Encoded(self.ids[:length], inputs)


def listed_prompts(prompts: Any) -> tuple[list[Any], bool]:
    """Return the prompts as a list, and whether the caller gave only one."""
    if isinstance(prompts, str) or media.is_recording(prompts):
        return [prompts], True
    if not isinstance(prompts, Iterable) or isinstance(prompts, Mapping | bytes):
        raise ConstraintError(
            f"prompts must be a string, a list of chat messages or a list of either, "
            f"not {type(prompts).__name__}"
        )
    listed = list(prompts)
    if is_chat(listed):
        return [listed], True
    for index, prompt in enumerate(listed):
        if not (isinstance(prompt, str) or is_chat(prompt) or media.is_recording(prompt)):
            raise ConstraintError(
                f"prompts[{index}] is {prompt!r:.80}; give a string, or a list of chat messages "
                "such as {'role': 'user', 'content': '...'}"
            )
    return listed, False


def is_chat(prompt: Any) -> bool:
    return (
        isinstance(prompt, list | tuple)
        and len(prompt) > 0
        and all(isinstance(message, Mapping) and "role" in message for message in prompt)
    )


class Encoder:
    """`template` is False for none, or holds the chat template's options."""

    def __init__(
        self, processor: Any, template: bool | Mapping[str, Any], settings: Settings
    ) -> None:
        self._processor = processor
        self._tokenizer = tokenizer = text_tokenizer(processor)
        self._settings = settings
        options = dict(template) if isinstance(template, Mapping) else {}
        # Mistral's own tokenizers format a chat in code, and have no template to show for it.
        self._tokenizer_chats = (
            "chat_template" in options
            or getattr(tokenizer, "chat_template", None) is not None
            or hasattr(getattr(tokenizer, "tokenizer", None), "encode_chat_completion")
        )
        has_template = (
            self._tokenizer_chats or getattr(processor, "chat_template", None) is not None
        )
        self.can_chat = has_template and template is not False
        self._why_not = (
            "chat_template is False" if has_template else "the tokenizer has no chat template"
        )
        if options and not has_template:
            warnings.warn(f"{self._why_not}, so its options {[*options]} do nothing", stacklevel=3)
        options.setdefault("add_generation_prompt", not options.get("continue_final_message"))
        self._tools = ToolPrompts(processor, options)

    def encode(self, prompt: Any, constraint: Constraint | None = None) -> Encoded:
        """The template is given the tools that `constraint` has, if any."""
        if media.is_recording(prompt):
            return Encoded(
                [], media.encode_recording(self._processor, prompt, self._settings.model)
            )
        if self._settings.hears:
            raise ConstraintError("this model's input is sound; give a waveform as the prompt")
        # A caller who passes the pixels as a keyword needs only their placeholders in the ids.
        if media.media_in(prompt) and not self._settings.has_own_inputs:
            inputs = media.encode_media_chat(
                self._processor, *self._tools.fitted(prompt, constraint)
            )
            return Encoded(inputs.pop("input_ids")[0].tolist(), inputs)
        ids = self._chat_ids(prompt, constraint) if self.can_chat else self._bare_ids(prompt)
        if not ids and self._tokenizer.bos_token_id is None:
            raise ConstraintError(
                "a prompt is empty, and the tokenizer has no BOS token to start from"
            )
        return Encoded(ids or [self._tokenizer.bos_token_id])

    def _chat_ids(self, prompt: Any, constraint: Constraint | None) -> list[int]:
        messages, options = self._tools.fitted(list(_as_chat(prompt)), constraint)
        if self._tokenizer_chats:
            ids: list[int] = self._tokenizer.apply_chat_template(
                messages, tokenize=True, return_dict=False, **options
            )
            return ids
        inputs = media.encode_media_chat(self._processor, messages, options)
        return list(inputs["input_ids"][0].tolist())

    def _bare_ids(self, prompt: Any) -> list[int]:
        if not isinstance(prompt, str):
            raise ConstraintError(f"{self._why_not}, so chat messages cannot be used; give strings")
        return list(self._tokenizer.encode(prompt))


def _as_chat(prompt: Any) -> Any:
    return [{"role": "user", "content": prompt}] if isinstance(prompt, str) else prompt


def with_rejection(prompt: Any, output: Output, as_chat: bool) -> Any:
    """Return a prompt that shows the model what was wrong, or None for a waveform."""
    if media.is_recording(prompt):
        return None
    cause = getattr(output.error, "__cause__", None)
    reason = str(output.error)
    if callable(errors := getattr(cause, "errors", None)):  # Pydantic's, without its links.
        reason = "; ".join(" ".join([*map(str, each["loc"]), each["msg"]]) for each in errors())
    request = f"That answer was rejected: {reason}. Answer again, and correct it."
    if isinstance(prompt, str) and not as_chat:
        return f"{prompt}{output.text}\n\n{request}\n\n{prompt}"
    chat = list(_as_chat(prompt))
    if chat[-1]["role"] == "assistant" and isinstance(begun := chat[-1].get("content"), str):
        # The output went on from this message, and so will the next.
        answer = {"role": "assistant", "content": begun + output.text}
        return [*chat[:-1], answer, {"role": "user", "content": request}, chat[-1]]
    answer = {"role": "assistant", "content": output.text}
    return [*chat, answer, {"role": "user", "content": request}]


def model_inputs(prompts: list[Encoded], pad_id: int, model: Any) -> dict[str, Any]:
    """Return a batch's inputs. A prompt with media is a batch by itself."""
    inputs = padded_batch([each.ids for each in prompts], pad_id, model) if prompts[0].ids else {}
    for name, value in prompts[0].media.items():
        if isinstance(value, torch.Tensor):
            value = value.to(model.device, model.dtype if value.is_floating_point() else None)
        inputs[name] = value
    return inputs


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
