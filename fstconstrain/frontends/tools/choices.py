"""Reads `tool_choice`, in the shapes of OpenAI's Chat and Responses APIs."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.tools.definitions import Tool, function_part

_MODES = ("auto", "required", "none")


class ToolChoice(NamedTuple):
    mode: str
    offered: list[Tool]
    several: bool

    def as_allowed_tools(self) -> dict[str, Any]:
        names = [{"name": tool.name} for tool in self.offered]
        return {"type": "allowed_tools", "mode": self.mode, "tools": names}


def read_choice(given: object, tools: dict[str, Tool], parallel: bool | None) -> ToolChoice:
    if given is None or (isinstance(given, str) and given in _MODES):
        return ToolChoice(given or "auto", list(tools.values()), parallel is not False)
    if not isinstance(given, Mapping) or given.get("type") != "allowed_tools":
        return ToolChoice("required", [_named(given, tools)], bool(parallel))
    allowed = given.get("allowed_tools", given)
    match allowed:
        case {"mode": str(mode), "tools": [_, *_] as listed} if mode in _MODES:
            offered = {tool.name: tool for each in listed for tool in [_named(each, tools)]}
            return ToolChoice(mode, list(offered.values()), parallel is not False)
    raise ConstraintError(
        f'allowed_tools needs a "mode" of "auto" or "required", and a list of one or more "tools", '
        f"not {allowed!r:.80}"
    )


def _named(given: object, tools: dict[str, Tool]) -> Tool:
    name = function_part(given).get("name") if isinstance(given, Mapping) else given
    if isinstance(name, str) and name in tools:
        return tools[name]
    meant = name or (given.get("type") if isinstance(given, Mapping) else "")
    close = get_close_matches(str(meant)[:100], [*_MODES, *tools], n=1)
    raise ConstraintError(
        f'tool_choice must be "auto", "required", "none" or the name of a tool, not '
        f"{given!r:.80}" + (f"; did you mean {close[0]!r}?" if close else "")
    )
