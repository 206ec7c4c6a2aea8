"""From a schema in any of its forms to a satisfiable shape, or to an error that says where."""

import json
import os
import pickle
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from fstconstrain.automata import one_step
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.schema.errors import Malformed, Refusal, SchemaError, printable, warn
from fstconstrain.frontends.schema.reading._reader import Reader
from fstconstrain.frontends.schema.reading.audit import audit_unique_items
from fstconstrain.frontends.schema.reading.pointers import pointer_to
from fstconstrain.frontends.schema.reading.text import parse_text
from fstconstrain.frontends.schema.shapes import Objects, Shape, is_satisfiable
from fstconstrain.frontends.schema.shapes._work import metered
from fstconstrain.frontends.schema.shapes.algebra import expand, value_of
from fstconstrain.limits import check_limit, too_deep

Unsupported = Literal["refuse", "drop"]

_TEXT_FORMS = (str, bytes, os.PathLike)
_RAW_FORMS = (dict, bool, *_TEXT_FORMS, Mapping, list, int, float)


class Schema(NamedTuple):
    shape: Shape
    convert: Callable[[str], Any]
    """Turns valid JSON text into its value, or into an instance of the type."""
    convert_value: Callable[[Any], Any]
    """The same, for a JSON value whose floats are `Numeral`s."""
    source: Any
    """Stands for the schema and its resources in a later call, whatever becomes of them."""
    description: str
    document: Callable[[], dict[str, Any]]
    """Returns a new copy of the JSON Schema."""


class _Snapshot(NamedTuple):
    """A document and its resources, pickled, which is the quickest way to copy them."""

    pickled: bytes
    types: tuple[Any, ...] = ()
    """The type that stands in the place of the document, if any. It may be a local one."""

    def document(self) -> dict[str, Any]:
        document, _ = pickle.loads(self.pickled)
        return document if isinstance(document, dict) else {}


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
        if isinstance(source, _Snapshot):
            document, resources = pickle.loads(source.pickled)
            (source,) = source.types or (document,)
        others = {} if resources is None else _read_resources(resources)
        if isinstance(source, _RAW_FORMS):
            document = _as_document(source, "a schema")
            kept = _snapshot(document, others)
            shape = read_shape(
                document, others, extra_keys is not False, unsupported, assert_formats
            )
            return Schema(
                shape, load_json, _ordinary_value, kept, _describe(document), kept.document
            )
        # Pydantic takes a while to import, and raw schemas do without it.
        from fstconstrain.frontends.schema.python_types import TypeReader

        reader = TypeReader(source)
        kept = _snapshot(None, others)._replace(types=(source,))
        shape = read_shape(reader.schema, others, extra_keys is True, unsupported)
        return Schema(
            shape, reader.convert, reader.convert_value, kept, reader.name, reader.document
        )
    except RecursionError:
        raise too_deep() from None


def load_json(text: str) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise too_deep() from None


def _ordinary_value(value: Any) -> Any:
    return load_json(json.dumps(value))


def _as_document(source: Any, what: str) -> dict[str, Any] | bool:
    if isinstance(source, dict):
        return source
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


def _snapshot(document: Any, resources: dict[str, Any]) -> _Snapshot:
    try:
        pickled = pickle.dumps((document, resources))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise SchemaError(f"the schema holds something other than JSON data: {error}") from None
    check_limit("max_source_size", len(pickled), "the schema")
    return _Snapshot(pickled)


def _describe(document: dict[str, Any] | bool) -> str:
    if isinstance(document, bool):
        return repr(document)
    for keyword in ("title", "$id", "type"):
        if isinstance(document.get(keyword), str):
            return f"{{{keyword!r}: {document[keyword][:80]!r}, ...}}"
    return "{...}" if document else "{}"


@one_step
def read_shape(
    document: Any,
    resources: dict[str, Any],
    extra_keys: bool,
    unsupported: Unsupported,
    assert_formats: bool = True,
) -> Shape:
    """Read a document that needs no copy, as one that Pydantic has just made."""

    def located(refusal: Refusal) -> str:
        return printable(f"{pointer_to(refusal.place, {'': document, **resources})}: {refusal}")

    dropped: list[Refusal] | None = [] if unsupported == "drop" else None
    while True:
        try:
            reader = Reader(
                document,
                resources,
                extra_keys=extra_keys,
                dropped=dropped,
                assert_formats=assert_formats,
            )
            shape = reader.read_document()
            if reader.has_unique_items:
                audit_unique_items(shape)
            break
        except Refusal as refusal:
            if not refusal.droppable or (dropped is None and isinstance(refusal, Malformed)):
                raise SchemaError(located(refusal)) from None
            if dropped is None:
                hint = ' (or pass unsupported="drop" to go without it)'
                raise SchemaError(located(refusal) + hint) from None
            if any(refusal.place.is_at(earlier.place) for earlier in dropped):
                raise SchemaError(located(refusal)) from None
            dropped.append(refusal)
    if dropped:
        listed = "".join(f"\n  {located(refusal)}" for refusal in dropped)
        warn(f"these keywords were dropped, so outputs may break them:{listed}")
    if not is_satisfiable(shape):
        if reader.beyond_floats:
            raise SchemaError(located(reader.beyond_floats))
        raise SchemaError(f"#: the schema is unsatisfiable: {_culprit(shape)}; loosen it")
    return shape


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
