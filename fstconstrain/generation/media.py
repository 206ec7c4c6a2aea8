"""Prompts with images, video or sound, which only the model's own processor can prepare."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from fstconstrain.errors import ConstraintError

# For each kind, words of which one is in the name of the input that carries it.
_CARRIERS = {
    "image": ("pixel", "image", "patches"),
    "video": ("pixel", "video"),
    "audio": ("audio", "input_features", "input_values"),
}


def media_in(prompt: Any) -> list[str]:
    """Return the kinds of media in a prompt."""
    if isinstance(prompt, str):
        return []
    if is_recording(prompt):
        return ["audio"]
    names = [
        str(name) for message in prompt for name, value in message.items() if value is not None
    ]
    for message in prompt:
        if isinstance(message.get("content"), list | tuple):
            for part in message["content"]:
                names += [str(part.get("type", list(part)))] if isinstance(part, Mapping) else []
    return [kind for kind in _CARRIERS if any(kind in name for name in names)]


def is_recording(prompt: Any) -> bool:
    """Tell whether this is a waveform, bare or as the `datasets` library holds one."""
    if isinstance(prompt, Mapping):
        return "sampling_rate" in prompt and is_recording(prompt.get("array"))
    if isinstance(prompt, np.ndarray):
        return prompt.ndim == 1 and prompt.dtype.kind == "f"
    return isinstance(prompt, torch.Tensor) and prompt.ndim == 1 and prompt.is_floating_point()


def encode_recording(processor: Any, prompt: Any, model: Any) -> dict[str, Any]:
    """Return the inputs of a speech recognizer. A bare waveform is at its sampling rate."""
    extractor = getattr(processor, "feature_extractor", None)
    if extractor is None or not model.config.is_encoder_decoder:
        raise ConstraintError(
            "a waveform is a prompt only for a speech recognizer, with its AutoProcessor in place "
            "of the tokenizer; for a chat model, put it in a message as {'type': 'audio', ...}"
        )
    rate = extractor.sampling_rate
    if isinstance(prompt, Mapping):
        prompt, rate = prompt["array"], prompt["sampling_rate"]
    if rate != extractor.sampling_rate:
        raise ConstraintError(
            f"the audio is at {rate} Hz; resample it to {extractor.sampling_rate}"
        )
    if len(prompt) > getattr(extractor, "n_samples", len(prompt)):
        raise ConstraintError(
            f"the audio lasts {len(prompt) / rate:.1f} s and the model hears only "
            f"{extractor.n_samples / rate:.0f} s at once; cut it into shorter prompts"
        )
    waveform = prompt.float().numpy(force=True) if isinstance(prompt, torch.Tensor) else prompt
    options = {"return_tensors": "pt", "return_attention_mask": True}
    return dict(extractor(waveform, sampling_rate=rate, **options))


def encode_media_chat(processor: Any, messages: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Return the inputs for one chat, and refuse it if any of its media would be dropped."""
    kinds = media_in(messages)
    if hasattr(processor, "convert_ids_to_tokens"):
        raise ConstraintError(
            f"the messages hold {kinds[0]}, which a tokenizer would drop; give the model's "
            "AutoProcessor in its place"
        )
    if getattr(processor, "chat_template", None) is None and "chat_template" not in options:
        raise ConstraintError(
            f"the messages hold {kinds[0]}, and the processor has no chat template; give one with "
            "chat_template={'chat_template': ...}, or give a speech recognizer the bare waveform"
        )
    inputs = processor.apply_chat_template(
        with_parts(messages), tokenize=True, return_dict=True, return_tensors="pt", **options
    )
    for kind in kinds:
        if not any(word in name for name in inputs for word in _CARRIERS[kind]):
            raise ConstraintError(
                f"the processor made no input of the {kind} in the messages; write it as a part "
                f"of the content, {{'type': {kind!r}, {kind!r}: ...}}, for a model that takes it"
            )
    return dict(inputs)


def with_parts(messages: Any) -> list[dict[str, Any]]:
    """Processors take a message's content only as a list of parts."""
    return [
        {**message, "content": [{"type": "text", "text": message["content"]}]}
        if isinstance(message.get("content"), str)
        else dict(message)
        for message in messages
    ]
