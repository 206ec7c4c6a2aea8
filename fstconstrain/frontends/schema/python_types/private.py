"""The private parts of Pydantic that we need, each with its reason.

A release that moves one gets an error. Going on without it could let an invalid value through.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import pydantic
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import SchemaValidator

from fstconstrain.errors import ConstraintError

# `Describer` overrides these. No public method sees a class's schema between its fields and its
# `json_schema_extra`, or the fields of a model, a dataclass and a typed dict alike.
_OVERRIDDEN = ("_update_class_schema", "_named_required_fields_schema")
_typed_dict_lock = threading.RLock()


def unsupported_release(lack: str) -> ConstraintError:
    return ConstraintError(
        f"Pydantic {pydantic.VERSION} has no {lack}, which fstconstrain needs to read a Python "
        "type; install pydantic<2.15, or give a JSON Schema"
    )


@cache
def check_overridden_methods() -> None:
    for name in _OVERRIDDEN:
        if not hasattr(GenerateJsonSchema, name):
            raise unsupported_release(f"GenerateJsonSchema.{name}")


def config_given_to(adapter: pydantic.TypeAdapter[Any]) -> pydantic.ConfigDict | None:
    """A user's adapter has no public way to read its `config` back."""
    if not hasattr(adapter, "_config"):
        raise unsupported_release("TypeAdapter._config")
    return adapter._config


def unshared_validator(schema: Any, config: Any) -> SchemaValidator:
    """Without this switch, a class keeps its own validator whatever we change in its schema."""
    try:
        return SchemaValidator(schema, config, _use_prebuilt=False)
    except TypeError as error:
        if "_use_prebuilt" in str(error):
            raise unsupported_release("SchemaValidator(_use_prebuilt=)") from error
        raise


@contextmanager
def standard_typed_dicts() -> Iterator[None]:
    """Let Pydantic read `typing.TypedDict`, which it turns away before Python 3.12.

    All that the older class lacks is the record of its bases, from which settings are inherited.
    One may lie deep in a user's classes, where it cannot be swapped for `typing_extensions`'s.
    If the switch is gone, Pydantic's own error asks the user for that swap.
    """
    module: Any = sys.modules.get("pydantic._internal._generate_schema")
    if sys.version_info >= (3, 12) or not hasattr(module, "_SUPPORTS_TYPEDDICT"):
        yield
        return
    with _typed_dict_lock:
        before, module._SUPPORTS_TYPEDDICT = module._SUPPORTS_TYPEDDICT, True
        try:
            yield
        finally:
            module._SUPPORTS_TYPEDDICT = before
