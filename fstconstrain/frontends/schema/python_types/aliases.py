"""Where the fields of a record stand in its JSON object: under names, aliases or paths."""

import copy
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.python_types.core import Core, without
from fstconstrain.frontends.schema.reading.extensions import PRIVATE, RESERVED

OTHER_LAYOUTS = f"{PRIVATE}layouts"
"""Further ways to name all of an object's keys. `with_layouts` makes them alternatives."""

Path = tuple[str | int, ...]


class Field(NamedTuple):
    name: str
    core: Core
    schema: dict[str, Any] | None
    """None for a field that is hidden from the schema, and so is never written."""
    required: bool


def record_schema(fields: list[Field], config: Mapping[str, Any]) -> dict[str, Any]:
    """Describe the object by its aliases, and also as Pydantic writes it, if it reads that back."""
    accepted = [accepted_paths(field.name, field.core, config) for field in fields]
    layouts = [[min(paths, key=len) for paths in accepted]]
    for written in (
        [(field.name,) for field in fields],
        [(field.core.get("serialization_alias", field.name),) for field in fields],
    ):
        if written not in layouts and all(map(list.__contains__, accepted, written)):
            layouts.append([*written])
    first, *others = (_layout(fields, accepted, each) for each in layouts)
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
    others = [without(first, "required", RESERVED) | layout for layout in schema[OTHER_LAYOUTS]]
    return {"anyOf": [first, *others], "$defs": schema.get("$defs", {})}


def accepted_paths(name: str, field: Core, config: Mapping[str, Any]) -> list[Path]:
    """List where Pydantic looks for a field. It reads the first value that it finds."""
    alias = field.get("validation_alias")
    if alias is None or config.get("validate_by_alias") is False:
        return [(name,)]
    paths = (
        [[alias]] if isinstance(alias, str) else alias if isinstance(alias[0], list) else [alias]
    )
    return [*map(tuple, paths), *([(name,)] if config.get("validate_by_name") else [])]


def _layout(fields: list[Field], accepted: list[list[Path]], wanted: list[Path]) -> dict[str, Any]:
    """Describe the object so that no field reads a value that was written for something else."""
    places = {at: path for at, path in enumerate(wanted) if fields[at].schema is not None}

    def must_move(at: int) -> bool:
        earlier = accepted[at][: accepted[at].index(places[at])]
        return bool(earlier) and any(
            _may_meet(path, place)
            for other, place in places.items()
            for path in (earlier if other == at else [*earlier, places[at]])
        )

    def falls_back_wrongly(at: int) -> bool:
        """Tell whether a field that is left out may find a value of another type."""
        return any(
            _may_meet(path, place) and (path != place or _type(fields[at]) != _type(fields[other]))
            for path in accepted[at]
            if path != places.get(at)
            for other, place in places.items()
        )

    # Nothing is read ahead of a field's first path. A move there may cause another.
    while moved := list(filter(must_move, places)):
        places |= {at: accepted[at][0] for at in moved}
    entries = []
    for at, field in enumerate(fields):
        must_be_found = field.required or falls_back_wrongly(at)
        if at in places:
            entries.append((places[at], field._replace(required=must_be_found)))
        elif must_be_found:
            raise SchemaError(
                f"{field.name} is hidden from the schema, but would read the value of another "
                "field; give it an alias of its own"
            )
    described = _container(entries)
    # As an extra key, any of these would be read into a field.
    unused = {path[0] for paths in accepted for path in paths} - {path[0] for path, _ in entries}
    return described | {RESERVED: sorted(unused)} if unused else described


def _may_meet(path: Path, place: Path) -> bool:
    """Tell whether a path may find something once a value is written at `place`."""
    for ours, theirs in zip(path, place, strict=False):
        if ours != theirs:
            # The other items of an array are filled with anything.
            return isinstance(ours, int) and isinstance(theirs, int)
    return True


def _type(field: Field) -> Core:
    schema: Core = field.core["schema"]
    return schema["schema"] if schema["type"] == "default" else schema


def _value(entries: list[tuple[Path, Field]]) -> dict[str, Any]:
    """Describe a value, given the fields that it is or holds, each with its path from there."""
    schemas = [field.schema or {} for path, field in entries if not path]
    if deeper := [(path, field) for path, field in entries if path]:
        schemas.append(_container(deeper, is_nested=True))
    return schemas[0] if len(schemas) == 1 else {"allOf": schemas}


def _container(entries: list[tuple[Path, Field]], *, is_nested: bool = False) -> dict[str, Any]:
    """A nested one holds some field, or else Pydantic would take it for an extra key's value."""
    groups: dict[Any, list[tuple[Path, Field]]] = defaultdict(list)
    for path, field in entries:
        groups[path[0]].append((path[1:], field))
    values = {step: _value(group) for step, group in groups.items()}
    required = [step for step, group in groups.items() if any(each.required for _, each in group)]
    if all(isinstance(step, str) for step in groups):
        described: dict[str, Any] = {"type": "object", "properties": values}
        if required:
            described["required"] = required
        elif is_nested:
            described["minProperties"] = 1
        return described | {"additionalProperties": False} if is_nested else described
    if not all(isinstance(step, int) for step in groups):
        names = ", ".join(field.name for _, field in entries)
        raise SchemaError(f"the alias paths of {names} read one value as object and as array")
    first, last = min(0, *groups), max(-1, *groups)
    size = last + 1 - first
    items = [values.get(at, values.get(at - size, {})) for at in range(size)]
    least = size if first < 0 else max(required, default=min(groups)) + 1
    return {"type": "array", "prefixItems": items, "minItems": least, "maxItems": size}
