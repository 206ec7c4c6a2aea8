"""A parsed reply, and the chat messages that carry it into the next turn."""

import json
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, NamedTuple


class Source(NamedTuple):
    """What a chat template needs of a call that was read."""

    arguments: str
    """As JSON."""
    place: int
    as_text: bool


@dataclass(frozen=True)
class ToolCall:
    """One call. The arguments of a typed function have its types, so `function(**arguments)`."""

    name: str
    arguments: dict[str, Any]
    id: str | None = None
    """The id that the model wrote, in a format that has one."""
    _source: Source | None = field(default=None, compare=False, repr=False, kw_only=True)

    def result_message(self, result: Any) -> dict[str, Any]:
        """Return the chat message that answers this call. A result that is no str becomes JSON."""
        content = result if isinstance(result, str) else _as_json(result)
        return {"role": "tool", "tool_call_id": self._id(), "name": self.name, "content": content}

    def _entry(self) -> dict[str, Any]:
        text, _, as_text = self._known_source()
        function = {"name": self.name, "arguments": text if as_text else json.loads(text)}
        return {"id": self._id(), "type": "function", "function": function}

    def _id(self) -> str:
        # Some templates insist on an id of nine letters or digits, even if the model wrote none.
        return self.id or sha256(ascii((self.name, self._known_source())).encode()).hexdigest()[:9]

    def _known_source(self) -> Source:
        return self._source or Source(_as_json(self.arguments), 0, False)


class _Reply(NamedTuple):
    text: str
    calls: list[ToolCall]


class ToolReply(_Reply):
    """What a model said and what it called, as a pair."""

    reasoning: str = ""
    """What it thought first, in a format that has a section for that."""
    _reasoning_key = "reasoning_content"

    def to_message(self) -> dict[str, Any]:
        """Return the reply as the assistant's chat message."""
        message: dict[str, Any] = {"role": "assistant", "content": self.text}
        if self.reasoning:
            message[self._reasoning_key] = self.reasoning
        if self.calls:
            message["tool_calls"] = [call._entry() for call in self.calls]
        return message


def _as_json(value: Any) -> str:
    def jsonable(other: Any) -> Any:
        from pydantic_core import to_jsonable_python

        return to_jsonable_python(other, serialize_unknown=True)

    return json.dumps(value, ensure_ascii=False, default=jsonable)
