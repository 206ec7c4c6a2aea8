"""The keys by which a discriminated union picks its branch."""

from typing import Any

from fstconstrain.frontends.schema.python_types.aliases import accepted_paths
from fstconstrain.frontends.schema.python_types.core import Core, Definitions, alternatives

_RECORDS = ("model-fields", "dataclass-args", "typed-dict")
_MAPPINGS = ("any", "dict", "ordered-dict", "counter", "frozendict")

Tag = tuple[Any, ...]
"""The names under which one tag may be written."""


def tags_of(union: Core, definitions: Definitions) -> list[Tag] | None:
    """Return the tags that an object needs, or None if they are unknown and may be left out.

    A function is taken to read the constants that all the records have.
    """
    paths = union["discriminator"]
    if isinstance(paths, str):
        return [(paths,)]
    if not callable(paths):
        paths = paths if isinstance(paths[0], list) else [paths]
        return [tuple(dict.fromkeys(path[0] for path in paths))]
    records = [
        _fields(each)
        for each in alternatives(union, definitions)
        if each["type"] in _RECORDS + _MAPPINGS
    ]
    first, *others = [_constants(each, definitions) for each in records] or [[]]
    shared = [tag for tag in first if all(tag in each for each in others)]
    has_optional = any(
        field["schema"]["type"] == "default" or field.get("required") is False
        for record in records
        for field in record.values()
    )
    return None if has_optional and not shared else shared


def presence(tags: list[Tag]) -> dict[str, Any]:
    """Return the keywords that make an object hold each of the tags."""
    described: dict[str, Any] = {}
    if required := [tag[0] for tag in tags if len(tag) == 1]:
        described["required"] = required
    if missing := [dict.fromkeys(tag, False) for tag in tags if len(tag) > 1]:
        described["not"] = {"anyOf": [{"type": "object", "properties": each} for each in missing]}
    return described


def _fields(record: Core) -> dict[str, Core]:
    fields = record.get("fields", {})
    return fields if isinstance(fields, dict) else {field["name"]: field for field in fields}


def _constants(fields: dict[str, Core], definitions: Definitions) -> list[Tag]:
    # Each record has its own settings, and refuses by itself the names that they rule out.
    either = {"validate_by_name": True}
    return [
        tuple(dict.fromkeys(path[0] for path in accepted_paths(name, field, either)))
        for name, field in fields.items()
        if all(each["type"] in ("literal", "enum") for each in alternatives(field, definitions))
    ]
