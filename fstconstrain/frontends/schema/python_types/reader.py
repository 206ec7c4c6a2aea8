"""The schema of a type or a function, and the way from JSON back to an instance."""

import json
import typing
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from typing import Any

import pydantic
from pydantic_core import SchemaError as CoreSchemaError
from pydantic_core import to_jsonable_python

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.schema.errors import SchemaError, warn
from fstconstrain.frontends.schema.python_types import private
from fstconstrain.frontends.schema.python_types.aliases import with_layouts
from fstconstrain.frontends.schema.python_types.core import Core, class_config, without
from fstconstrain.frontends.schema.python_types.describing import Describer
from fstconstrain.frontends.schema.python_types.exact_digits import validate_exactly
from fstconstrain.frontends.schema.python_types.mending import Mender
from fstconstrain.frontends.schema.python_types.older import fresh_validator
from fstconstrain.frontends.schema.reading.extensions import PRIVATE, Language, Numeral
from fstconstrain.frontends.schema.signatures import Parameters


class TypeReader:
    """A function stands for the dict of its arguments, wherever it is, and is never run."""

    def __init__(
        self,
        annotation: Any,
        describer: Callable[[Mapping[str, Any]], Describer] = Describer,
        *,
        from_source: bool = False,
    ) -> None:
        """With `from_source`, values come through `validate`, as Python source gave them."""
        if _is_function(annotation):
            annotation = Parameters(annotation)
        if isinstance(annotation, Parameters):
            annotation = annotation.typed_dict
        self.name = getattr(annotation, "__name__", "") if isinstance(annotation, type) else ""
        self.name = self.name or repr(annotation)[:100]
        private.check_overridden_methods()
        try:
            with private.standard_typed_dicts():
                is_adapter = isinstance(annotation, pydantic.TypeAdapter)
                adapter = annotation if is_adapter else pydantic.TypeAdapter(annotation)
                # Reading a deferred schema builds it.
                core = dict(adapter.core_schema)
            config = _core_config(private.config_given_to(adapter) if is_adapter else None, core)
            mender = Mender(core, from_source=from_source)
            self._validator = adapter.validator
            if mender.schema is not core:
                self._validator = fresh_validator(mender.schema, config)
            generator = describer(config)
            self._described = generator.generate(mender.schema)
        except (pydantic.PydanticUserError, CoreSchemaError, NameError, TypeError) as error:
            reason = str(error).partition("\n")[0]
            raise SchemaError(
                f"{self.name} is not a schema, or a type that Pydantic can describe: {reason}"
            ) from error
        self.schema = with_layouts(self._described) if generator.has_layouts else self._described
        self._keeps_digits = generator.keeps_digits
        if unenforced := [*mender.unenforced, *generator.unenforced]:
            listed = "".join(f"\n  {each}" for each in unenforced)
            warn(
                f"the mask cannot enforce these checks of {self.name}, so parse raises on an "
                f"output that fails one; state them as bounds or a pattern if you can:{listed}"
            )

    def document(self) -> dict[str, Any]:
        """Return a copy of the schema as ordinary JSON, for a prompt."""
        shown: dict[str, Any] = _shown(self._described)
        return shown

    def convert(self, text: str) -> Any:
        if self._keeps_digits:
            return self.convert_value(json.loads(text, parse_float=Numeral))
        with self.reporting_failures():
            return self._validator.validate_json(text)

    def convert_value(self, value: Any) -> Any:
        """Like `convert`, for a JSON value whose floats are `Numeral`s."""
        with self.reporting_failures():
            if self._keeps_digits:
                return validate_exactly(self._validator.validate_json, self.schema, value)
            return self._validator.validate_json(json.dumps(value))

    def validate(self, value: Any) -> Any:
        """Like `convert`, for Python values."""
        with self.reporting_failures():
            return self._validator.validate_python(value, strict=False)

    @contextmanager
    def reporting_failures(self) -> Iterator[None]:
        try:
            yield
        except pydantic.ValidationError as error:
            raise ConstraintError(
                f"the text fits the schema of {self.name}, but fails a check that no schema "
                f"expresses, such as a validator: {error}"
            ) from error


def _is_function(value: Any) -> bool:
    """Tell what is called from what only looks callable, as classes and `list[int]` do."""
    return (
        callable(value)
        and not isinstance(value, type)
        and typing.get_origin(value) is None
        and type(value).__module__ not in ("typing", "typing_extensions")
    )


def _core_config(given: pydantic.ConfigDict | None, core: Core) -> Mapping[str, Any]:
    """Return the settings in force at the top, under their names in core schemas."""
    if not given:
        return class_config(core)
    # Only a class's schema shows those names.
    empty = pydantic.create_model("Empty", __config__=given | {"defer_build": False})
    config = class_config(dict(pydantic.TypeAdapter(empty).core_schema))
    return config if "title" in given else without(config, "title")


def _shown(document: Any) -> Any:
    if isinstance(document, dict):
        return {
            key: _shown(each) for key, each in document.items() if not str(key).startswith(PRIVATE)
        }
    if isinstance(document, list | tuple):
        return list(map(_shown, document))
    if isinstance(document, Language):
        return document.source
    if isinstance(document, Decimal | Fraction):
        return float(document)
    return to_jsonable_python(document, serialize_unknown=True)
