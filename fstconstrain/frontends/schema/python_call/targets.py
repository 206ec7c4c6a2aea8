"""What is called: a class, whose call parses to an instance, or a function."""

import ast
import dataclasses
import typing
from functools import partial
from typing import Any

import pydantic

from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.python_call.describing import (
    Classes,
    FormDescriber,
    check_argument_names,
)
from fstconstrain.frontends.schema.python_call.parsing import Builder, float_texts, parse_expression
from fstconstrain.frontends.schema.python_types import TypeReader
from fstconstrain.frontends.schema.python_types.exact_digits import reading_literals
from fstconstrain.frontends.schema.signatures import Parameters


class Target:
    """The schema of a callable's calls, and the way back from their text."""

    def __init__(self, target: Any) -> None:
        self.parameters = None if _is_record(target) else _parameters(target)
        classes = Classes()
        annotation = target if self.parameters is None else self.parameters.typed_dict
        self._reader = TypeReader(annotation, partial(FormDescriber, classes), from_source=True)
        self._builder = Builder(classes.by_name, classes.constructors())
        self.name = self._reader.name
        self.schema = self._reader.schema
        if self.parameters:
            # One that was left out would shift the others.
            required = [*self.parameters.positional_only, *self.schema.get("required", ())]
            self.schema["required"] = list(dict.fromkeys(required))
            check_argument_names(self.name, self.schema)

    def read(self, text: str) -> Any:
        call = parse_expression(text)
        assert isinstance(call, ast.Call)
        with self._reader.reporting_failures(), reading_literals(float_texts(call, text)):
            if self.parameters is None:
                value = self._builder.value(call)
                return self._reader.validate(value) if isinstance(value, dict) else value
            names = self.parameters.positional_only
            given = dict(zip(names, map(self._builder.value, call.args), strict=True))
            arguments = self._reader.validate(given | self._builder.arguments(call))
        positional = [arguments.pop(name) for name in names]
        return self.parameters.signature.bind(*positional, **arguments)


def _is_record(target: Any) -> bool:
    cls = typing.get_origin(target) or target
    if not isinstance(cls, type) or issubclass(cls, pydantic.RootModel):
        return False
    return dataclasses.is_dataclass(cls) or issubclass(cls, pydantic.BaseModel)


def _parameters(target: Any) -> Parameters:
    if not callable(target) or isinstance(target, type) or typing.get_origin(target):
        raise SchemaError(
            f"python_call() takes a dataclass, a Pydantic model or a function, not {target!r:.80}"
        )
    parameters = Parameters(target)
    parameters.check_name()
    return parameters
