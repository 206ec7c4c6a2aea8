"""The schema of a type or a function, and the way from JSON back to an instance."""

import json
import threading
import typing
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from typing import Any

import pydantic
from pydantic._internal import _generate_schema
from pydantic._internal._config import ConfigWrapper
from pydantic_core import SchemaError as CoreSchemaError
from pydantic_core import to_jsonable_python

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.schema.errors import SchemaError, warn
from fstconstrain.frontends.schema.python_types.aliases import with_layouts
from fstconstrain.frontends.schema.python_types.describing import Describer
from fstconstrain.frontends.schema.python_types.exact_digits import validate_exactly
from fstconstrain.frontends.schema.python_types.mending import Mender
from fstconstrain.frontends.schema.python_types.older import fresh_validator
from fstconstrain.frontends.schema.reading.extensions import PRIVATE, Language, Numeral
from fstconstrain.frontends.schema.signatures import Parameters

_typed_dict_lock = threading.RLock()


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
        try:
            with _standard_typed_dicts():
                is_adapter = isinstance(annotation, pydantic.TypeAdapter)
                adapter = annotation if is_adapter else pydantic.TypeAdapter(annotation)
                # Reading a deferred schema builds it.
                core = dict(adapter.core_schema)
            config, mender = _core_config(adapter), Mender(core, from_source=from_source)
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
        """Return a copy of the schema as plain JSON, for a prompt."""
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


def _core_config(adapter: pydantic.TypeAdapter[Any]) -> Mapping[str, Any]:
    own = getattr(
        adapter._type, "model_config", getattr(adapter._type, "__pydantic_config__", None)
    )
    return ConfigWrapper(adapter._config or own or {}, check=False).core_config(None)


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
