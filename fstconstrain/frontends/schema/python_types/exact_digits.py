"""Keeps every digit of a `Decimal` or a `Fraction`, which Pydantic would read through a float.

A number that only such a type can take is handed over as a string. One that a union could also
read in another way stays a number, and its digits are restored if it does become a `Decimal`.
In Python source, each float is an object of its own, by which its digits are looked up.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from typing import Any

from fstconstrain.frontends.schema.reading.extensions import PRIVATE, Numeral

EXACT = f"{PRIVATE}exact"
"""Marks the subschemas of the types that keep digits."""

Subschema = dict[str, Any]

_spellings: ContextVar[Mapping[float, set[str]] | None] = ContextVar("spellings", default=None)
_literals: ContextVar[Mapping[int, str] | None] = ContextVar("literals", default=None)


@contextmanager
def reading_literals(texts: Mapping[int, str]) -> Iterator[None]:
    """Let `literal_text` know how each float was written, by its `id`."""
    token = _literals.set(texts)
    try:
        yield
    finally:
        _literals.reset(token)


def literal_text(value: Any) -> Any:
    return (_literals.get() or {}).get(id(value), value)


def restored(number: Decimal) -> Decimal:
    """Return the number as it was written, unless the text has several that round alike."""
    texts = (_spellings.get() or {}).get(float(number), ())
    return Decimal(min(texts)) if len(texts) == 1 else number


def validate_exactly(validate_json: Callable[[str], Any], schema: Subschema, value: Any) -> Any:
    """Validate a JSON value whose floats are `Numeral`s."""
    quoter = _Quoter(schema)
    text = json.dumps(quoter.quoted(value, [schema]))
    token = _spellings.set(quoter.spellings)
    try:
        return validate_json(text)
    finally:
        _spellings.reset(token)


class _Quoter:
    def __init__(self, document: Subschema) -> None:
        self._definitions = document.get("$defs", {})
        self.spellings: dict[float, set[str]] = defaultdict(set)

    def quoted(self, value: Any, schemas: list[Any]) -> Any:
        options = self._options(schemas)
        if isinstance(value, dict):
            fitting = [each for each in options if _may_hold(each, value)]
            return {
                name: self.quoted(member, [_member(each, name) for each in fitting])
                for name, member in value.items()
            }
        if isinstance(value, list):
            arrays = [each for each in options if _allows(each, "array")]
            return [
                self.quoted(item, [_item(each, at) for each in arrays])
                for at, item in enumerate(value)
            ]
        if isinstance(value, str):
            strings = [each for each in options if _allows(each, "string")]
            if strings and all("contentSchema" in each for each in strings):
                content = json.loads(value, parse_float=Numeral)
                return json.dumps(self.quoted(content, [each["contentSchema"] for each in strings]))
        return self._scalar(value, options) if any(EXACT in each for each in options) else value

    def _scalar(self, value: Any, options: list[Subschema]) -> Any:
        try:
            self.spellings[float(str(value))].add(str(value))
        except ValueError:
            return value
        if not isinstance(value, Numeral):
            return value
        rivals = (each for each in options if EXACT not in each)
        is_contested = any(
            (_allows(each, "number") and _lists(each, value))
            or (_allows(each, "string") and _lists(each, str(value)))
            for each in rivals
        )
        return value if is_contested else str(value)

    def _options(self, schemas: list[Any]) -> list[Subschema]:
        """Return the subschemas, free of references and combinators, that may describe a value."""
        seen: set[int] = set()

        def visit(schema: Any) -> Iterator[Subschema]:
            if schema is False or id(schema) in seen:
                return
            seen.add(id(schema))
            if schema is True:
                yield {}
                return
            parts = [part for key in ("anyOf", "oneOf", "allOf") for part in schema.get(key, ())]
            if "$ref" in schema:
                parts.append(self._definitions.get(schema["$ref"].rpartition("/")[2], True))
            # A user's keywords may stand beside the two forms of an exact number.
            has_exact = any(isinstance(part, dict) and EXACT in part for part in parts)
            if ("type" in schema and not has_exact) or not parts:
                yield schema
            else:
                for part in parts:
                    yield from visit(part)

        return [option for schema in schemas for option in visit(schema)]


def _allows(schema: Subschema, kind: str) -> bool:
    kinds = schema.get("type", kind)
    return kind == kinds or (isinstance(kinds, list) and kind in kinds)


def _lists(schema: Any, value: Any) -> bool:
    """Tell whether a value is among a schema's constants, if it has any."""
    if not isinstance(schema, dict):
        return True
    return value in schema.get("enum", [schema.get("const", value)])


def _may_hold(schema: Subschema, value: dict[str, Any]) -> bool:
    return (
        _allows(schema, "object")
        and all(name in value for name in schema.get("required", ()))
        and all(_lists(_member(schema, name), member) for name, member in value.items())
    )


def _member(schema: Subschema, name: str) -> Any:
    # A model ignores the keys that it does not declare.
    others = schema.get("additionalProperties", "properties" not in schema)
    return schema.get("properties", {}).get(name, others)


def _item(schema: Subschema, at: int) -> Any:
    prefix = schema.get("prefixItems", ())
    return prefix[at] if at < len(prefix) else schema.get("items", True)
