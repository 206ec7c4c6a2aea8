"""The constraints on JSON text."""

from collections.abc import Mapping
from functools import lru_cache, partial
from os import PathLike
from typing import Any

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.partial_json import JsonReader
from fstconstrain.frontends.schema.reading import Unsupported, load_json, read_schema
from fstconstrain.frontends.schema.reading.drafts import LATEST
from fstconstrain.frontends.schema.reading.text import parse_text
from fstconstrain.frontends.schema.shapes import KeyOrder
from fstconstrain.frontends.schema.shapes.depth import depth_limited
from fstconstrain.frontends.schema.spelling._speller import Speller
from fstconstrain.frontends.schema.spelling.layout import (
    MAX_WHITESPACE,
    Layout,
    Whitespace,
    check_count,
)
from fstconstrain.limits import bounded_recursion, check_limit

_WRAPPERS = (("json_schema", ("type",)), ("schema", ("type", "name", "description", "strict")))


def json_schema(
    schema: Any,
    *,
    key_order: KeyOrder = "schema",
    whitespace: Whitespace = "flexible",
    indent: int | None = None,
    max_whitespace: int = MAX_WHITESPACE,
    extra_keys: bool | None = None,
    resources: Mapping[str, Any] | None = None,
    unsupported: Unsupported = "refuse",
    assert_formats: bool = True,
) -> Constraint:
    """Constrain the output to JSON that is valid under a schema.

    Args:
        schema: A JSON Schema (a dict, a boolean, or JSON or YAML text), or a Python type.
            `parse` returns the JSON value, or an instance of the type.
        key_order: "schema" for declared keys in their order and then any others; "flexible"
            for required keys in their order, optional ones anywhere, and any others after the
            required ones; or "any".
        whitespace: "flexible", "compact" for none, or "spaced" as `json.dumps` has it.
        indent: Lay the text out exactly as `json.dumps` does with this indent.
        max_whitespace: The longest run of flexible whitespace.
        extra_keys: Whether an object that declares properties may have others, where the schema
            does not say. By default it may in a raw schema, and may not in a Python type.
        resources: The documents that `$ref` may point to, by URI. Nothing is fetched.
        unsupported: "refuse" raises on a keyword that cannot be enforced. "drop" leaves such
            keywords out, and lists them in a `SchemaWarning`.
        assert_formats: False reads `format` as a mere annotation, as validators of draft
            2020-12 do by default. A Python type's formats hold either way.

    Raises:
        SchemaError: The schema is malformed, unsatisfiable, or cannot be enforced.
    """
    speller = _speller(whitespace, indent, max_whitespace, key_order)
    if not isinstance(schema, dict) or "schema" in schema or "json_schema" in schema:
        schema = _unwrapped(schema)
    read = read_schema(
        schema,
        extra_keys=extra_keys,
        resources=resources,
        unsupported=unsupported,
        assert_formats=assert_formats,
    )
    recipe = partial(
        json_schema,
        read.source,
        key_order=key_order,
        whitespace=whitespace,
        indent=indent,
        max_whitespace=max_whitespace,
        extra_keys=extra_keys,
        unsupported=unsupported,
        assert_formats=assert_formats,
    )
    return Constraint(
        speller.value(read.shape),
        description=f"json_schema({read.description})",
        recipe=recipe,
        read=read.convert,
        to_json_schema=read.document,
        reorder=lambda order: Speller(speller.layout, order).value(read.shape),
        make_reader=JsonReader,
    )


def _unwrapped(schema: Any) -> Any:
    """Take a schema out of OpenAI's wrappers, whose keys are no keywords and would allow all."""
    if isinstance(schema, str | bytes | PathLike):
        with bounded_recursion():
            parsed = parse_text(schema)
        schema = parsed if isinstance(parsed, dict) else schema
    for key, beside in _WRAPPERS:
        is_wrapper = (
            isinstance(schema, Mapping) and key in schema and schema.keys() <= {key, *beside}
        )
        if is_wrapper and schema.get("type", "json_schema") == "json_schema":
            schema = schema[key]
        elif _is_odd_wrapper(schema, key):
            raise SchemaError(f'this looks like a wrapper; pass the schema under its "{key}"')
    return schema


def _is_odd_wrapper(schema: Any, key: str) -> bool:
    if not (isinstance(schema, Mapping) and isinstance(schema.get(key), Mapping)):
        return False
    return LATEST.keywords.isdisjoint(schema) and not {"name", "strict"}.isdisjoint(schema)


def json_value(
    *,
    max_object_depth: int | None = None,
    max_array_depth: int | None = None,
    whitespace: Whitespace = "flexible",
    indent: int | None = None,
    max_whitespace: int = MAX_WHITESPACE,
) -> Constraint:
    """Constrain the output to any JSON value.

    No value lies inside more than `max_object_depth` objects or `max_array_depth` arrays. With
    both limits the constraint is regular. The other options are those of `json_schema`.
    """
    depths = {"max_object_depth": max_object_depth, "max_array_depth": max_array_depth}
    for name, depth in depths.items():
        if depth is not None:
            check_count(name, depth, 1_000_000)
            check_limit("max_nesting", depth, name)
    speller = _speller(whitespace, indent, max_whitespace, "schema")
    recipe = partial(
        json_value,
        max_object_depth=max_object_depth,
        max_array_depth=max_array_depth,
        whitespace=whitespace,
        indent=indent,
        max_whitespace=max_whitespace,
    )
    given = ", ".join(f"{name}={depth}" for name, depth in depths.items() if depth is not None)
    return Constraint(
        speller.value(depth_limited(max_object_depth, max_array_depth)),
        description=f"json_value({given})",
        recipe=recipe,
        read=load_json,
        to_json_schema=dict,
        make_reader=JsonReader,
    )


def checked_order(key_order: KeyOrder) -> KeyOrder:
    if key_order not in ("schema", "flexible", "any"):
        raise ConstraintError(f'key_order must be "schema", "flexible" or "any", not {key_order!r}')
    return key_order


def _speller(*options: Any) -> Speller:
    """Constraints with the same options share a speller, and so their rules for free values."""
    try:
        return _shared_speller(*options)
    except TypeError:
        # An option cannot be hashed. The checks say which.
        return _shared_speller.__wrapped__(*options)


@lru_cache(maxsize=32, typed=True)
def _shared_speller(
    whitespace: Whitespace, indent: int | None, max_whitespace: int, key_order: KeyOrder
) -> Speller:
    return Speller(Layout(whitespace, indent, max_whitespace), checked_order(key_order))
