"""The prompt that a text is put into."""

from collections.abc import Mapping, Sequence
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.generation.prompts import is_chat

_PLACE = "{text}"


def default_prompt(labels: Sequence[str], is_for_chat: bool) -> Any:
    """In a chat the reply is begun, or the model would start with a sentence or with reasoning."""
    listed = ", ".join(label.replace(_PLACE, "text") for label in labels)
    request = f"Classify the text with one of these labels: {listed}.\n\nText: {_PLACE}"
    if not is_for_chat:
        return f"{request}\nLabel:"
    reply = 'The best label for this text is "'
    return [{"role": "user", "content": request}, {"role": "assistant", "content": reply}]


def check_prompt(prompt: Any) -> None:
    is_text = isinstance(prompt, str) or (
        is_chat(prompt) and all(isinstance(each.get("content"), str) for each in prompt)
    )
    if not is_text or filled(prompt, "") == filled(prompt, _PLACE):
        raise ConstraintError(
            f"prompt must be a string or a list of chat messages that holds {_PLACE} where each "
            f"text goes, not {prompt!r:.80}"
        )


def filled(prompt: str | Sequence[Mapping[str, Any]], text: str) -> Any:
    """Any other braces stay as they are."""
    if isinstance(prompt, str):
        return prompt.replace(_PLACE, text)
    return [{**message, "content": filled(message["content"], text)} for message in prompt]
