"""Describes a type as a schema that allows what its validator accepts, and no more."""

import copy
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

from pydantic.json_schema import JsonSchemaMode, JsonSchemaValue
from pydantic_core import PydanticOmit, to_jsonable_python

from fstconstrain.automata import as_one_step
from fstconstrain.expression.build import NOTHING
from fstconstrain.frontends.schema.python_types import aliases, checks, edits, formats, tags, texts
from fstconstrain.frontends.schema.python_types.core import (
    Core,
    constants_of,
    converts_first,
    definitions_of,
    reachable,
    validator_of,
    without,
)
from fstconstrain.frontends.schema.python_types.defaults import default_passes
from fstconstrain.frontends.schema.python_types.exact_numbers import (
    decimal_keywords,
    fraction_keywords,
)
from fstconstrain.frontends.schema.python_types.items import SCALAR, hashable, stay_distinct
from fstconstrain.frontends.schema.python_types.keys import key_names
from fstconstrain.frontends.schema.python_types.older import SchemaGenerator
from fstconstrain.frontends.schema.python_types.temporal import temporal_language
from fstconstrain.frontends.schema.reading._reader import Reader
from fstconstrain.frontends.schema.reading.extensions import LANGUAGES, Language
from fstconstrain.frontends.schema.shapes import is_satisfiable
from fstconstrain.frontends.schema.shapes.numbers import EXACT_DIGITS
from fstconstrain.frontends.schema.spelling._speller import Speller
from fstconstrain.frontends.schema.spelling.layout import Layout

_TEMPORAL_FORMATS = {
    "date": "date",
    "time": "time",
    "datetime": "date-time",
    "timedelta": "duration",
}
_LENGTH_KEYWORDS = ("minLength", "maxLength", "minItems", "maxItems")
_EXTRA = "pydantic_js_extra"
_ANY: Core = {"type": "any"}


