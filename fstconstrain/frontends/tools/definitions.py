"""Reads tools, given as OpenAI-style definitions or as typed functions."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from fstconstrain.automata import Work, one_step
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.markers import checked_text
from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.reading import Schema
from fstconstrain.frontends.schema.shapes import Objects, Shape, alternatives
from fstconstrain.frontends.schema.shapes.model import Explicit
from fstconstrain.frontends.tools.misplaced import check_has_no_parameters, check_is_schema
from fstconstrain.frontends.tools.showing import for_a_template
from fstconstrain.limits import check_limit, get_limits

Definition = Mapping[str, Any] | Callable[..., Any]
ReadSchema = Callable[[Any], Schema]

_SCHEMA_KEYS = (
    "parameters",
    "input_schema",
    "inputSchema",
    "parametersJsonSchema",
    "parameters_json_schema",
)
_NO_PARAMETERS = {"type": "object", "additionalProperties": False}
_READING = Work("reading the tools")
_WORK_PER_TOOL = 700


class Tool(NamedTuple):
    name: str
    arguments: Shape
    convert: Callable[[str], Any]
    """Turns the arguments' JSON into a dict."""
    source: Definition
    """Stands for the definition in a later call, whatever becomes of it."""
    description: str
    document: Callable[[], dict[str, Any]]

    def definition(self) -> dict[str, Any]:
        """Return the tool as chat templates take it. Many of them insist on each of these keys."""
        parameters = self.document()
        parameters = {
            "type": "object",
            **parameters,
            "properties": parameters.get("properties", {}),
        }
        function = {"name": self.name, "description": self.description, "parameters": parameters}
        return {"type": "function", "function": function}


@one_step
def read_tools(definitions: Iterable[Definition], read_schema: ReadSchema) -> dict[str, Tool]:
    if isinstance(definitions, str | bytes | Mapping) or not isinstance(definitions, Iterable):
        raise ConstraintError(
            f"tools must be a list of definitions or functions, not {type(definitions).__name__}"
        )
    tools: dict[str, Tool] = {}
    listed = list(islice(definitions, get_limits().max_states + 1))
    check_limit("max_states", len(listed), "the number of tools")
    _READING.spend(_WORK_PER_TOOL * len(listed))
    for index, definition in enumerate(listed):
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
        name, description, parameters = _from_mapping(definition, place)
    elif callable(definition):
        name, description, parameters = _from_function(definition)
    else:
        raise ConstraintError(f"{place} must be a dict or a function, not {definition!r:.80}")
    try:
        check_is_schema(parameters)
        schema = read_schema(parameters)
    except SchemaError as error:
        raise SchemaError(f"in the parameters of {name!r:.80}: {error}") from error
    objects = tuple(each for each in alternatives(schema.shape) if isinstance(each, Objects))
    if not objects:
        raise SchemaError(f'the parameters of {name!r:.80} must have "type": "object"')
    source = {"name": name, "description": description, "parameters": schema.source}
    document = partial(_shown, schema)
    return Tool(name, Explicit(objects, True), schema.convert, source, description, document)


def _shown(schema: Schema) -> dict[str, Any]:
    """A schema that the user wrote is shown as it is."""
    document = schema.document()
    return for_a_template(document) if schema.source.types else document


def _from_mapping(definition: Mapping[str, Any], place: str) -> tuple[str, str, Any]:
    kind, function = definition.get("type", "function"), function_part(definition)
    schemas = [function[key] for key in _SCHEMA_KEYS if function.get(key) is not None]
    if kind == "custom" and not schemas:
        raise ConstraintError(
            f"{place} is a custom tool, whose input is free text, and no chat template says how "
            "to call one; make it a function with one string parameter"
        )
    if kind != "function" and not schemas:
        raise ConstraintError(
            f"{place} has the type {kind!r:.80} and no schema; remove it, or make it a function "
            'with a "name" and "parameters"'
        )
    name = checked_text(function.get("name"), f'the "name" of {place}')
    description = function.get("description")
    description = description if isinstance(description, str) else ""
    if any(each != schemas[0] for each in schemas[1:]):
        raise ConstraintError(f'{name!r:.80} has two different schemas; keep only "parameters"')
    if not schemas:
        check_has_no_parameters({**definition, **function}, name)
    return name, description, schemas[0] if schemas and schemas[0] != {} else _NO_PARAMETERS


def _from_function(function: Callable[..., Any]) -> tuple[str, str, Any]:
    # Pydantic takes a while to import, and JSON definitions do without it.
    from fstconstrain.frontends.tools.docstrings import DocumentedParameters

    parameters = DocumentedParameters(function)
    parameters.check_name()
    if parameters.positional_only:
        raise ConstraintError(
            f"a tool's arguments are passed by name, but {parameters.positional_only[0]!r} of "
            f"{parameters.name} is positional-only; wrap the function"
        )
    return parameters.name, parameters.description, parameters
