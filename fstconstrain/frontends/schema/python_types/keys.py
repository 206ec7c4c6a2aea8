"""The names that stand for a dict's keys, which JSON writes as strings whatever their type."""

import json
from collections.abc import Callable
from typing import Any

from fstconstrain.frontends.schema.errors import Refusal, SchemaError
from fstconstrain.frontends.schema.reading._reader import read_numbers
from fstconstrain.frontends.schema.reading.drafts import NUMBER_KEYWORDS
from fstconstrain.frontends.schema.reading.extensions import LANGUAGES, language
from fstconstrain.frontends.schema.spelling.numbers import number_expression

_numerals = language(number_expression)


def key_text(value: Any) -> str | None:
    """Return a JSON value as a key, unless Pydantic could not read that back."""
    if isinstance(value, str):
        return value
    return json.dumps(value) if isinstance(value, int | float) else None


def key_names(keys: dict[str, Any], resolve: Callable[[Any], dict[str, Any]]) -> Any:
    """Turn the schema of the keys into one of their names."""
    keys = resolve(keys)
    if "enum" in keys or "const" in keys:
        texts = map(key_text, keys.get("enum", [keys.get("const")]))
        return {"enum": [text for text in texts if text is not None]}
    match keys.get("type"):
        case "integer" | "number" as kind:
            # A Decimal's precision is in an anyOf, and its strings are another branch.
            numbers = read_numbers(keys, NUMBER_KEYWORDS.intersection(keys), kind == "integer")
            if isinstance(numbers, Refusal) or "anyOf" in keys:
                return False
            return {"type": "string", "format": kind, LANGUAGES: [_numerals(numbers)]}
        case "boolean":
            return {"enum": ["true", "false"]}
        case "null":
            return False
        case "array" | "object" as kind:
            raise SchemaError(
                f"a dict's keys would be JSON {kind}s, which Pydantic cannot read from a name; "
                "use a list of pairs"
            )
        case None if "anyOf" in keys:
            return {"anyOf": [key_names(each, resolve) for each in keys["anyOf"]]}
    return keys