class Describer(SchemaGenerator):
    """Corrects Pydantic's own schemas. Each instance describes one type."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        self.unenforced: dict[str, None] = {}
        """The built-in checks that the schema does not express, each after its place."""
        self.keeps_digits = False
        self.has_layouts = False
        self._settings = config
        self._core_definitions: Mapping[str, Core] = {}
        self._class = self._field = ""
        self._shows_hidden = False
        self._is_at_top = True

    @property
    def mode(self) -> JsonSchemaMode:
        """A mask is for input, whatever mode a model asks its published schema to be in."""
        return "validation"

    def encode_default(self, dft: Any) -> Any:
        # Pydantic builds a serializer for each default, which most do not need.
        is_simple = type(dft) in (str, int, bool, type(None)) or (type(dft) is list and not dft)
        return copy.copy(dft) if is_simple else super().encode_default(dft)

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        return value

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        if self._is_at_top:
            self._is_at_top = False
            return self._even_if_hidden(partial(self.generate_inner, schema))
        outer = self._settings, self._class, self._field
        if "config" in schema:
            self._settings = schema["config"]
            self._class, self._field = getattr(schema.get("cls"), "__name__", ""), ""
        if "function" in schema:
            schema = self._with_function_enforced(schema)
        if self._shows_hidden:
            schema = edits.unhidden(schema)
        if (extra := schema.get("metadata", {}).get(_EXTRA)) and not converts_first(schema):
            edit = extra if callable(extra) else lambda each: each.update(to_jsonable_python(extra))
            schema = schema | {"metadata": schema["metadata"] | {_EXTRA: partial(self._edit, edit)}}
        try:
            described = super().generate_inner(schema)
        finally:
            self._settings, self._class, self._field = outer
        whole = self.get_schema_from_definitions(described["$ref"]) if "ref" in schema else None
        self._correct_format(whole or described, schema)
        return described

    def definitions_schema(self, schema: Any) -> JsonSchemaValue:
        self._core_definitions = {**self._core_definitions, **definitions_of(schema)}
        return super().definitions_schema(schema)

    def _warn(self, check: str) -> None:
        place = ".".join(filter(None, (self._class, self._field)))
        self.unenforced[f"{place}: {check}" if place else check] = None

    # What a user does to the published schema

    def _even_if_hidden(self, describe: Callable[[], JsonSchemaValue]) -> JsonSchemaValue:
        """Describe a value that must be written."""
        outer = self._shows_hidden
        try:
            return describe()
        except PydanticOmit:
            self._shows_hidden = True
            return describe()
        finally:
            self._shows_hidden = outer

    def get_union_of_schemas(self, schemas: list[JsonSchemaValue]) -> JsonSchemaValue:
        if not schemas:
            raise PydanticOmit
        return super().get_union_of_schemas(schemas)

    def _edit(self, edit: Callable[[JsonSchemaValue], Any], described: JsonSchemaValue) -> None:
        """Apply a `json_schema_extra` in place, as far as it restricts the schema."""

        def ignore(keyword: str) -> None:
            self._warn(
                f"{keyword} in json_schema_extra, which the type refuses and the mask ignores; "
                "change the type, or use WithJsonSchema"
            )

        edited = copy.deepcopy(described)
        edit(edited)
        merged = edits.restricted(described, edited, ignore)
        described.clear()
        described.update(merged)

    def _update_class_schema(self, json_schema: JsonSchemaValue, cls: Any, config: Any) -> None:
        update = partial(super()._update_class_schema, cls=cls, config=config)
        root = getattr(cls, "__pydantic_fields__", {}).get("root")
        if config.get("json_schema_extra") or (root and root.json_schema_extra):
            if config.get("extra") in ("allow", "forbid"):
                json_schema.setdefault("additionalProperties", config["extra"] == "allow")
            self._edit(update, json_schema)
        else:
            update(json_schema)

    # Checks that run as functions

    def _with_function_enforced(self, schema: Core) -> Core:
        if name := checks.unenforced_function(schema):
            self._warn(name)
        if checks.forbids_inf_nan(schema):
            finite = checks.tightened(schema["schema"], checks.FINITE, self._core_definitions)
            return schema | {"schema": finite or schema["schema"]}
        check = checks.check_in(schema)
        if check is None or (inner := self._tightened(schema["schema"], check)) is schema["schema"]:
            return schema
        metadata = schema.get("metadata", {})
        updates = without(metadata.get("pydantic_js_updates", {}), check.name, *_LENGTH_KEYWORDS)
        return schema | {"schema": inner, "metadata": metadata | {"pydantic_js_updates": updates}}

    def _tightened(self, schema: Core, check: checks.Check) -> Core:
        inner = checks.tightened(schema, check, self._core_definitions)
        if inner is None:
            self._warn(f"{check.name}={check.value!r:.80}")
        return inner or schema

    def chain_schema(self, schema: Any) -> JsonSchemaValue:
        first, *later = schema["steps"]
        for step in later:
            if (found := checks.checks_in_step(step)) is not None:
                first = reduce(self._tightened, found, first)
            elif first["type"] == "any" and getattr(step.get("cls"), "__name__", "") == "Hashable":
                first = SCALAR
            elif validator_of(step) is None or checks.unenforced_function(step):
                self._warn("a later step of a chain of validators")
        return self.generate_inner(first)

    def function_after_schema(self, schema: Any) -> JsonSchemaValue:
        described = super().function_after_schema(schema)
        encoding = checks.encoding_in(schema)
        if encoding and (encoded := texts.encoded_language(encoding, schema)):
            return _with_language(described, encoded)
        return described

    def _correct_format(self, described: JsonSchemaValue, schema: Core) -> None:
        known = formats.FORMATS.get(str(described.get("format")))
        if known is not None and known not in described.get(LANGUAGES, ()):
            described |= _with_language(described, known)
        if "function" in schema:
            described |= formats.VALIDATED.get(
                getattr(validator_of(schema), "__qualname__", ""), {}
            )

    # Scalars

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        return texts.str_keywords(schema, self._settings)

    def bytes_schema(self, schema: Any) -> JsonSchemaValue:
        return texts.bytes_keywords(schema, self._settings)

    def float_schema(self, schema: Any) -> JsonSchemaValue:
        if checks.DECIMAL_STEP in schema:
            schema = schema | {"multiple_of": schema[checks.DECIMAL_STEP]}
        if "multiple_of" in schema:
            # A longer multiple may round to a float that is none.
            most = 10**EXACT_DIGITS
            bounds = {
                "gt": max(schema.get("gt", -most), -most),
                "lt": min(schema.get("lt", most), most),
            }
            schema = schema | bounds
        return super().float_schema(schema)

    def decimal_schema(self, schema: Any) -> JsonSchemaValue:
        self.keeps_digits = True
        return decimal_keywords({"allow_inf_nan": self._settings.get("allow_inf_nan")} | schema)

    def fraction_schema(self, schema: Any) -> JsonSchemaValue:
        self.keeps_digits = True
        return fraction_keywords(schema)

    def complex_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": "string", LANGUAGES: [formats.matching(formats.COMPLEX)]}

    def date_schema(self, schema: Any) -> JsonSchemaValue:
        if "now_op" in schema:
            self._warn(f"being in the {schema['now_op']}, which depends on the clock")
        if "multiple_of" in schema:
            self._warn(f"multiple_of={schema['multiple_of']!r}")
        name = _TEMPORAL_FORMATS[schema["type"]]
        return {"type": "string", "format": name, LANGUAGES: [temporal_language(schema)]}

    time_schema = datetime_schema = timedelta_schema = date_schema

    def uuid_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": "string", "format": f"uuid{schema.get('version') or ''}"}

    def url_schema(self, schema: Any) -> JsonSchemaValue:
        return formats.url_keywords(schema)

    multi_host_url_schema = url_schema

    def enum_schema(self, schema: Any) -> JsonSchemaValue:
        return super().enum_schema(schema | {"members": constants_of(schema)})

    def is_subclass_schema(self, schema: Any) -> JsonSchemaValue:
        return self.handle_invalid_for_json_schema(schema, "a class as a value")

    def json_schema(self, schema: Any) -> JsonSchemaValue:
        """Describe `Json[...]`: a string whose characters are a JSON text."""
        content = schema.get("schema", _ANY)
        named = [each for each in reachable(content, self._core_definitions) if "ref" in each]
        describer = _ContentDescriber(self._settings)
        describer._class, describer._field = self._class, self._field
        whole: Any = {"type": "definitions", "schema": content, "definitions": named}
        document = aliases.with_layouts(describer.generate(whole))
        self.unenforced |= describer.unenforced
        shape = as_one_step(Reader(document, {}, extra_keys=False, dropped=None).read_document)
        speller = Speller(Layout(max_whitespace=1), "flexible")
        texts = Language(lambda: speller.value(shape) if is_satisfiable(shape) else NOTHING)
        return _with_language(super().json_schema(schema), texts)

    # Containers

    def set_schema(self, schema: Any) -> JsonSchemaValue:
        return self._any_set_schema(schema)

    def dict_schema(self, schema: Any) -> JsonSchemaValue:
        return self._any_dict_schema(schema)

    frozenset_schema = set_schema
    ordered_dict_schema = counter_schema = frozendict_schema = dict_schema

    def _any_set_schema(self, schema: Any) -> JsonSchemaValue:
        items = hashable(schema.get("items_schema", _ANY), self._core_definitions)
        if schema.get("min_length", 0) > 1 and not self._stay_distinct(items, as_keys=False):
            self._warn("min_length of a set whose items may be equal once they are read")
        return super().set_schema(schema | {"items_schema": items})

    def _any_dict_schema(self, schema: Any) -> JsonSchemaValue:
        keys = schema.get("keys_schema", _ANY)
        if schema.get("min_length", 0) > 1 and not self._stay_distinct(keys, as_keys=True):
            self._warn("min_length of a dict whose keys may be equal once they are read")
        described = super().dict_schema(without(schema, "keys_schema"))  # type: ignore[arg-type]
        names = self._key_names(keys)
        return (
            described if names in ({}, {"type": "string"}) else described | {"propertyNames": names}
        )

    def _stay_distinct(self, items: Core, *, as_keys: bool) -> bool:
        return stay_distinct(items, self._core_definitions, self._settings, as_keys=as_keys)

    def _key_names(self, keys: Core) -> Any:
        # A definition may come after its first use.
        for node in reachable(keys, self._core_definitions):
            if "ref" in node and node.get("type") not in ("model", "dataclass"):
                self.generate_inner(node)
        return key_names(self.generate_inner(keys), self.resolve_ref_schema)

    def model_fields_schema(self, schema: Any) -> JsonSchemaValue:
        described = super().model_fields_schema(schema)
        if "extras_keys_schema" in schema:
            layouts = [described, *described.get(aliases.OTHER_LAYOUTS, ())]
            declared = [name for each in layouts for name in each["properties"]]
            extra = self._key_names(schema["extras_keys_schema"])
            described["propertyNames"] = {"anyOf": [{"enum": declared}, extra]}
        return described

    def field_is_present(self, field: Any) -> bool:
        return (
            field.get("init") is not False
            or self._settings.get("extra_fields_behavior") != "forbid"
        )

    def _needs_value(self, field: Core) -> bool:
        """Tell whether a field has a default that it would refuse."""
        passes = default_passes(field["schema"], self._core_definitions, self._settings)
        if passes is None:
            self._warn("validate_default of what a default_factory makes; give a fixed default")
        return passes is False

    def named_tuple_schema(self, schema: Any) -> JsonSchemaValue:
        described = super().named_tuple_schema(schema)
        for count, field in enumerate(schema["fields"], 1):
            if self._needs_value(field):
                described["minItems"] = max(count, described.get("minItems", 0))
        return described

    def _field_schema(self, name: str, field: Core) -> JsonSchemaValue:
        unaliased: Any = without(field, "validation_alias")
        alone = super()._named_required_fields_schema([(name, True, unaliased)])
        if not alone["properties"]:
            raise PydanticOmit
        described: JsonSchemaValue = alone["properties"][name]
        return described

    def _named_required_fields_schema(self, named_required_fields: Any) -> JsonSchemaValue:
        fields, outer = [], (self._field, self._shows_hidden)
        self._shows_hidden = False
        for name, required, core in named_required_fields:
            self._field = name
            required = required or self._needs_value(core)
            describe = partial(self._field_schema, name, core)
            try:
                schema = self._even_if_hidden(describe) if required else describe()
            except PydanticOmit:
                schema = None
            fields.append(aliases.Field(name, core, schema, required))
        self._field, self._shows_hidden = outer
        described = aliases.record_schema(fields, self._settings)
        self.has_layouts |= aliases.OTHER_LAYOUTS in described
        return described

    def tagged_union_schema(self, schema: Any) -> JsonSchemaValue:
        """The tag picks the branch, so it must be written even where it has a default."""
        described = super().tagged_union_schema(schema)
        described = {"anyOf": described.pop("oneOf"), **described}
        if not described["anyOf"]:
            raise PydanticOmit
        needed = tags.tags_of(schema, self._core_definitions)
        if needed is None:
            self._warn(
                "a Discriminator's function, which may need a key that has a default; give every "
                "branch the same Literal field"
            )
        return described | tags.presence(needed or [])


class _ContentDescriber(Describer):
    """Describes JSON inside a string, where no value can be remembered to tell it from the next."""

    def _stay_distinct(self, items: Core, *, as_keys: bool) -> bool:
        return False

    def _any_set_schema(self, schema: Any) -> JsonSchemaValue:
        return without(super()._any_set_schema(schema), "uniqueItems")

    def _any_dict_schema(self, schema: Any) -> JsonSchemaValue:
        described = super()._any_dict_schema(schema)
        return described | {"minProperties": min(described.get("minProperties", 0), 1)}


def _with_language(described: JsonSchemaValue, strings: Language) -> JsonSchemaValue:
    return described | {LANGUAGES: [*described.get(LANGUAGES, ()), strings]}
