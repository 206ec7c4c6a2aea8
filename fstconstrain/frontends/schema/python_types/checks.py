"""The checks that Pydantic runs as functions, which its JSON Schemas leave out or misplace."""

import inspect
import math
from collections.abc import Callable
from datetime import datetime, time
from fractions import Fraction
from functools import cache, partial
from typing import Annotated, Any, NamedTuple

from pydantic import EncodedBytes, EncodedStr, Field, TypeAdapter
from pydantic_core import core_schema

from fstconstrain.frontends.schema.python_types.core import (
    Core,
    Definitions,
    constants_of,
    is_users,
    validator_of,
    with_parts,
    without,
)
from fstconstrain.frontends.schema.python_types.older import kind_of
from fstconstrain.frontends.schema.python_types.private import unsupported_release

MORE_PATTERNS = "more_patterns"
"""The key under which a core schema of strings gets patterns beside its own."""
DECIMAL_STEP = "decimal_step"
"""The key under which a core schema of floats keeps a `multiple_of` that a function checks."""

_NUMERIC = ("gt", "ge", "lt", "le", "multiple_of")
_BOUNDS = (*_NUMERIC, "min_length", "max_length", "max_digits", "decimal_places")
_LOWER_BOUNDS = ("gt", "ge", "min_length")
_WRAPPERS = {
    **dict.fromkeys(("function-before", "function-after", "function-wrap"), "schema"),
    **dict.fromkeys(("default", "custom-error"), "schema"),
    "json-or-python": "json_schema",
    "lax-or-strict": "lax_schema",
}
# These names only decide a warning, so no mask changes if Pydantic moves a function.
_BUILT_IN_MODULES = (
    *("pydantic.types", "pydantic.networks", "pydantic.color", "pydantic.experimental"),
    *("pydantic._internal._validators", "pydantic._internal._known", "pydantic_extra_types"),
)
# These accept whatever their type's schema allows. Any other built-in function gets a warning.
_HARMLESS = (
    *("_BaseUrl.", "_BaseMultiHostUrl.", "IPvAny", "ip_v", "EmailStr.", "NameEmail.", "Secret"),
    *("Encoded", "ByteSize.", "pattern_", "validate_str_is_valid_iana_tz"),
    *("sequence_validator", "defaultdict_validator", "deque_validator", "fraction_validator"),
)


class Check(NamedTuple):
    """A constraint of `Field`, which Pydantic could not put in the schema that it applies to."""

    name: str
    value: Any
    function: Callable[[Any], Any] | None = None


FINITE = Check("allow_inf_nan", False)


@cache
def _checking_functions() -> dict[Any, str]:
    """Return the functions that check a `Field` for a type which cannot, with what each checks."""
    found = {}
    for name, value in (*((name, 1) for name in _BOUNDS), FINITE[:2]):
        field: Any = {name: value}
        function = validator_of(dict(TypeAdapter(Annotated[Any, Field(**field)]).core_schema))
        if name != FINITE.name:
            function = function.func if name in getattr(function, "keywords", ()) else None
        if function is None:
            raise unsupported_release(f"function for Field({name}=) that we know")
        found[function] = name
    return found


def _checked_by(function: Any) -> str | None:
    is_pydantics = inspect.isfunction(function) and not is_users(function)
    return _checking_functions().get(function) if is_pydantics else None


def forbids_inf_nan(schema: Core) -> bool:
    return _checked_by(validator_of(schema)) == FINITE.name


def check_in(schema: Core) -> Check | None:
    """Return the bound that a function schema checks, if that is what it does."""
    function = validator_of(schema)
    name = _checked_by(function.func) if isinstance(function, partial) else None
    if name is None or name not in function.keywords:
        return None
    return Check(name, function.keywords[name], function)


def checks_in_step(step: Core) -> list[Check] | None:
    """Return what a later step of a chain checks, if it is one of those that `Field` adds."""
    name = getattr(validator_of(step), "__name__", "")
    if name != "_apply_constraint_with_incompatibility_info":
        return None
    return [Check(*item) for item in without(step["schema"], "type").items()]


def unenforced_function(schema: Core) -> str | None:
    """Name the built-in function that a schema runs, if the mask cannot answer for it."""
    function = validator_of(schema)
    while isinstance(function, partial):
        function = function.func
    if not str(getattr(function, "__module__", "")).startswith(_BUILT_IN_MODULES):
        return None
    name = getattr(function, "__qualname__", type(function).__name__)
    if name.startswith(_HARMLESS) or _checked_by(function):
        return None
    return "a Predicate" if name.endswith(".val_func") else name


