"""Finds a schema in a place where nothing reads it, so that it would enforce nothing."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.reading.drafts import LATEST

_NAMES_INPUT = re.compile("param|arg|input|schema|properties", re.IGNORECASE)
_NAMES_OUTPUT = re.compile("output|response|return", re.IGNORECASE)
_DECLARE_KEYS = LATEST.keywords - {"type", "required", "additionalProperties"}
_IN_A_SCHEMA = LATEST.keywords | {"schema"}
_MAY_HOLD_SCHEMAS = re.compile(r"x-.*|\$.*|definitions|default|example")


def check_has_no_parameters(definition: Mapping[str, Any], name: str) -> None:
    """Refuse a definition that would only pass for one of a tool without parameters."""
    for key, value in definition.items():
        is_schema = isinstance(value, Mapping) and "properties" in value
        is_input = value is not None and _NAMES_INPUT.search(str(key))
        if (is_schema or is_input) and not _NAMES_OUTPUT.search(str(key)):
            raise ConstraintError(
                f'{name!r:.80} has {key!r:.80}; put its schema under "parameters", beside "name"'
            )


def check_is_schema(schema: object) -> None:
    """Refuse a bare dict of properties, or a schema in a wrapper. Either allows any object."""
    if isinstance(schema, str):
        with suppress(ValueError, RecursionError):
            schema = json.loads(schema)
    if not isinstance(schema, Mapping) or not _DECLARE_KEYS.isdisjoint(schema):
        return
    for key, value in schema.items():
        is_unread = key not in LATEST.keywords and not _MAY_HOLD_SCHEMAS.fullmatch(str(key))
        if is_unread and isinstance(value, Mapping) and not _IN_A_SCHEMA.isdisjoint(value):
            raise SchemaError(
                f"{key!r:.80} is no keyword of JSON Schema, so the schema under it would not be "
                'enforced; put it under "properties", or pass that schema itself'
            )
