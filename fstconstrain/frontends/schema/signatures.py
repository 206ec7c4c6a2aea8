"""A function's parameters as a type that Pydantic can describe and check."""

import inspect
import sys
import typing
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Annotated, Any, NotRequired

from pydantic.fields import FieldInfo
from typing_extensions import TypedDict

from fstconstrain.frontends.schema.errors import SchemaError

# Type checkers only know the form whose arguments are literals.
_make_typed_dict: Any = TypedDict


class Parameters:
    """The named parameters of a callable. `*args` and `**kwargs` are never filled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        inner: Any = function
        while isinstance(inner, partial):
            inner = inner.func
        self.name: str = getattr(inner, "__name__", type(inner).__name__)
        try:
            self.signature = inspect.signature(function)
        except (TypeError, ValueError) as error:
            raise SchemaError(f"cannot read the signature of {self.name}: {error}") from None
        named = [
            each
            for each in self.signature.parameters.values()
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        ]
        self.positional_only = [each.name for each in named if each.kind is each.POSITIONAL_ONLY]
        namespace = _namespace(inspect.unwrap(inner))
        fields = {each.name: self._field(each, namespace) for each in named}
        self.typed_dict = _make_typed_dict(self.name, fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._function,)

    def check_name(self) -> None:
        """Refuse a function that a model could not call by its name."""
        if not self.name.isidentifier():
            raise SchemaError(
                f"the function {self.name:.80} has no usable name; define it with def"
            )

    def _field(self, parameter: inspect.Parameter, namespace: dict[str, Any]) -> Any:
        written = Any if parameter.annotation is parameter.empty else parameter.annotation
        holder = SimpleNamespace(__annotations__={"hint": written})
        try:
            hint = typing.get_type_hints(holder, namespace, include_extras=True)["hint"]
        except (NameError, AttributeError, SyntaxError, TypeError) as error:
            raise SchemaError(
                f"cannot resolve the type of {parameter.name!r} in {self.name}: {error}; define "
                "the type at the top level of the function's module"
            ) from None
        if isinstance(parameter.default, FieldInfo):
            return Annotated[hint, parameter.default]
        return hint if parameter.default is parameter.empty else NotRequired[hint]


def _namespace(function: Any) -> dict[str, Any]:
    """Return the globals in which a callable's annotations were written."""
    module = sys.modules.get(getattr(function, "__module__", ""))
    return getattr(function, "__globals__", None) or getattr(module, "__dict__", {})
