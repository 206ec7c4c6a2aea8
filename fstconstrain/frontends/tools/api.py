"""`tool_calls`: tools and a choice among them become a constraint on the whole reply."""

import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.expression.build import sequence
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.schema.errors import SchemaWarning
from fstconstrain.frontends.schema.json_text import checked_order
from fstconstrain.frontends.schema.reading import Unsupported, read_schema
from fstconstrain.frontends.schema.shapes import KeyOrder
from fstconstrain.frontends.schema.spelling.layout import Layout, Whitespace
from fstconstrain.frontends.tools.choices import read_choice
from fstconstrain.frontends.tools.definitions import Definition, read_tools
from fstconstrain.frontends.tools.derivation import ChatTemplate, derive
from fstconstrain.frontends.tools.formats import FORMATS, ToolFormat, declared_wrapping
from fstconstrain.frontends.tools.growing import GrowingReply
from fstconstrain.frontends.tools.replies import ReplyReader
from fstconstrain.frontends.tools.wrapping import Wrapping
from fstconstrain.frontends.tools.writing import ReplyWriter


def tool_calls(
    tools: Iterable[Definition],
    *,
    tool_choice: str | Mapping[str, Any] | None = "auto",
    parallel_tool_calls: bool | None = None,
    format: Any = "hermes",
    chat_template: Mapping[str, Any] | None = None,
    key_order: KeyOrder = "any",
    whitespace: Whitespace = "flexible",
    extra_keys: bool = False,
    resources: Mapping[str, Any] | None = None,
    unsupported: Unsupported = "refuse",
) -> Constraint:
    """Constrain a reply so that each call in it names a tool and has valid arguments.

    `parse` returns a `ToolReply`: the text, and the calls.

    Args:
        tools: OpenAI-style definitions, or functions with type annotations.
        tool_choice: "auto" for text, calls or both; "required" for calls alone; "none" for text
            alone; a tool's name, for a call of that tool; or any of OpenAI's dicts.
        parallel_tool_calls: Whether a reply may hold several calls. By default it may, unless
            `tool_choice` names a tool.
        format: A tokenizer, for the format of its chat template. Or else "hermes" or "qwen",
            "llama3", "mistral", "mistral-v11", or a `ToolFormat`.
        chat_template: With a tokenizer, the options under which the prompt is made, such as
            `{"enable_thinking": False}`.

    The other options are those of `json_schema`. Any whitespace but "flexible" also fixes the
    wrapping as its template has it.
    """
    wrapping = _wrapping(format, chat_template)
    if parallel_tool_calls is not None and not isinstance(parallel_tool_calls, bool):
        raise ConstraintError(
            f"parallel_tool_calls must be True, False or None, not {parallel_tool_calls!r:.80}"
        )
    layout = Layout(whitespace)
    checked_order(key_order)
    read = partial(read_schema, extra_keys=extra_keys, resources=resources, unsupported=unsupported)
    known = read_tools(tools, read)
    mode, offered, several = chosen = read_choice(tool_choice, known, parallel_tool_calls)
    recipe = partial(
        tool_calls,
        [tool.source for tool in known.values()],
        tool_choice=chosen.as_allowed_tools(),
        parallel_tool_calls=several,
        format=wrapping,
        key_order=key_order,
        whitespace=whitespace,
        extra_keys=extra_keys,
        unsupported=unsupported,
    )

    def spell(order: KeyOrder) -> Expression:
        writer = ReplyWriter(wrapping, offered, layout, order, several)
        return sequence(writer.reasoning(mode), writer.body(mode))

    make_writer = partial(ReplyWriter, wrapping, offered, layout, key_order, several)
    reader = ReplyReader(wrapping, list(known.values()), offered, make_writer, mode)
    return Constraint(
        spell(key_order),
        description=f"tool_calls({[tool.name for tool in offered[:20]]}, tool_choice={mode!r})",
        recipe=recipe,
        read=reader,
        reorder=spell,
        make_reader=partial(GrowingReply, reader),
    )


def tool_definitions(
    tools: Iterable[Definition], *, resources: Mapping[str, Any] | None = None
) -> list[dict[str, Any]]:
    """Return tools as OpenAI-style definitions, for a chat template or a system prompt.

    A function is described by its annotations and its docstring. `generate` does this for you.
    """
    # Nothing is enforced here, so nothing is refused or dropped.
    with warnings.catch_warnings(action="ignore", category=SchemaWarning):
        known = read_tools(tools, partial(read_schema, resources=resources, unsupported="drop"))
    return [tool.definition() for tool in known.values()]


def _wrapping(format: Any, options: Mapping[str, Any] | None) -> Wrapping:
    if options is not None and not isinstance(options, Mapping):
        raise ConstraintError(f"chat_template must be a dict of options, not {options!r:.80}")
    if hasattr(format, "apply_chat_template"):
        return derive(ChatTemplate(format, options or {}))
    if options:
        raise ConstraintError("chat_template holds options for a template; pass format=tokenizer")
    if isinstance(format, Wrapping):
        return format
    format = FORMATS.get(format, format) if isinstance(format, str) else format
    if isinstance(format, ToolFormat):
        return declared_wrapping(format)
    raise ConstraintError(
        f"format must be a tokenizer, a ToolFormat or one of {', '.join(map(repr, FORMATS))}, "
        f"not {format!r:.80}"
    )
