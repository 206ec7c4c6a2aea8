"""From a schema in any of its forms to a satisfiable shape, or to an error that says where."""

import json
import os
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from fstconstrain.automata import as_one_step
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.schema.errors import Malformed, Refusal, SchemaError, printable, warn
from fstconstrain.frontends.schema.reading._reader import Reader, Snapshot
from fstconstrain.frontends.schema.reading.audit import audit_unique_items
from fstconstrain.frontends.schema.reading.pointers import pointer_to
from fstconstrain.frontends.schema.reading.text import parse_text
from fstconstrain.frontends.schema.shapes import Objects, Shape, is_satisfiable
from fstconstrain.frontends.schema.shapes._algebra import expand, value_of
from fstconstrain.frontends.schema.shapes._work import metered
from fstconstrain.limits import too_deep

Unsupported = Literal["refuse", "drop"]

_TEXT_FORMS = (str, bytes, os.PathLike)
_RAW_FORMS = (dict, bool, *_TEXT_FORMS, Mapping, list, int, float)


def load_json(text: str) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise too_deep() from None


def _ordinary_value(value: Any) -> Any:
    return load_json(json.dumps(value))


class Schema(NamedTuple):
    shape: Shape
    source: Snapshot
    """Stands for the schema and its resources in a later call, whatever becomes of them."""
    description: str
    document: Callable[[], dict[str, Any]]
    """Returns a new copy of the JSON Schema."""
    convert: Callable[[str], Any] = load_json
    """Turns valid JSON text into its value, or into an instance of the type."""
    convert_value: Callable[[Any], Any] = _ordinary_value
    """The same, for a JSON value whose floats are `Numeral`s."""


def read_schema(
    source: Any,
    *,
    extra_keys: bool | None = None,
    resources: Mapping[str, Any] | None = None,
    unsupported: Unsupported = "refuse",
    assert_formats: bool = True,
) -> Schema:
    """Read a dict, a boolean, JSON or YAML text, or a Python type. See `json_schema`."""
    if unsupported not in ("refuse", "drop"):
        raise ConstraintError(f'unsupported must be "refuse" or "drop", not {unsupported!r}')
    if extra_keys is not None and not isinstance(extra_keys, bool):
        raise ConstraintError(f"extra_keys must be True, False or None, not {extra_keys!r}")
    if not isinstance(assert_formats, bool):
        raise ConstraintError(f"assert_formats must be True or False, not {assert_formats!r}")
    try:
        if type(source) is Snapshot:
            document, resources = source.contents()
            (source,) = source.types or (document,)
        others = {} if resources is None else _read_resources(resources)
        if isinstance(source, _RAW_FORMS):
            document = source if type(source) is dict else _as_document(source, "a schema")
            kept, is_open = Snapshot(document, others), extra_keys is not False
            shape = as_one_step(read_shape, document, others, is_open, unsupported, assert_formats)
            return Schema(shape, kept, _describe(document), kept.document)
        # Pydantic takes a while to import, and raw schemas do without it.
        from fstconstrain.frontends.schema.python_types import TypeReader

        reader = TypeReader(source)
        kept = Snapshot(None, others, (source,))
        shape = as_one_step(read_shape, reader.schema, others, extra_keys is True, unsupported)
        return Schema(
            shape, kept, reader.name, reader.document, reader.convert, reader.convert_value
        )
    except RecursionError:
        raise too_deep() from None


def _as_document(source: Any, what: str) -> dict[str, Any] | bool:
    document = parse_text(source) if isinstance(source, _TEXT_FORMS) else source
    if isinstance(document, dict | bool):
        return document
    if isinstance(document, Mapping):
        return dict(document)
    hint = "; to read a file, pass a pathlib.Path" if isinstance(document, str) else ""
    raise SchemaError(f"{what} is an object or a boolean, not a {type(document).__name__}{hint}")


def _read_resources(resources: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(resources, Mapping) or not all(isinstance(uri, str) for uri in resources):
        raise ConstraintError("resources must map URIs to schemas")
    return {uri: _as_document(each, f"the resource {uri!r}") for uri, each in resources.items()}


def _describe(document: dict[str, Any] | bool) -> str:
    if isinstance(document, bool):
        return repr(document)
    for keyword in ("title", "$id", "type"):
        if isinstance(document.get(keyword), str):
            return f"{{{keyword!r}: {document[keyword][:80]!r}, ...}}"
    return "{...}" if document else "{}"


def read_shape(
    document: Any,
    resources: dict[str, Any],
    extra_keys: bool,
    unsupported: Unsupported,
    assert_formats: bool = True,
) -> Shape:
    """Read a document that needs no copy, as a part of the caller's step."""
    dropped: list[Refusal] | None = [] if unsupported == "drop" else None
    while True:
        try:
            reader = Reader(document, resources, extra_keys, dropped, assert_formats)
            shape = reader.read_document()
            if reader.has_unique_items:
                audit_unique_items(shape)
            break
        except Refusal as refusal:
            if dropped is not None and _is_new(refusal, dropped):
                dropped.append(refusal)
                continue
            message = _located(refusal, document, resources)
            if dropped is None and refusal.droppable and not isinstance(refusal, Malformed):
                message += ' (or pass unsupported="drop" to go without it)'
            raise SchemaError(message) from None
    if dropped:
        warn(_list_dropped(dropped, document, resources))
    if not (shape.satisfiable or is_satisfiable(shape)):
        if reader.beyond_floats:
            raise SchemaError(_located(reader.beyond_floats, document, resources))
        raise SchemaError(f"#: the schema is unsatisfiable: {_culprit(shape)}; loosen it")
    return shape


def _is_new(refusal: Refusal, dropped: list[Refusal]) -> bool:
    """Tell whether one more keyword can be dropped."""
    return refusal.droppable and not any(refusal.place.is_at(each.place) for each in dropped)


def _located(refusal: Refusal, document: Any, resources: dict[str, Any]) -> str:
    return printable(f"{pointer_to(refusal.place, {'': document, **resources})}: {refusal}")


def _list_dropped(dropped: list[Refusal], document: Any, resources: dict[str, Any]) -> str:
    listed = "".join(f"\n  {_located(refusal, document, resources)}" for refusal in dropped)
    return f"these keywords were dropped, so outputs may break them:{listed}"


@metered
def _culprit(shape: Shape) -> str:
    """Follow required keys down to the part that holds no value."""
    path: list[str] = []
    seen = set()
    while shape not in seen:
        seen.add(shape)
        union = expand(shape)
        if len(union) != 1 or not isinstance(objects := union[0], Objects):
            break
        values = ((name, value_of(objects, name)) for name in objects.required)
        name, shape = next((pair for pair in values if not is_satisfiable(pair[1])), (None, shape))
        if name is None:
            break
        path.append(name)
    else:
        return f"the required key {'/'.join(path)!r} recurs without end"
    where = f"the required key {'/'.join(path)!r}" if path else "it"
    return f"no value meets all the keywords that apply to {where}"
