"""A function's parameters, with what its docstring says of them."""

import ast
import inspect
import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from functools import partial
from itertools import zip_longest
from typing import Annotated, Any, NotRequired, get_args, get_origin

from fstconstrain.frontends.schema.errors import SchemaError, warn
from fstconstrain.frontends.schema.signatures import Parameters

_SECTION = re.compile(
    r"""^[ \t]* (?: (?:(?:Keyword|Other)[ ])?
        (?P<title> Args|Arguments|Param(?:eter)?s|Attributes|Returns?|Yields|Raises|Examples? )
        (?: : [ \t]*$ | (?P<underline> \n [ \t]* -{3,} ) )
      | (?P<inline> Returns?|Raises ): | (?= :(?P<role> param|returns?|raises )\b ) )""",
    re.MULTILINE | re.VERBOSE,
)
_NOT_PARAMETERS = re.compile("return|yield|raise|example", re.IGNORECASE)
# An entry goes on over the lines that are indented more.
_ENTRY = re.compile(
    r"""^([ \t]*) (?: [-*][ ]+ | :param[ ](?:[^:\n]+[ ])? )?
        `* (?P<names> \w+ (?:,[ ]*\w+)* ) `* (?: [ ]?\(.*?\) )? [ ]? (?: : | $ )
        (?P<line> .* ) (?P<rest> (?: \n+ \1 [ \t]+ .* )* )""",
    re.MULTILINE | re.VERBOSE,
)
_CHOICES = re.compile(r"\(choices:\s*(.*)\)", re.IGNORECASE)


class DocumentedParameters(Parameters):
    """It reads Google's, NumPy's and Sphinx's styles, and enforces `(choices: [...])`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        inner: Any = function
        while isinstance(inner, partial):
            inner = inner.func
        texts = list(_docstrings(inner))
        self.description = next(filter(None, map(_description, texts)), "")
        sections = [section for text in texts for section in _parameter_sections(text)]
        entries = [entry for section in sections for entry in _entries(*section)]
        self._entries = {name: text for names, text in reversed(entries) for name in names}
        self._model_fields = getattr(inner, "model_fields", {}) if isinstance(inner, type) else {}
        super().__init__(function)
        # A partial's signature lacks the parameters that it has filled.
        known = self._entries.keys() if inner is not function else self.signature.parameters.keys()
        read = [text for names, text in entries if not known.isdisjoint(names)]
        written = [*map(_description, texts), *(text for text, _ in sections)]
        if _count_choices(written) > _count_choices(read):
            warn(
                f"the docstring of {self.name} lists choices outside the entries of its "
                'parameters, so they are not enforced; write "name: ... (choices: [...])" on a '
                'line under "Args:"'
            )

    def _field(self, parameter: inspect.Parameter, namespace: dict[str, Any]) -> Any:
        hint = super()._field(parameter, namespace)
        entry = self._entries.get(parameter.name, "")
        # A model's signature leaves the descriptions of its fields out.
        declared = getattr(self._model_fields.get(parameter.name), "description", None)
        if not (text := declared or entry):
            return hint
        choices = None
        if found := _CHOICES.search(text) or _CHOICES.search(entry):
            choices = _choices(found[1], f"{parameter.name!r} in {self.name}")
            text = "".join(part.rstrip() for part in text.split(found[0])).strip()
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
            schema = self._restricted(schema)
        return {"description": self.text} | schema if self.text else schema

    def _restricted(self, schema: dict[str, Any]) -> dict[str, Any]:
        """The choices of a list are those of its items, and an optional value may stay null."""
        choices = self.choices or []
        if "anyOf" in schema:
            return schema | {"anyOf": list(map(self._restricted, schema["anyOf"]))}
        if schema.get("type") == "array" and not any(isinstance(each, list) for each in choices):
            if "prefixItems" in schema:
                return schema | {"prefixItems": list(map(self._restricted, schema["prefixItems"]))}
            return schema | {"items": self._restricted(schema.get("items") or {})}
        if schema.get("type") == "null":
            return schema
        return schema | {"enum": [each for each in choices if each in schema.get("enum", choices)]}


def _docstrings(function: Any) -> Iterator[str]:
    """Yield a callable's own docstring, and that of the method which takes its arguments."""
    own = function.__doc__ or ""
    # The decorator makes one up for a dataclass that has none.
    if not (is_dataclass(function) and own.startswith(f"{getattr(function, '__name__', '')}(")):
        yield inspect.cleandoc(own)
    is_class = isinstance(function, type)
    method = vars(function).get("__init__") if is_class else type(function).__call__
    if inspect.isfunction(method):
        yield inspect.cleandoc(method.__doc__ or "")


def _description(text: str) -> str:
    section = _SECTION.search(text)
    return text[: section.start() if section else None].strip()


def _parameter_sections(text: str) -> Iterator[tuple[str, bool]]:
    """Yield the body of each, and whether it is in NumPy's style."""
    heads = list(_SECTION.finditer(text))
    for head, following in zip_longest(heads, heads[1:]):
        if not _NOT_PARAMETERS.match(head["title"] or head["inline"] or head["role"]):
            yield text[head.end() : following and following.start()], bool(head["underline"])


def _entries(section: str, is_numpy: bool) -> Iterator[tuple[list[str], str]]:
    """Yield the names of each entry, and its text on one line."""
    for entry in _ENTRY.finditer(section):
        line = entry["line"]
        if is_numpy:  # That line holds a type, which is no part of the description.
            line = found[0] if (found := _CHOICES.search(line)) else ""
        yield re.findall(r"\w+", entry["names"]), " ".join((line + entry["rest"]).split())


def _count_choices(texts: list[str]) -> int:
    return sum(text.lower().count("(choices:") for text in texts)


def _choices(text: str, place: str) -> list[Any]:
    for end in (found.end() for found in re.finditer("]", text)):
        for read in json.loads, ast.literal_eval:
            with suppress(ValueError, SyntaxError):
                if isinstance(choices := read(text[:end]), list) and choices:
                    return choices
    raise SchemaError(f'cannot read the choices of {place}; write them as (choices: ["a", "b"])')
