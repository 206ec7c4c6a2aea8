"""Defaults that Pydantic validates. A field whose default fails cannot be left out."""

from collections.abc import Mapping
from typing import Any

from fstconstrain.frontends.schema.python_types.core import (
    Core,
    Definitions,
    is_users,
    reachable,
    validator_of,
    with_parts,
    without,
)
from fstconstrain.frontends.schema.python_types.older import fresh_validator


def default_passes(
    schema: Core, definitions: Definitions, config: Mapping[str, Any]
) -> bool | None:
    """Tell whether a field's default, if any, passes the built-in checks that are asked for.

    Return None if only running a user's factory would tell.
    """
    is_validated = schema.get("validate_default", config.get("validate_default"))
    if schema["type"] != "default" or not is_validated:
        return True
    if factory := schema.get("default_factory"):
        inner = definitions.get(schema["schema"].get("schema_ref", ""), schema["schema"])
        if factory is inner.get("cls"):
            return True
        if not isinstance(factory, type) or factory.__module__ not in ("builtins", "collections"):
            return None
    used = {node.get("schema_ref") for node in reachable(schema, definitions)}
    # A default is validated in the mode of the input around it.
    field = {"type": "typed-dict-field", "schema": _built_in(schema), "required": False}
    whole: Any = {
        "type": "definitions",
        "schema": {"type": "typed-dict", "fields": {"value": field}, "config": config},
        "definitions": [_built_in(each) for name, each in definitions.items() if name in used],
    }
    try:
        fresh_validator(whole).validate_json("{}")
    except (ValueError, TypeError, ArithmeticError):
        return False
    return True


def _built_in(schema: Core) -> Core:
    """Take out the user's validators, and the checks of what those may have converted."""
    if not is_users(validator_of(schema)):
        return with_parts(without(schema, "post_init", "custom_init"), _built_in)
    inner = _built_in(schema["schema"]) if schema["type"] == "function-after" else {"type": "any"}
    return without(inner, "ref") | {"ref": schema["ref"]} if "ref" in schema else inner
