"""Reads tools, given as OpenAI-style definitions or as typed functions."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from fstconstrain.automata import Work, one_step
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.markers import checked_text
from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.reading import Schema
from fstconstrain.frontends.schema.shapes import Objects, Shape, alternatives
from fstconstrain.frontends.schema.shapes.model import Plain
from fstconstrain.limits import check_limit

Definition = Mapping[str, Any] | Callable[..., Any]
ReadSchema = Callable[[Any], Schema]

_SCHEMA_KEYS = ("parameters", "input_schema", "inputSchema")
_NO_PARAMETERS = {"type": "object", "additionalProperties": False}
# A schema in the place of a definition would otherwise pass for a tool without parameters.
_MISPLACED_KEYS = ("properties", "arguments", "params", "schema")


_READING = Work("reading the tools")
_WORK_PER_TOOL = 500


class Tool(NamedTuple):
    name: str
    arguments: Shape
    convert: Callable[[str], Any]
    """Turns the arguments' JSON into a dict."""
    source: Definition
    """Stands for the definition in a later call, whatever becomes of it."""


@one_step
def read_tools(definitions: Iterable[Definition], read_schema: ReadSchema) -> dict[str, Tool]:
    if isinstance(definitions, str | bytes | Mapping) or not isinstance(definitions, Iterable):
        raise ConstraintError(
            f"tools must be a list of definitions or functions, not {type(definitions).__name__}"
        )
    tools: dict[str, Tool] = {}
    for index, definition in enumerate(definitions):
        check_limit("max_states", index + 1, "the number of tools")
        _READING.spend(_WORK_PER_TOOL)
        tool = _read_tool(definition, f"tool {index}", read_schema)
        if tools.setdefault(tool.name, tool) is not tool:
            raise ConstraintError(f"two tools are named {tool.name!r:.80}; rename one")
    if not tools:
        raise ConstraintError("tool_calls() needs at least one tool")
    return tools


def function_part(definition: Mapping[str, Any]) -> Mapping[str, Any]:
    """Unwrap `{"type": "function", "function": ...}`, which some APIs flatten."""
    inner = definition.get("function")
    return inner if isinstance(inner, Mapping) else definition


def _read_tool(definition: object, place: str, read_schema: ReadSchema) -> Tool:
    if isinstance(definition, Mapping):
        name, parameters = _from_mapping(function_part(definition), place)
    elif callable(definition):
        name, parameters = _from_function(definition)
    else:
        raise ConstraintError(f"{place} must be a dict or a function, not {definition!r:.80}")
    try:
        schema = read_schema(parameters)
    except SchemaError as error:
        raise SchemaError(f"in the parameters of {name!r:.80}: {error}") from error
    objects = tuple(each for each in alternatives(schema.shape) if isinstance(each, Objects))
    if not objects:
        raise SchemaError(f'the parameters of {name!r:.80} must have "type": "object"')
    source = {"name": name, "parameters": schema.source}
    return Tool(name, Plain(objects, True), schema.convert, source)


def _from_mapping(function: Mapping[str, Any], place: str) -> tuple[str, Any]:
    name = checked_text(function.get("name"), f'the "name" of {place}')
    for key in _SCHEMA_KEYS:
        if function.get(key) is not None:
            return name, _NO_PARAMETERS if function[key] == {} else function[key]
    for key in _MISPLACED_KEYS:
        if key in function:
            raise ConstraintError(f'{name!r:.80} has "{key}"; put its schema under "parameters"')
    return name, _NO_PARAMETERS


def _from_function(function: Callable[..., Any]) -> tuple[str, Any]:
    # Pydantic takes a while to import, and plain definitions do without it.
    from fstconstrain.frontends.schema.signatures import Parameters

    parameters = Parameters(function)
    parameters.check_name()
    if parameters.positional_only:
        raise ConstraintError(
            f"a tool's arguments are passed by name, but {parameters.positional_only[0]!r} of "
            f"{parameters.name} is positional-only; wrap the function"
        )
    return parameters.name, parameters
