"""Where the fields of a record stand in its JSON object: under names, aliases or paths."""

import copy
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.python_types.core import Core, without
from fstconstrain.frontends.schema.reading.extensions import PRIVATE

OTHER_LAYOUTS = f"{PRIVATE}layouts"
"""Further ways to name all of an object's keys. `with_layouts` makes them alternatives."""

Path = tuple[str | int, ...]


class Field(NamedTuple):
    name: str
    core: Core
    schema: dict[str, Any]
    required: bool


def record_schema(fields: list[Field], config: Mapping[str, Any]) -> dict[str, Any]:
    """Describe the object by its aliases, and also as Pydantic writes it, if it reads that back."""
    accepted = [_accepted(field, config) for field in fields]
    layouts = [[min(paths, key=len) for paths in accepted]]
    for written in (
        [(field.name,) for field in fields],
        [(field.core.get("serialization_alias", field.name),) for field in fields],
    ):
        if written not in layouts and all(map(list.__contains__, accepted, written)):
            layouts.append([*written])
    first, *others = (_container(list(zip(each, fields, strict=True))) for each in layouts)
    # Pydantic renames references in place, so no subschema may be in two places.
    return first | {OTHER_LAYOUTS: copy.deepcopy(others)} if others else first


def with_layouts(document: Any) -> Any:
    if isinstance(document, list):
        return list(map(with_layouts, document))
    if not isinstance(document, dict):
        return document
    schema = {key: with_layouts(value) for key, value in document.items()}
    if OTHER_LAYOUTS not in schema:
        return schema
    first = without(schema, OTHER_LAYOUTS, "$defs")
    others = [without(first, "required") | layout for layout in schema[OTHER_LAYOUTS]]
    return {"anyOf": [first, *others], "$defs": schema.get("$defs", {})}


def _accepted(field: Field, config: Mapping[str, Any]) -> list[Path]:
    alias = field.core.get("validation_alias")
    if alias is None or config.get("validate_by_alias") is False:
        return [(field.name,)]
    paths = (
        [[alias]] if isinstance(alias, str) else alias if isinstance(alias[0], list) else [alias]
    )
    return [*map(tuple, paths), *([(field.name,)] if config.get("validate_by_name") else [])]


def _value(entries: list[tuple[Path, Field]]) -> dict[str, Any]:
    """Describe a value, given the fields that it is or holds, each with its path from there."""
    schemas = [field.schema for path, field in entries if not path]
    if deeper := [(path, field) for path, field in entries if path]:
        schemas.append(_container(deeper))
    return schemas[0] if len(schemas) == 1 else {"allOf": schemas}


def _container(entries: list[tuple[Path, Field]]) -> dict[str, Any]:
    groups: dict[Any, list[tuple[Path, Field]]] = defaultdict(list)
    for path, field in entries:
        groups[path[0]].append((path[1:], field))
    values = {step: _value(group) for step, group in groups.items()}
    required = [step for step, group in groups.items() if any(each.required for _, each in group)]
    if all(isinstance(step, str) for step in groups):
        return {"type": "object", "properties": values} | (
            {"required": required} if required else {}
        )
    if not all(isinstance(step, int) for step in groups):
        names = ", ".join(field.name for _, field in entries)
        raise SchemaError(f"the alias paths of {names} read one value as object and as array")
    first, last = min(0, *groups), max(-1, *groups)
    size = last + 1 - first
    items = [values.get(at, values.get(at - size, {})) for at in range(size)]
    least = size if first < 0 else max(required, default=-1) + 1
    return {"type": "array", "prefixItems": items, "minItems": least, "maxItems": size}
