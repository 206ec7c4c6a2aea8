"""What a user does to a type's published schema, of which its validator knows nothing."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic_core import PydanticOmit

from fstconstrain.frontends.schema.python_types.core import Core, without
from fstconstrain.frontends.schema.reading.drafts import LATEST
from fstconstrain.frontends.schema.reading.extensions import PRIVATE, RESERVED

_HOOKS = ("pydantic_js_functions", "pydantic_js_annotation_functions")
_LOOSENS = {
    "properties": "additionalProperties",
    "patternProperties": "additionalProperties",
    "prefixItems": "items",
}


def unhidden(schema: Core) -> Core:
    """Return the schema without the effect of `SkipJsonSchema` and its like."""

    def described(hook: Any, core: Core, handler: Any) -> Any:
        try:
            return hook(core, handler)
        except PydanticOmit:
            return handler(core)

    metadata = schema.get("metadata", {})
    hooks = {key: [partial(described, each) for each in metadata.get(key, ())] for key in _HOOKS}
    return schema | {"metadata": metadata | hooks}


def restricted(own: Core, edited: Core, ignore: Callable[[str], None]) -> Core:
    """Return a schema with the annotations of `edited`, that allows only what both allow.

    An edit that contradicts the type is left out, and passed to `ignore`.
    """
    merged = {key: each for key, each in edited.items() if not _asserts(key)}
    merged |= {key: each for key, each in own.items() if _asserts(key)}
    changes = {
        key: each
        for key, each in edited.items()
        if _asserts(key) and (key not in own or own[key] != each)
    }
    if "type" in changes and not _kinds(own) & _kinds(changes):
        ignore(f"type={changes.pop('type')!r}")
    if changes.pop("nullable", False):
        if "null" not in _kinds(own):
            ignore("nullable=True")
        elif isinstance(changes.get("type"), str):
            changes["type"] = [changes["type"], "null"]
    if isinstance(changes.get("required"), list):
        merged["required"] = list(dict.fromkeys(own.get("required", []) + changes.pop("required")))
    if "properties" in own and isinstance(theirs := changes.get("properties"), dict):
        hidden = own["properties"].keys() - {*theirs, *merged.get("required", ())}
        merged["properties"] = {
            name: restricted(each, theirs[name], ignore)
            if isinstance(theirs.get(name), dict)
            else each
            for name, each in without(own["properties"], *hidden).items()
        }
        merged[RESERVED] = [*own.get(RESERVED, ()), *sorted(hidden)]
        if added := without(changes.pop("properties"), *own["properties"]):
            changes["properties"] = added
    return _with_changes(merged, changes)


def _with_changes(schema: Core, changes: Core) -> Core:
    """Add keywords to a schema. Those that would loosen or replace one of its own go apart."""

    def binds(keyword: str) -> bool:
        return schema.get(keyword, True) is not True and schema[keyword] != {}

    if not binds("additionalProperties") and isinstance(changes.get("properties"), dict):
        schema = schema | {"properties": schema.get("properties", {}) | changes["properties"]}
        changes = without(changes, "properties")
    apart = {
        key: each
        for key, each in changes.items()
        if binds(_LOOSENS.get(key, key)) or (key in schema and key not in _LOOSENS.values())
    }
    if apart.keys() & {"properties", "additionalProperties"}:
        declared = dict.fromkeys(schema.get("properties", ()), True)
        apart = {"additionalProperties": True} | apart
        apart["properties"] = declared | apart.get("properties", {})
    schema = schema | without(changes, *apart)
    return schema | {"allOf": [*schema.get("allOf", ()), apart]} if apart else schema


def _asserts(keyword: Any) -> bool:
    return keyword in LATEST.keywords or str(keyword).startswith(PRIVATE)


def _kinds(schema: Core) -> set[str]:
    """Return the JSON types that a schema may allow, with integers among the numbers."""
    if "type" not in schema and schema.get("anyOf"):
        return set().union(*map(_kinds, schema["anyOf"]))
    kinds = schema.get("type", ["object", "array", "string", "number", "boolean", "null"])
    listed = kinds if isinstance(kinds, list | tuple) else [kinds]
    return {"number" if each == "integer" else str(each) for each in listed}
