"""A function's parameters, with what its docstring says of them."""

import ast
import inspect
import json
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from functools import partial
from typing import Annotated, Any, NotRequired, get_args, get_origin

from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.signatures import Parameters

_SECTION = re.compile(
    r"""^[ \t]* (?: (?:Args|Arguments|Parameters|Attributes|Returns?|Yields|Raises|Examples?)
        (?: : [ \t]*$ | \n [ \t]* -{3,} )
      | (?:Returns?|Raises): | :(?:param|returns?|raises)\b )""",
    re.MULTILINE | re.VERBOSE,
)
_CHOICES = re.compile(r"\(choices:\s*(.*)\)", re.IGNORECASE)


class DocumentedParameters(Parameters):
    """It reads Google's, NumPy's and Sphinx's styles, and enforces `(choices: [...])`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        inner: Any = function
        while isinstance(inner, partial):
            inner = inner.func
        text = inspect.cleandoc(inner.__doc__ or "")
        if is_dataclass(inner) and text.startswith(f"{getattr(inner, '__name__', '')}("):
            text = ""  # The decorator made it up.
        section = _SECTION.search(text)
        self.description = text[: section.start() if section else None].strip()
        self._sections = text[section.start() :] if section else ""
        self._model_fields = getattr(inner, "model_fields", {}) if isinstance(inner, type) else {}
        super().__init__(function)

    def _field(self, parameter: inspect.Parameter, namespace: dict[str, Any]) -> Any:
        hint = super()._field(parameter, namespace)
        # A model's signature leaves the descriptions of its fields out.
        declared = getattr(self._model_fields.get(parameter.name), "description", None)
        if not (text := declared or _entry(self._sections, parameter.name)):
            return hint
        choices = None
        if found := _CHOICES.search(text):
            choices = _choices(found[1], f"{parameter.name!r} in {self.name}")
            text = text[: found.start()].rstrip() + text[found.end() :]
        if get_origin(hint) is NotRequired:
            return NotRequired[Annotated[get_args(hint)[0], _Note(text, choices)]]
        return Annotated[hint, _Note(text, choices)]


@dataclass(frozen=True, eq=False)
class _Note:
    text: str
    choices: list[Any] | None

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        schema = dict(handler(core))
        if self.choices is not None:
            schema = self._narrowed(schema)
        return {"description": self.text} | schema if self.text else schema

    def _narrowed(self, schema: dict[str, Any]) -> dict[str, Any]:
        """The choices of a list are those of its items, and an optional value may stay null."""
        choices = self.choices or []
        if "anyOf" in schema:
            return schema | {"anyOf": list(map(self._narrowed, schema["anyOf"]))}
        if schema.get("type") == "array" and not any(isinstance(each, list) for each in choices):
            return schema | {"items": self._narrowed(schema.get("items") or {})}
        if schema.get("type") == "null":
            return schema
        return schema | {"enum": [each for each in choices if each in schema.get("enum", choices)]}


def _entry(sections: str, name: str) -> str:
    """Return a parameter's entry on one line. It goes on over the lines that are indented more."""
    name = re.escape(name)
    heads = rf"{name} : .*|{name}(?: ?\(.*?\))?:|:param (?:[^:\n]+ )?{name}:"
    found = re.search(rf"^([ \t]*)(?:{heads})(.*(?:\n+\1[ \t]+.*)*)", sections, re.MULTILINE)
    return " ".join(found[2].split()) if found else ""


def _choices(text: str, place: str) -> list[Any]:
    for end in (found.end() for found in re.finditer("]", text)):
        for read in json.loads, ast.literal_eval:
            with suppress(ValueError, SyntaxError):
                if isinstance(choices := read(text[:end]), list) and choices:
                    return choices
    raise SchemaError(f'cannot read the choices of {place}; write them as (choices: ["a", "b"])')