def encoding_in(schema: Core) -> EncodedBytes | EncodedStr | None:
    owner = getattr(validator_of(schema), "__self__", None)
    return owner if isinstance(owner, EncodedBytes | EncodedStr) else None


def is_binary(step: Any) -> bool:
    """Tell whether a float holds a step exactly, as it does 0.25 and does not 0.1."""
    return Fraction(float(step)) == Fraction(str(step))


def tightened(schema: Core, check: Check, definitions: Definitions) -> Core | None:
    """Return a schema whose own constraints imply the check, or None if there is none.

    A user's validator on the way is taken to leave its value as it is.
    """
    try:
        return _tightened(schema, check, definitions)
    except (_Misfit, TypeError):
        return None


class _Misfit(Exception):
    """A part of a schema has no such constraint."""


def _tightened(schema: Core, check: Check, definitions: Definitions) -> Core:
    inner = partial(_tightened, check=check, definitions=definitions)
    schema, kind = without(schema, "ref"), schema["type"]
    if encoding_in(schema):
        if not check.name.endswith("_length"):
            raise _Misfit
        return _bounded(schema, check)
    if kind == "lax-or-strict" and kind_of(schema) == "fraction":
        if type(check.value) is not int or check.name not in _NUMERIC:
            raise _Misfit  # The function compares a float by its binary value.
        return _leaf(schema, check)
    if kind == "lax-or-strict":
        # The function that describes a secret looks at no schema.
        schema = without(schema, "metadata", "strict")
    if kind in _WRAPPERS:
        return schema | {_WRAPPERS[kind]: inner(schema[_WRAPPERS[kind]])}
    if kind == "definition-ref" and (name := schema["schema_ref"]) in definitions:
        return _tightened(definitions[name], check, without(definitions, name))
    if kind == "nullable":
        # The check raises a TypeError on None.
        return inner(schema["schema"])
    if kind == "union":
        return with_parts(schema, inner)
    if kind == "chain":
        return schema | {"steps": [inner(schema["steps"][0]), *schema["steps"][1:]]}
    if kind in ("literal", "enum") and check.function is not None:
        passing = [each for each in constants_of(schema) if _passes(check.function, each)]
        return {"type": "literal", "expected": passing}
    if check.name not in _constraints_of(kind):
        raise _Misfit
    return _leaf(schema, check)


@cache
def _constraints_of(kind: str) -> frozenset[str]:
    """Return the keys that a type of core schema may have: the parameters of its constructor."""
    make = getattr(core_schema, f"{kind.replace('-', '_')}_schema", None)
    return frozenset(inspect.signature(make).parameters if make else ())


def _leaf(schema: Core, check: Check) -> Core:
    name, value, _ = check
    kind = schema["type"]
    if name == "pattern":
        if schema.get("to_lower") or schema.get("to_upper"):
            raise _Misfit
        return schema | {MORE_PATTERNS: [*schema.get(MORE_PATTERNS, ()), value]}
    # What is measured is the URL with its defaults and its escapes filled in.
    if kind.endswith("url"):
        raise _Misfit
    # The function takes a remainder, which is exact only where floats are.
    has_step = "multiple_of" in schema or DECIMAL_STEP in schema
    if name == "multiple_of" and (has_step or (kind == "float" and not is_binary(value))):
        raise _Misfit
    if isinstance(value, datetime | time):
        # Python does not compare a time that has an offset with one that has none.
        schema = {"tz_constraint": "naive" if value.tzinfo is None else "aware"} | schema
    schema = _bounded(schema, check)
    # With no digit before the point, the function refuses a bare 0, as no schema can.
    has_no_whole = schema.get("max_digits", math.inf) <= schema.get("decimal_places", -1)
    if name in ("max_digits", "decimal_places") and has_no_whole:
        raise _Misfit
    return schema


def _bounded(schema: Core, check: Check) -> Core:
    name, value, _ = check
    is_demand = isinstance(value, bool) and name != FINITE.name
    tighter = max if name in _LOWER_BOUNDS or is_demand else min
    return schema | {name: tighter(value, schema.get(name, value))}


def _passes(function: Callable[[Any], Any], value: Any) -> bool:
    try:
        function(value)
    except (ValueError, TypeError):
        return False
    return True
