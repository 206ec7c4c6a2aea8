"""Changes a type's validator, so that it calls no function and reads what Pydantic writes."""

import inspect
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from enum import Enum, Flag
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.python_types.checks import DECIMAL_STEP, is_binary
from fstconstrain.frontends.schema.python_types.core import (
    Core,
    constants_of,
    definitions_of,
    reachable,
    with_parts,
    without,
)
from fstconstrain.frontends.schema.python_types.exact_digits import literal_text, restored
from fstconstrain.frontends.schema.python_types.keys import key_text
from fstconstrain.frontends.schema.python_types.older import kind_of

_JSON_SCALARS = (str, int, float, type(None))


class Mender:
    """`schema` is the mended schema, which is the given one if that needs no change.

    With `from_source`, it is for the values of Python source, and not for JSON.
    """

    def __init__(self, schema: Core, *, from_source: bool = False) -> None:
        self._from_source = from_source
        self._given = schema
        self._definitions = definitions_of(schema)
        self._mended: set[int] = set()
        self._sealed: list[Core] = []
        self.unenforced: list[str] = []
        self.schema = self._visit(schema)
        for model in self._sealed:
            self._check_sealed(model)

    @cached_property
    def _has_union(self) -> bool:
        return any("choices" in node for node in reachable(self._given, self._definitions))

    def _visit(self, schema: Core) -> Core:
        if schema.get("custom_init"):
            self._sealed.append(schema)
        node = with_parts(schema, self._visit)
        mended = self._mend(node, schema)
        if mended is not node:
            self._mended.add(id(schema))
        if self._from_source and kind_of(schema) in ("decimal", "fraction"):
            return _wrapped("before", literal_text, mended)
        if schema.get("type") == "decimal" and self._has_union:
            return _wrapped("after", restored, mended)
        return mended

    def _mend(self, node: Core, original: Core) -> Core:
        match node:
            case {"type": "call", "function": function} if not isinstance(function, type):
                return _arguments(node)
            case {"type": "literal" | "enum"} if not _is_readable(node):
                pairs = [(_written(each), each) for each in constants_of(node)]
                return _wrapped("before", partial(_looked_up, pairs), node)
            case {"type": "tagged-union", "choices": choices} if any(map(_is_opaque, choices)):
                return node | {
                    "choices": {_written(tag): each for tag, each in choices.items()} | choices
                }
            case {"keys_schema": keys} if pairs := self._unreadable_keys(original["keys_schema"]):
                return node | {"keys_schema": _wrapped("before", partial(_looked_up, pairs), keys)}
            case {"type": "decimal", "max_digits": digits, "decimal_places": places} if (
                0 < digits <= places
            ):
                return _wrapped("before", _fractional_zero, node)
            case {"type": "float", "multiple_of": step} if not is_binary(step):
                unchecked = without(node, "multiple_of") | {DECIMAL_STEP: step}
                return _wrapped("after", partial(_multiple, step), unchecked)
        return node

    def _unreadable_keys(self, keys: Core) -> list[tuple[Any, Any]]:
        """List the constants that Pydantic writes as keys and cannot read, each after its text."""
        return [
            (text, each)
            for node in reachable(keys, self._definitions)
            if node.get("type") in ("literal", "enum") and not _reads_keys(node)
            for each in constants_of(node)
            if not isinstance(each, str) and (text := key_text(_written(each))) is not None
        ]

    def _check_sealed(self, model: Core) -> None:
        """A model with its own `__init__` validates by itself, out of the reach of any change."""
        name = model["cls"].__name__
        kinds = {
            node["type"] for node in reachable(model, self._definitions) if id(node) in self._mended
        }
        if "call" in kinds:
            raise SchemaError(
                f"{name} has a function as a type, which its own __init__ would run; give that "
                "field a TypedDict of the arguments, or use model_post_init"
            )
        if kinds:
            self.unenforced.append(
                f"{name}: its own __init__ may refuse a valid constant, key or number"
            )


def _arguments(call: Core) -> Core:
    """Validate a call's named arguments into a dict, as `Parameters` does, and stop there."""
    parameters = inspect.signature(call["function"]).parameters
    fields = {}
    for argument in call["arguments_schema"]["arguments_schema"]:
        name, schema = argument["name"], argument["schema"]
        field = {"type": "typed-dict-field", "required": schema["type"] != "default"}
        if name in parameters and not isinstance(parameters[name].default, FieldInfo):
            # The function supplies its fixed defaults itself.
            schema = schema if field["required"] else schema["schema"]
        if "alias" in argument:
            field["validation_alias"] = argument["alias"]
        fields[name] = field | {"schema": schema}
    kept: Core = {key: call[key] for key in ("ref", "metadata") if key in call}
    return {"type": "typed-dict", "fields": fields, "config": {}, **kept}


def _written(constant: Any) -> Any:
    return to_jsonable_python(constant.value if isinstance(constant, Enum) else constant)


def _is_opaque(constant: Any) -> bool:
    """Tell whether a constant differs from the JSON value that it is written as."""
    return not isinstance(constant, _JSON_SCALARS)


def _is_readable(node: Core) -> bool:
    constants = constants_of(node)
    if node["type"] == "enum":
        constants = [member.value for member in constants]
    return not any(map(_is_opaque, constants))


def _reads_keys(node: Core) -> bool:
    return bool(node.get("sub_type")) and not issubclass(node["cls"], Flag)


def _looked_up(pairs: list[tuple[Any, Any]], value: Any) -> Any:
    return next((constant for written, constant in pairs if written == value), value)


def _fractional_zero(value: Any) -> Any:
    """Where no digit may stand before the point, Pydantic takes 0.0, but not 0."""
    try:
        number = Decimal(str(value))
    except InvalidOperation:
        return value
    return Decimal("0.0") if number.is_zero() and number.adjusted() >= 0 else number


def _multiple(step: float, value: float) -> float:
    """Pydantic tests this in floats, which refuses some true multiples from a few million on."""
    if Fraction(str(value)) % Fraction(str(step)):
        raise ValueError(f"the number should be a multiple of {step}")
    return value


def _wrapped(mode: str, function: Callable[[Any], Any], node: Core) -> Core:
    wrapper = {"type": f"function-{mode}", "function": {"type": "no-info", "function": function}}
    named = {"ref": node["ref"]} if "ref" in node else {}
    return wrapper | named | {"schema": without(node, "ref")}
