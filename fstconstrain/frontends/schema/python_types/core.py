"""Walks over Pydantic's core schemas, which are trees of dicts."""

from collections.abc import Callable, Iterator, Mapping
from enum import Flag
from functools import partial
from typing import Any

Core = dict[str, Any]
Definitions = Mapping[str, Core]

_PARTS = frozenset(
    {"schema", "items_schema", "keys_schema", "values_schema", "choices", "steps", "fields"}
    | {"lax_schema", "strict_schema", "json_schema", "python_schema", "definitions"}
    | {"extras_schema", "extras_keys_schema", "return_schema"}
    | {"arguments_schema", "var_args_schema", "var_kwargs_schema"}
)
_MAPS = ("choices", "fields")
_MAX_FLAG_VALUES = 1024


def definitions_of(schema: Core) -> Definitions:
    return {each["ref"]: each for each in schema.get("definitions", ())}


def class_config(schema: Core) -> Core:
    """Return the settings of the class that a whole schema stands for, if it is one."""
    definitions = definitions_of(schema)
    while "config" not in schema:
        if (name := schema.get("schema_ref", "")) in definitions:
            schema, definitions = definitions[name], without(definitions, name)
        elif schema["type"] in (
            "definitions",
            "function-before",
            "function-after",
            "function-wrap",
        ):
            schema = schema["schema"]
        else:
            return {}
    return dict(schema["config"])


def with_parts(schema: Core, change: Callable[[Core], Core]) -> Core:
    """Apply `change` to the schemas just inside one. If none changes, nothing is copied."""

    def changed(part: Any, is_map: bool = False) -> Any:
        if not isinstance(part, dict | list | tuple):
            return part
        if isinstance(part, dict) and not is_map:
            return change(part)
        old = list(part.values() if isinstance(part, dict) else part)
        new = list(map(changed, old))
        if all(ours is theirs for ours, theirs in zip(new, old, strict=True)):
            return part
        return dict(zip(part, new, strict=True)) if isinstance(part, dict) else type(part)(new)

    parts = {key: changed(schema[key], key in _MAPS) for key in schema if key in _PARTS}
    return schema if all(part is schema[key] for key, part in parts.items()) else schema | parts


def reachable(schema: Core, definitions: Definitions) -> Iterator[Core]:
    """Yield a schema and all those that it holds or refers to."""
    pending, seen = [schema], set()

    def note(part: Core) -> Core:
        pending.append(part)
        return part

    while pending:
        node = pending.pop()
        if id(node) not in seen:
            seen.add(id(node))
            yield node
            with_parts(node, note)
            if node.get("schema_ref") in definitions:
                pending.append(definitions[node["schema_ref"]])


def without(schema: Mapping[str, Any], *keys: str) -> Core:
    return {key: value for key, value in schema.items() if key not in keys}


def constants_of(schema: Core) -> list[Any]:
    """Return the values of a literal or an enum. Those of a `Flag` include its combinations."""
    if schema["type"] == "literal":
        return list(schema["expected"])
    members, kind = schema["members"], schema["cls"]
    if not issubclass(kind, Flag):
        return list(members)
    combined = [kind(0)]
    for member in kind:
        combined += [each | member for each in combined if len(combined) < _MAX_FLAG_VALUES]
    return list(dict.fromkeys([*members, *combined]))


def validator_of(schema: Core) -> Any:
    """Return the function that a schema validates with, if it has one."""
    function = schema.get("function")
    return function["function"] if isinstance(function, dict) else None


def is_users(function: Any) -> bool:
    """Tell whether a validator comes from outside Pydantic and this library."""
    while isinstance(function, partial):
        function = function.func
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    return function is not None and package not in ("pydantic", "fstconstrain")


def alternatives(schema: Core, definitions: Definitions) -> Iterator[Core]:
    """Yield the schemas that may read a value first, seen through unions, classes and wrappers."""
    if (name := schema.get("schema_ref", "")) in definitions:
        yield from alternatives(definitions[name], without(definitions, name))
    elif "choices" in schema:
        choices = schema["choices"]
        for each in choices.values() if isinstance(choices, dict) else choices:
            yield from alternatives(each[0] if isinstance(each, tuple) else each, definitions)
    elif "schema" in schema and schema["type"] != "json":
        yield from alternatives(schema["schema"], definitions)
    else:
        yield schema


def converts_first(schema: Core) -> bool:
    """Tell whether a user's validator sees the input before the type does."""
    if schema["type"] != "function-after" and is_users(validator_of(schema)):
        return True
    return "schema" in schema and schema["type"] != "json" and converts_first(schema["schema"])
