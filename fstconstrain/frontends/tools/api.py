"""`tool_calls`: tools and a choice among them become a constraint on the whole reply."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import partial
from typing import Any

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.schema.json_text import checked_order
from fstconstrain.frontends.schema.reading import Unsupported, read_schema
from fstconstrain.frontends.schema.shapes import KeyOrder
from fstconstrain.frontends.schema.spelling.layout import Layout, Whitespace
from fstconstrain.frontends.schema.spelling.speller import Speller
from fstconstrain.frontends.tools.definitions import Definition, Tool, function_part, read_tools
from fstconstrain.frontends.tools.formats import ToolFormat, find_format
from fstconstrain.frontends.tools.replies import ReplyReader
from fstconstrain.frontends.tools.writing import ReplyWriter

_MODES = {
    "auto": ReplyWriter.text_or_calls,
    "required": ReplyWriter.calls_only,
    "none": ReplyWriter.text_only,
}


def tool_calls(
    tools: Iterable[Definition],
    *,
    tool_choice: str | Mapping[str, Any] = "auto",
    parallel_tool_calls: bool | None = None,
    format: str | ToolFormat = "hermes",
    key_order: KeyOrder = "any",
    whitespace: Whitespace = "flexible",
    extra_keys: bool = False,
    resources: Mapping[str, Any] | None = None,
    unsupported: Unsupported = "refuse",
) -> Constraint:
    """Constrain a reply so that each call in it names a tool and has valid arguments.

    `parse` returns a `ToolReply`: the text before the calls, and the calls.

    Args:
        tools: OpenAI-style definitions, or functions with type annotations.
        tool_choice: "auto" for text, calls or both; "required" for calls alone; "none" for text
            alone; or a tool's name, bare or in OpenAI's dict, for a call of that tool.
        parallel_tool_calls: Whether a reply may hold several calls. By default it may, unless
            `tool_choice` names a tool.
        format: "hermes" or "qwen", "llama3", "mistral", "mistral-v11", or a `ToolFormat`.

    The other options are those of `json_schema`. Any whitespace but "flexible" also fixes the
    wrapping as its template has it.
    """
    wrapping = find_format(format)
    if parallel_tool_calls is not None and not isinstance(parallel_tool_calls, bool):
        raise ConstraintError(
            f"parallel_tool_calls must be True, False or None, not {parallel_tool_calls!r:.80}"
        )
    layout = Layout(whitespace)
    checked_order(key_order)
    read = partial(read_schema, extra_keys=extra_keys, resources=resources, unsupported=unsupported)
    known = read_tools(tools, read)
    if isinstance(tool_choice, str) and tool_choice in _MODES:
        mode, offered, several = tool_choice, list(known.values()), parallel_tool_calls is not False
    else:
        mode, offered, several = "required", [_named(tool_choice, known)], bool(parallel_tool_calls)
        tool_choice = {"name": offered[0].name}
    recipe = partial(
        tool_calls,
        [tool.source for tool in offered],
        tool_choice=tool_choice,
        parallel_tool_calls=parallel_tool_calls,
        format=format,
        key_order=key_order,
        whitespace=whitespace,
        extra_keys=extra_keys,
        unsupported=unsupported,
    )

    def spell(order: KeyOrder) -> Expression:
        return _MODES[mode](ReplyWriter(wrapping, offered, Speller(layout, order), several))

    return Constraint(
        spell(key_order),
        description=f"tool_calls({[tool.name for tool in offered[:20]]}, tool_choice={mode!r})",
        recipe=recipe,
        read=ReplyReader(wrapping, offered).read,
        reorder=spell,
    )


def _named(tool_choice: object, tools: dict[str, Tool]) -> Tool:
    name = tool_choice
    if isinstance(tool_choice, Mapping):
        name = function_part(tool_choice).get("name")
    if isinstance(name, str) and name in tools:
        return tools[name]
    close = get_close_matches(str(name)[:100], [*_MODES, *tools], n=1)
    raise ConstraintError(
        f'tool_choice must be "auto", "required", "none" or the name of a tool, not '
        f"{tool_choice!r:.80}" + (f"; did you mean {close[0]!r}?" if close else "")
    )
