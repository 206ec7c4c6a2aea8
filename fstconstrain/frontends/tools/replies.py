"""Reads a valid reply back into its text and its calls."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.tools.definitions import Tool
from fstconstrain.frontends.tools.formats import ToolFormat
from fstconstrain.frontends.tools.templates import (
    BLANKS,
    ID_PATTERN,
    CallTemplate,
    Kind,
    Pieces,
    split_call,
    split_plain,
)

_GAP = f"[{BLANKS}]*+"
_JSON = json.JSONDecoder()


@dataclass(frozen=True)
class ToolCall:
    """One call. The arguments of a typed function have its types, so `function(**arguments)`."""

    name: str
    arguments: dict[str, Any]
    id: str | None = None
    """The id that the model wrote, in a format that has one."""


class ToolReply(NamedTuple):
    """What a model said, and then what it called."""

    text: str
    calls: list[ToolCall]


class ReplyReader:
    def __init__(self, format: ToolFormat, tools: Iterable[Tool]) -> None:
        self._format = format
        self._tools = list(tools)

    def read(self, text: str) -> ToolReply:
        format = self._format
        if format.begin_optional and text.lstrip(BLANKS).startswith(format.call_trigger):
            start, lead = 0, ""
        elif (start := text.find(format.trigger)) >= 0:
            lead = format.begin
        else:
            return ToolReply(text, [])
        readers = [_CallReader(split_call(each), self._tools) for each in format.templates]
        end = re.compile(_pattern(split_plain(format.end)) + _GAP)
        calls: list[ToolCall] = []
        at = start
        while not (calls and end.fullmatch(text, at)):
            before = _GAP + _pattern(split_plain(format.separator if calls else lead))
            found = [each for reader in readers if (each := reader.read(before, text, at))]
            if not found:
                raise ConstraintError(
                    f"the reply can be split in several ways at {text[at : at + 40]!r}; put a "
                    "tag or a word between the parts of the format's templates"
                )
            at, call = max(found, key=lambda each: each[0])
            calls.append(call)
        return ToolReply(text[:start].rstrip(BLANKS), calls)


class _CallReader:
    def __init__(self, template: CallTemplate, tools: list[Tool]) -> None:
        self._tools = {template.written(tool.name): tool for tool in tools}
        names = "|".join(map(re.escape, sorted(self._tools, key=len, reverse=True)))
        before, between = _pattern(template.before_name), _pattern(template.before_arguments)
        self._head = rf"{before}(?P<name>{names}){between}(?=\{{)"
        self._tail = re.compile(_pattern(template.after_arguments))

    def read(self, before: str, text: str, at: int) -> tuple[int, ToolCall] | None:
        """Read the pattern `before` and a call; return where they end, and the call."""
        if not (head := re.compile(before + self._head).match(text, at)):
            return None
        try:
            _, arguments_end = _JSON.raw_decode(text, head.end())
        except json.JSONDecodeError:
            return None
        if not (tail := self._tail.match(text, arguments_end)):
            return None
        tool = self._tools[head["name"]]
        arguments = tool.convert(text[head.end() : arguments_end])
        identifier = (head.groupdict() | tail.groupdict()).get("id")
        return tail.end(), ToolCall(tool.name, arguments, identifier)


def _pattern(pieces: Pieces) -> str:
    patterns = {Kind.GAP: _GAP, Kind.ID: f"(?P<id>{ID_PATTERN})"}
    return "".join(patterns.get(piece.kind) or re.escape(piece.text) for piece in pieces)
