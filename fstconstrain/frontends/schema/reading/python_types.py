"""Python types, through Pydantic's own schemas and validation."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pydantic
from pydantic._internal import _generate_schema
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import SchemaError as CoreSchemaError
from pydantic_core import core_schema

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.reading.formats import DATE, IPV4, IPV6, LOCAL_TIME, OCTET

_HOST = r"(?:[a-z][a-z0-9]{0,19}(?:-[a-z0-9]{1,20}){0,2}\.){0,4}[a-z]{2,20}"
_PORT = r"(?::(?:[1-9]\d{0,3}|[1-5]\d{4}))?"
_URL_REST = r"(?:/(?:[\w.~!$&'()*+,;=:@/?-]|%[0-9A-Fa-f]{2})*)?(?:#[\w.~/-]*)?"
_CLOCK = r"T(?=\d)(?:\d{1,4}H)?(?:\d{1,4}M)?(?:\d{1,5}(?:\.\d{1,6})?S)?"
_PREFIX_4, _PREFIX_6 = r"(?:/(?:[12]?\d|3[0-2]))?", r"(?:/(?:[1-9]?\d|1[01]\d|12[0-8]))?"
# A network has no host bits set, which is plain to see where its prefix ends at a separator.
_NETWORK_4 = rf"(?:{OCTET}\.(?:0\.0\.0/8|{OCTET}\.(?:0\.0/16|{OCTET}\.0/24))|{IPV4}/32)"
_NETWORK_6 = "(?:{})".format(
    "|".join(f"(?:[0-9a-f]{{1,4}}:){{{groups}}}:/{16 * groups}" for groups in range(1, 7))
)
_UUID = "^H{8}-H{4}-VH{3}-[89abAB]H{3}-H{12}$".replace("H", "[0-9a-fA-F]")
_REAL = r"(?:0|[1-9]\d{0,14})(?:\.\d{1,15})?"
_KEY_PATTERNS = {
    "int": r"^(?:0|-?[1-9]\d{0,17})$",
    "float": f"^-?{_REAL}$",
    "bool": "^(?:true|false)$",
}
# The formats that Pydantic has made up, which a schema would take for annotations.
_FORMAT_PATTERNS = {
    "ipvanyaddress": f"^(?:{IPV4}|{IPV6})$",
    "ipv4interface": f"^{IPV4}{_PREFIX_4}$",
    "ipv6interface": f"^{IPV6}{_PREFIX_6}$",
    "ipvanyinterface": f"^(?:{IPV4}{_PREFIX_4}|{IPV6}{_PREFIX_6})$",
    "ipv4network": f"^{_NETWORK_4}$",
    "ipv6network": f"^{_NETWORK_6}$",
    "ipvanynetwork": f"^(?:{_NETWORK_4}|{_NETWORK_6})$",
    **{f"uuid{version}": _UUID.replace("V", str(version)) for version in range(1, 9)},
    "base64": "^(?:[A-Za-z0-9+/]{4})*$",
    "fraction": r"^-?\d{1,15}(?:/[1-9]\d{0,14})?$",
}

_typed_dict_lock = threading.RLock()


class TypeReader:
    """The schema of a type, and the way from JSON text back to an instance."""

    def __init__(self, annotation: Any, generator: type[GenerateJsonSchema] | None = None) -> None:
        self.name = getattr(annotation, "__name__", "") if isinstance(annotation, type) else ""
        self.name = self.name or repr(annotation)[:100]
        try:
            with _standard_typed_dicts():
                is_adapter = isinstance(annotation, pydantic.TypeAdapter)
                self._adapter = annotation if is_adapter else pydantic.TypeAdapter(annotation)
                generator = generator or NarrowingGenerator
                self.schema = self._adapter.json_schema(schema_generator=generator)
        except (pydantic.PydanticUserError, CoreSchemaError, NameError, TypeError) as error:
            reason = str(error).partition("\n")[0]
            raise SchemaError(
                f"{self.name} is not a schema, or a type that Pydantic can describe: {reason}"
            ) from error

    def convert(self, text: str) -> Any:
        with self.reporting_failures():
            return self._adapter.validate_json(text)

    def validate(self, value: Any) -> Any:
        """Like `convert`, for Python values."""
        with self.reporting_failures():
            return self._adapter.validate_python(value, strict=False)

    @contextmanager
    def reporting_failures(self) -> Iterator[None]:
        try:
            yield
        except pydantic.ValidationError as error:
            raise ConstraintError(
                f"the text fits the schema of {self.name}, but fails a check that no schema "
                f"expresses, such as a validator: {error}"
            ) from error


@contextmanager
def _standard_typed_dicts() -> Iterator[None]:
    """Let Pydantic read `typing.TypedDict`, which it turns away before Python 3.12.

    All that the older class lacks is the record of its bases, from which settings are inherited.
    """
    if getattr(_generate_schema, "_SUPPORTS_TYPEDDICT", True):
        yield
        return
    with _typed_dict_lock:
        try:
            _generate_schema._SUPPORTS_TYPEDDICT = True
            yield
        finally:
            _generate_schema._SUPPORTS_TYPEDDICT = False


class NarrowingGenerator(GenerateJsonSchema):
    """Narrows Pydantic's schemas where they allow what its validation would reject."""

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        return value

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        described = super().generate_inner(schema)
        if pattern := _FORMAT_PATTERNS.get(str(described.get("format"))):
            described.setdefault("pattern", pattern)
        return described

    def dict_schema(self, schema: core_schema.DictSchema) -> JsonSchemaValue:
        described = super().dict_schema(schema)
        keys: Any = schema.get("keys_schema", {})
        if keys.get("type") in _KEY_PATTERNS:
            if keys.keys() & {"gt", "ge", "lt", "le", "multiple_of"}:
                raise SchemaError("bounds on a dict's numeric keys cannot be enforced; drop them")
            described["propertyNames"] = {"pattern": _KEY_PATTERNS[keys["type"]]}
        elif keys.get("type") == "enum" and keys.get("sub_type") == "int":
            described["propertyNames"] = {"enum": [str(each.value) for each in keys["members"]]}
        return described

    # Newer versions of Pydantic describe these apart from plain dicts.
    ordered_dict_schema = counter_schema = frozendict_schema = dict_schema  # type: ignore[assignment]

    def is_subclass_schema(self, schema: core_schema.IsSubclassSchema) -> JsonSchemaValue:
        return self.handle_invalid_for_json_schema(schema, "a class as a value")

    def decimal_schema(self, schema: core_schema.DecimalSchema) -> JsonSchemaValue:
        """Write a decimal as a number, since bounds say nothing about a string."""
        described = super().decimal_schema(schema)
        number: JsonSchemaValue = described.get("anyOf", [described])[0]
        digits, places = schema.get("max_digits"), schema.get("decimal_places")
        if digits is None and places is None:
            return number
        places = places or 0
        precision: JsonSchemaValue = {"multipleOf": float(f"1e-{places}")}
        if digits is not None:
            limit = 10 ** max(digits - places, 0)
            precision.update(exclusiveMinimum=-limit, exclusiveMaximum=limit)
        return {"allOf": [number, precision]}

    def complex_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": "string", "pattern": f"^-?{_REAL}(?:j|[+-]{_REAL}j)?$"}

    def datetime_schema(self, schema: core_schema.DatetimeSchema) -> JsonSchemaValue:
        if schema.get("tz_constraint") == "naive":
            return {"type": "string", "pattern": f"^{DATE}T{LOCAL_TIME}$"}
        return super().datetime_schema(schema)

    def timedelta_schema(self, schema: core_schema.TimedeltaSchema) -> JsonSchemaValue:
        described = super().timedelta_schema(schema)
        if described.get("format") != "duration":
            return described
        return {"type": "string", "pattern": rf"^-?P(?:\d{{1,6}}D(?:{_CLOCK})?|{_CLOCK})$"}

    def uuid_schema(self, schema: core_schema.UuidSchema) -> JsonSchemaValue:
        version = schema.get("version")
        return {"type": "string", "format": f"uuid{version or ''}"}

    def url_schema(self, schema: core_schema.UrlSchema) -> JsonSchemaValue:
        schemes = "|".join(
            map(re.escape, schema.get("allowed_schemes") or ["http", "https", "ftp"])
        )
        pattern = f"^(?:{schemes})://{_HOST}{_PORT}{_URL_REST}$"
        return {"type": "string", "pattern": pattern.replace(r"\-", "-")} | (
            {"maxLength": schema["max_length"]} if "max_length" in schema else {}
        )
