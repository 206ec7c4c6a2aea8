"""Shows a model the tools of its constraint, and checks that the two agree on a format."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fstconstrain.constraint import Constraint
from fstconstrain.errors import AnswerWarning
from fstconstrain.frontends.reasoning import parts_of
from fstconstrain.frontends.schema.errors import warn
from fstconstrain.frontends.tools import tool_definitions
from fstconstrain.frontends.tools.derivation import ChatTemplate, NoCalls, Underivable, derive, fits
from fstconstrain.frontends.tools.history import Chat, with_calls_as_text, with_results_from_user
from fstconstrain.frontends.tools.replies import ReplyReader


class ToolPrompts:
    """`options` are the chat template's. Tools among them, or None, take the constraint's place."""

    def __init__(self, processor: Any, options: Mapping[str, Any]) -> None:
        self._options = dict(options)
        if options.get("tools"):
            self._options["tools"] = [
                tool_definitions([each])[0] if callable(each) else each for each in options["tools"]
            ]
        self._template = ChatTemplate(processor, options)
        self._known: dict[ReplyReader, tuple[dict[str, Any], bool]] = {}

    def fitted(self, chat: Chat, constraint: Constraint | None) -> tuple[Chat, dict[str, Any]]:
        """Return the messages and the options with which to apply the template."""
        readers = (part._read for part in parts_of(constraint)) if constraint else ()
        reader = next((each for each in readers if isinstance(each, ReplyReader)), None)
        if reader is None:
            return chat, self._options
        if reader not in self._known:
            self._known[reader] = self._options_for(reader), self._renders_calls(reader)
        options, renders_calls = self._known[reader]
        if not renders_calls:
            chat = [with_calls_as_text(message, reader.wrapping) for message in chat]
            if not self._template.takes_results:
                chat = with_results_from_user(chat)
        return chat, options

    def _options_for(self, reader: ReplyReader) -> dict[str, Any]:
        if "tools" in self._options or not self._template.takes_tools:
            return self._options
        return {**self._options, "tools": [tool.definition() for tool in reader.tools]}

    def _renders_calls(self, reader: ReplyReader) -> bool:
        try:
            own = derive(self._template)
        except NoCalls:
            return not self._template.source  # A tokenizer that formats chats in code is trusted.
        except Underivable:
            return True
        if own != reader.wrapping and not fits(reader.wrapping, own.sample):
            start = own.begin + own.calls[0]
            warn(
                f"the model's chat template writes a call as {start!r}, which the format of this "
                "constraint does not allow, so its calls may pass as unchecked text; make the "
                "constraint with tool_calls(tools, format=tokenizer)",
                AnswerWarning,
            )
        return True
