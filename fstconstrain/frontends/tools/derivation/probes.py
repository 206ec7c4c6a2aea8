"""Made-up turns, and what a chat template makes of them."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from fstconstrain.errors import ConstraintError

# No template has these words, and each is one run of letters.
QUESTION, TEXT, THOUGHT = "Zqquestionqz", "Zqtextqz", "Zqthoughtqz"
NAME, OTHER_NAME = "zqnameqz", "zqotherqz"
KEY, LATER_KEY, INNER_KEY, VALUE = "zqakeyqz", "zqbkeyqz", "zqckeyqz", "Zqvalueqz"
SHORT_ID, LONG_ID = "zqidaqzqz", "zqlongeridentifierqz"

REASONING_KEYS = ("reasoning_content", "reasoning", "thinking", "tool_plan")
_OWN_OPTIONS = ("tools", "tokenize", "add_generation_prompt", "continue_final_message")

Call = tuple[str, dict[str, Any]]


class Underivable(ConstraintError):
    """The template renders calls in a way that we cannot follow."""


class NoCalls(ConstraintError):
    """The template does not render calls."""


class ChatTemplate:
    """A tokenizer's or a processor's template, under some options."""

    def __init__(self, tokenizer: Any, options: Mapping[str, Any]) -> None:
        self.tokenizer: Any = getattr(tokenizer, "tokenizer", None)
        if not hasattr(self.tokenizer, "convert_ids_to_tokens"):
            self.tokenizer = tokenizer
        own = getattr(self.tokenizer, "chat_template", None)
        self._owner = self.tokenizer if own is not None else tokenizer
        self._options = {key: each for key, each in options.items() if key not in _OWN_OPTIONS}
        source = options.get("chat_template") or getattr(self._owner, "chat_template", None)
        self.source = "" if source is None else str(source)
        self.stamp = (
            self.source,
            repr((self._options, getattr(self.tokenizer, "all_special_tokens", ()))),
        )
        """Equal stamps mean equal renderings, on one tokenizer."""
        self.last_error = "" if self.source else "the tokenizer has no chat template"

    @cached_property
    def takes_tools(self) -> bool:
        return NAME in (self._render([], True) or "")

    @cached_property
    def takes_results(self) -> bool:
        """Whether it renders a message with the role "tool" after the assistant's text."""
        return VALUE in (self.reply({"content": TEXT}, {"role": "tool", "content": VALUE}) or "")

    @cached_property
    def special_names(self) -> list[str]:
        added = getattr(self.tokenizer, "added_tokens_decoder", None)
        flagged = (
            [str(each) for each in added.values() if each.special]
            if isinstance(added, dict)
            else []
        )
        return [*flagged, *map(str, getattr(self.tokenizer, "all_special_tokens", ()))]

    def prompt(self) -> str | None:
        """Return what follows the user's words in a prompt."""
        return self._after_question([], True)

    def reply(self, message: Mapping[str, Any], *later: dict[str, Any]) -> str | None:
        """Return what follows the user's words where this is the assistant's message."""
        return self._after_question([{"role": "assistant", **message}, *later], False)

    def _after_question(self, later: list[dict[str, Any]], prompts: bool) -> str | None:
        rendered = self._render(later, prompts)
        return rendered.rpartition(QUESTION)[2] if rendered and QUESTION in rendered else None

    def _render(self, later: list[dict[str, Any]], prompts: bool) -> str | None:
        try:
            return str(
                self._owner.apply_chat_template(
                    [{"role": "user", "content": QUESTION}, *later],
                    tools=[_definition(NAME), _definition(OTHER_NAME)],
                    tokenize=False,
                    add_generation_prompt=prompts,
                    **self._options,
                )
            )
        except Exception as error:  # A template may raise anything.
            self.last_error = (
                f"it raised {type(error).__name__}: {error!s:.200}"
                if self.source
                else self.last_error
            )
            return None


class Prober:
    """Renders replies in one of the forms of message that templates expect."""

    def __init__(self, template: ChatTemplate, as_text: bool, no_text: str | None, id: str) -> None:
        self.template, self.as_text, self.id = template, as_text, id
        self._no_text = no_text

    def reply(
        self, calls: Sequence[Call] = (), text: str | None = None, reasoning_key: str = ""
    ) -> str | None:
        # A late transformers drops a content of None, and an early one would print it.
        content = text or self._no_text
        message: dict[str, Any] = {} if content is None else {"content": content}
        if reasoning_key:
            message[reasoning_key] = THOUGHT
        if calls:
            message["tool_calls"] = [self._entry(*call, at) for at, call in enumerate(calls)]
        return self.template.reply(message)

    def after_earlier_text(self) -> str:
        """Return what follows the text of a reply that is not the last message."""
        later = {"role": "user", "content": VALUE}
        return (self.template.reply({"content": TEXT}, later) or "").partition(TEXT)[2]

    def after_name(self, arguments: dict[str, Any]) -> str:
        """Return all that follows the name in a reply of one call."""
        return (self.reply([(NAME, arguments)]) or "").partition(NAME)[2]

    def _entry(self, name: str, arguments: dict[str, Any], at: int) -> dict[str, Any]:
        given = json.dumps(arguments, ensure_ascii=False) if self.as_text else arguments
        function = {"name": name, "arguments": given}
        return {"id": self.id.format(name=name, at=at), "type": "function", "function": function}


def _definition(name: str) -> dict[str, Any]:
    properties = {key: {"type": "string", "description": "A value."} for key in (KEY, LATER_KEY)}
    parameters = {"type": "object", "properties": properties, "required": [KEY]}
    function = {"name": name, "description": "A tool.", "parameters": parameters}
    return {"type": "function", "function": function}
