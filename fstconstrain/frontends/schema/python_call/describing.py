"""Describes Python types as JSON Schemas in which each value is wrapped in its form."""

import ast
from collections import defaultdict
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any

from pydantic.json_schema import JsonSchemaMode, JsonSchemaValue
from pydantic_core import SchemaValidator, core_schema

from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.python_call.forms import Form, is_name
from fstconstrain.frontends.schema.python_types.describing import Describer
from fstconstrain.frontends.schema.python_types.mending import Mender
from fstconstrain.frontends.schema.python_types.older import fresh_validator

# Pydantic goes on adding keywords to a schema, so it is only marked at first, and wrapped last.
_MARK = "\0form"
_HASHABLE = {"type": ["string", "number", "boolean", "null"]}


class Classes:
    """The classes that a call may mention, by the names under which it does."""

    def __init__(self) -> None:
        self.by_name: dict[str, Any] = {}
        self.definitions: dict[str, Any] = {}
        self._schemas: dict[str, dict[object, Any]] = defaultdict(dict)

    def add(self, cls: type, schema: Any = None) -> str:
        """Note a class, with the core schema of its instances, and return its name."""
        try:
            # The name of a generic model is an expression, such as `Box[int]`.
            name = ast.unparse(ast.parse(cls.__name__, mode="eval"))
        except (SyntaxError, ValueError):
            raise SchemaError(f"{cls.__name__!r} is not a name in Python; rename it") from None
        if name in ("set", "frozenset") or self.by_name.setdefault(name, cls) is not cls:
            raise SchemaError(f"the name {name} would stand for two classes; rename one")
        if schema is not None:
            self._schemas[name][schema.get("ref")] = schema
        return name

    def constructors(self) -> dict[str, SchemaValidator]:
        """Return what turns a dict of arguments into an instance, for each class but a few.

        A generic dataclass that is used with several parameters is left out: only the field that
        holds it can tell which are meant.
        """
        constructors = {}
        for name, schemas in self._schemas.items():
            schema, *others = schemas.values()
            own = vars(self.by_name[name]).get("__pydantic_validator__")
            if own is not None and "generic_origin" not in schema:
                core = self.by_name[name].__pydantic_core_schema__
                mended = Mender(core, from_source=True).schema
                constructors[name] = own if mended is core else fresh_validator(mended)
            elif not others:
                unnamed: Any = {key: value for key, value in schema.items() if key != "ref"}
                whole = core_schema.definitions_schema(unnamed, list(self.definitions.values()))
                constructors[name] = fresh_validator(whole)
        return constructors


class FormDescriber(Describer):
    """Notes in `classes` each class that it meets."""

    def __init__(self, classes: Classes, config: Mapping[str, Any]) -> None:
        super().__init__(config)
        self.classes = classes

    def generate(self, schema: Any, mode: JsonSchemaMode = "validation") -> JsonSchemaValue:
        described = super().generate(schema, mode)
        # A call is written one way, by the aliases of its arguments.
        self.has_layouts = False
        definitions = described.pop("$defs", {})
        return {**_wrapped(described), "$defs": _wrapped(definitions)}

    def definitions_schema(self, schema: Any) -> JsonSchemaValue:
        self.classes.definitions.update((each["ref"], each) for each in schema["definitions"])
        return super().definitions_schema(schema)

    def field_is_present(self, field: Any) -> bool:
        return field.get("init") is not False

    def dataclass_schema(self, schema: Any) -> JsonSchemaValue:
        return self._call(schema, super().dataclass_schema(schema))

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        described = super().model_schema(schema)
        return described if schema.get("root_model") else self._call(schema, described)

    def named_tuple_schema(self, schema: Any) -> JsonSchemaValue:
        described = super().named_tuple_schema(schema)
        names = schema["cls"]._fields
        properties = dict(zip(names, described.get("prefixItems", []), strict=True))
        required = list(names[: described.get("minItems", 0)])
        return self._call(schema, {"properties": properties, "required": required})

    def enum_schema(self, schema: Any) -> JsonSchemaValue:
        return self._members(schema["cls"], schema["members"])

    def literal_schema(self, schema: Any) -> JsonSchemaValue:
        if any(type(each) is bytes for each in schema["expected"]):
            raise SchemaError(f"the Literal {schema['expected']!r:.80} holds bytes; use str")
        members = [each for each in schema["expected"] if isinstance(each, Enum)]
        options = [self._members(type(member), [member]) for member in members]
        if others := [each for each in schema["expected"] if not isinstance(each, Enum)]:
            options.append(super().literal_schema(core_schema.literal_schema(others)))
        return {"anyOf": options} if members else options[0]

    def tagged_union_schema(self, schema: Any) -> JsonSchemaValue:
        return {"anyOf": super().tagged_union_schema(schema)["anyOf"]}

    def tuple_schema(self, schema: Any) -> JsonSchemaValue:
        return {**super().tuple_schema(schema), _MARK: Form.TUPLE.tag()}

    def set_schema(self, schema: Any) -> JsonSchemaValue:
        return _set(super().set_schema(schema), Form.SET)

    def frozenset_schema(self, schema: Any) -> JsonSchemaValue:
        return _set(super().frozenset_schema(schema), Form.FROZENSET)

    def dict_schema(self, schema: Any) -> JsonSchemaValue:
        key = self.generate_inner(schema.get("keys_schema", core_schema.any_schema()))
        if key == {"type": "string"}:
            return super().dict_schema(schema)
        if schema.get("min_length", 0) > 1:
            raise SchemaError(
                "a dict's min_length above 1 is only enforced where its keys are bare str; "
                "check it in a validator instead"
            )
        value = self.generate_inner(schema.get("values_schema", core_schema.any_schema()))
        pair = {"type": "array", "prefixItems": [key or _HASHABLE, value], "minItems": 2}
        pairs = {"type": "array", "items": {**pair, _MARK: Form.PAIR.tag()}}
        self.update_with_validations(pairs, schema, self.ValidationsMapping.array)
        return {**pairs, _MARK: Form.PAIRS.tag()}

    ordered_dict_schema = counter_schema = frozendict_schema = dict_schema

    def _call(self, schema: Any, arguments: JsonSchemaValue) -> JsonSchemaValue:
        name = self.classes.add(schema["cls"], schema)
        check_argument_names(name, arguments)
        sealed = {**arguments, "type": "object", "additionalProperties": False}
        return {**sealed, _MARK: Form.CALL.tag(name)}

    def _members(self, enum: type[Enum], members: Iterable[Enum]) -> JsonSchemaValue:
        names = list(dict.fromkeys(member.name for member in members))
        return {"enum": names, _MARK: Form.MEMBER.tag(self.classes.add(enum))}


def check_argument_names(called: str, arguments: JsonSchemaValue) -> None:
    for name in arguments.get("properties", ()):
        if not is_name(name):
            raise SchemaError(
                f"the argument {name!r} of {called} is not a name in Python; change its alias"
            )


def _set(described: JsonSchemaValue, form: Form) -> JsonSchemaValue:
    return {**described, _MARK: form.tag()}


def _wrapped(document: Any) -> Any:
    """Put each marked subschema in an object whose one key is the mark."""
    if isinstance(document, list):
        return [_wrapped(each) for each in document]
    if not isinstance(document, dict):
        return document
    inner = {key: _wrapped(value) for key, value in document.items() if key != _MARK}
    if (tag := document.get(_MARK)) is None:
        return inner
    wrapper = {"type": "object", "properties": {tag: inner}, "required": [tag]}
    return {**wrapper, "additionalProperties": False}
