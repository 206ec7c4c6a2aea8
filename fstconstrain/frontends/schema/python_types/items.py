"""What Python's sets and dicts ask of their items: to be hashable, and to differ once read."""

from collections.abc import Mapping
from typing import Any

from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.python_types.core import (
    Core,
    Definitions,
    reachable,
    with_parts,
)
from fstconstrain.frontends.schema.python_types.older import kind_of

SCALAR: Core = {
    "type": "nullable",
    "schema": {"type": "union", "choices": [{"type": each} for each in ("str", "float", "bool")]},
}
"""The JSON values that are hashable when no type converts them."""

_UNHASHABLE = ("list", "deque", "set", "dict", "ordered-dict", "counter", "typed-dict")
_SEE_THROUGH = ("union", "nullable", "tuple", "named-tuple", "named-tuple-field", "default")
# Two JSON values of one of these types are two in Python. 1 and true, or two UUIDs, need not be.
_DISTINCT = ("int", "float", "str", "bool", "none", "date", "literal", "enum")
_TRANSPARENT = ("nullable", "tuple", "definition-ref")
_STRING_CHANGES = ("strip_whitespace", "to_lower", "to_upper")


def hashable(items: Core, definitions: Definitions) -> Core:
    """Return the part of a schema that a set can hold."""
    kind = kind_of(items)
    if kind == "any":
        return SCALAR
    if kind in _SEE_THROUGH:
        return with_parts(items, lambda part: hashable(part, definitions))
    named = definitions.get(items.get("schema_ref", ""), items)
    if named["type"] == "json-or-python" and named["json_schema"]["type"] == "any":
        return SCALAR
    if kind_of(named) in _UNHASHABLE or named.get("cls", object).__hash__ is None:
        name = named["cls"].__name__ if "cls" in named else kind_of(named)
        raise SchemaError(
            f"a set cannot hold a {name}, which is not hashable; use a list, a tuple or a frozen "
            "class"
        )
    return items


def stay_distinct(
    items: Core, definitions: Definitions, config: Mapping[str, Any], *, as_keys: bool = False
) -> bool:
    """Tell whether items or keys that differ in JSON are sure to differ in Python."""
    for node in reachable(items, definitions):
        kind = node.get("type")
        if kind == "str" and any(
            node.get(each, config.get(f"str_{each}")) for each in _STRING_CHANGES
        ):
            return False
        if as_keys and kind in ("any", "float"):
            return bool(kind == "any")
        if kind not in _DISTINCT + _TRANSPARENT:
            return False
    return True
