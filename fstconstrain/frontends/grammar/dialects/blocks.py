"""The blocks of JSON in llguidance's grammars: `%json`, `%regex` and the options."""

import itertools
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar.dialects.languages import run_of
from fstconstrain.frontends.schema import SchemaError, json_schema
from fstconstrain.frontends.schema.spelling.layout import Whitespace

_LAYOUT_DEFAULTS = {"whitespace_flexible": True, "item_separator": ",", "key_separator": ":"}
_LAYOUTS: dict[tuple[object, ...], Whitespace] = {
    (True, ",", ":"): "flexible",
    (False, ",", ":"): "compact",
    (False, ", ", ": "): "spaced",
}
# These only loosen what llguidance accepts.
_LOOSENING = ("coerce_one_of", "lenient", "json_allow_general_unicode_escapes")


class BlockError(ConstraintError):
    """A fault in a block, whose reader knows where the block is."""


def inline_schema(schema: Any, text: str, *, extra_keys: bool | None = None) -> Expression:
    """`text` spells `schema`, and keeps every digit of its numbers."""
    if not isinstance(schema, dict | bool):
        raise BlockError("a schema must be an object or a boolean")
    given = schema.get("x-guidance", {}) if isinstance(schema, dict) else {}
    if not isinstance(given, dict):
        raise BlockError("x-guidance must be an object")
    options = _LAYOUT_DEFAULTS | {key: value for key, value in given.items() if value is not None}
    layout = tuple(map(options.pop, _LAYOUT_DEFAULTS))
    whitespace = next((name for known, name in _LAYOUTS.items() if known == layout), None)
    others = [repr(key[:40]) for key in options if key not in _LOOSENING]
    if others or whitespace is None:
        raise BlockError(
            f"x-guidance's {others[0] if others else 'choice of separators'} is not supported; "
            "pass json_schema(..., whitespace=, indent=, max_whitespace=) in embed"
        )
    try:
        return json_schema(
            text,
            whitespace=whitespace,
            extra_keys=extra_keys,
            unsupported="drop" if options.get("lenient") is True else "refuse",
        ).expression
    except SchemaError as error:
        raise BlockError(f"in this schema, {error}") from None


def substring(fields: Any) -> Expression:
    match list(fields.items()) if isinstance(fields, dict) else None:
        case [("substring_chars", str(text))]:
            return run_of(text)
        case [("substring_words", str(text))]:
            return run_of("".join(word) for _, word in itertools.groupby(text, _kind_of))
        case [("substring_chunks", list(chunks))] if all(type(each) is str for each in chunks):
            return run_of(chunks)
    raise BlockError(
        "%regex takes one of substring_chars and substring_words, with a text, or "
        "substring_chunks, with a list of texts"
    )


def _kind_of(char: str) -> tuple[bool, bool]:
    return char.isspace(), char.isalnum() or char == "_"
