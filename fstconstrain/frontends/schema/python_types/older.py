"""Pydantic before 2.14, made to look like a later one. This file goes when the floor passes it."""

import collections
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import pydantic
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import SchemaValidator

from fstconstrain.frontends.schema.python_types.core import Core, reachable
from fstconstrain.frontends.schema.python_types.private import unshared_validator

VERSION = tuple(map(int, pydantic.VERSION.split(".")[:2]))

# These had no type of core schema. A function made each, and strict mode asked for an instance.
_MADE_BY_FUNCTIONS = {
    Fraction: "fraction",
    collections.deque: "deque",
    collections.OrderedDict: "ordered-dict",
    collections.Counter: "counter",
}
_HOOKS = "pydantic_js_functions"
_lock = threading.Lock()


def kind_of(schema: Core) -> str:
    """Return the type that a core schema has in Pydantic 2.14."""
    match schema:
        case {"type": "call", "function": type() as called} if issubclass(called, tuple):
            return "named-tuple"
        case {"type": "arguments"}:
            return "named-tuple"  # Those of a function have become a typed dict by now.
        case {"type": "lax-or-strict", "strict_schema": strict}:
            checked = strict.get("steps", [strict])[0].get("python_schema", {}).get("cls")
            return _MADE_BY_FUNCTIONS.get(checked, "lax-or-strict")
    return str(schema.get("type", "named-tuple-field"))


def fresh_validator(schema: Any, config: Any = None) -> SchemaValidator:
    """Build a validator from the schema alone. Pydantic would reuse those of the classes in it."""
    if VERSION >= (2, 13):
        return unshared_validator(schema, config)
    with _as_unfinished(schema):
        return SchemaValidator(schema, config)


@contextmanager
def _as_unfinished(schema: Core) -> Iterator[None]:
    """Without that switch, only a class that is not complete keeps its validator to itself."""
    with _lock:
        classes = {node["cls"] for node in reachable(schema, {}) if "cls" in node}
        complete = [each for each in classes if vars(each).get("__pydantic_complete__")]
        try:
            for each in complete:
                each.__pydantic_complete__ = False
            yield
        finally:
            for each in complete:
                each.__pydantic_complete__ = True


class _Backported(GenerateJsonSchema):
    """Calls the methods that 2.14 added, where 2.14 would."""

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        if kind_of(schema) == "fraction" and _HOOKS in schema.get("metadata", {}):
            # The first hook answers for the whole type, with any string.
            metadata = schema["metadata"]
            schema = schema | {"metadata": metadata | {_HOOKS: metadata[_HOOKS][1:]}}
        return super().generate_inner(schema)

    def lax_or_strict_schema(self, schema: Any) -> JsonSchemaValue:
        if kind_of(schema) == "fraction":
            return self.fraction_schema(schema)
        return super().lax_or_strict_schema(schema)

    def call_schema(self, schema: Any) -> JsonSchemaValue:
        if kind_of(schema) != "named-tuple":
            return super().call_schema(schema)
        fields = schema["arguments_schema"]["arguments_schema"]
        return self.named_tuple_schema(schema | {"cls": schema["function"], "fields": fields})

    def named_tuple_schema(self, schema: Any) -> JsonSchemaValue:
        return super().call_schema(schema)


if TYPE_CHECKING or VERSION >= (2, 14):  # noqa: SIM108 (mypy needs a simple alias)
    SchemaGenerator = GenerateJsonSchema
else:
    SchemaGenerator = _Backported
