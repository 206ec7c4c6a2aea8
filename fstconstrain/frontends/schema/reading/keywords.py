"""Checks the values of keywords, and reads those that constrain numbers and strings."""

import math
import sys
from collections.abc import Iterable, Sequence, Set
from decimal import Decimal
from typing import Any

from fstconstrain.automata import Work
from fstconstrain.errors import ConstraintError, LimitError
from fstconstrain.frontends.regex import RegexError, translate_search
from fstconstrain.frontends.schema.errors import Malformed, Place, Refusal
from fstconstrain.frontends.schema.reading.extensions import LANGUAGES, Language
from fstconstrain.frontends.schema.reading.formats import format_pattern
from fstconstrain.frontends.schema.shapes._work import metered, spend
from fstconstrain.frontends.schema.shapes.model import (
    Bound,
    Number,
    Numbers,
    Pattern,
    Shape,
    Strings,
    constants,
)
from fstconstrain.frontends.schema.shapes.numbers import as_written
from fstconstrain.limits import bounded_cache, check_limit

Subschema = dict[str, Any]

LISTS = (list, tuple)
READING = Work("reading the schema")
_WORK_PER_CONSTANT = 25
_UNREACHABLE = 2**31 - 1
"""No output has this many characters or parts, so a greater count bounds nothing."""


def malformed(schema: Subschema, keyword: str, expected: str) -> Refusal:
    found = schema[keyword]
    shown = (
        repr(found)[:40] if isinstance(found, str | float | bool | None) else type(found).__name__
    )
    return Malformed(Place(schema, keyword), f"must be {expected}, not {shown}")


def read_counts(
    schema: Subschema, keywords: Set[str], low: str, high: str, default: int = 0
) -> tuple[int, int | None]:
    """Read a pair of keywords that bound a count."""
    least = _count(schema, low) if low in keywords else default
    if least >= _UNREACHABLE:
        raise malformed(schema, low, f"below {_UNREACHABLE:,}")
    most = _count(schema, high) if high in keywords else _UNREACHABLE
    return least, most if most < _UNREACHABLE else None


def read_flag(schema: Subschema, keyword: str) -> bool:
    flag = schema[keyword]
    if not isinstance(flag, bool):
        raise malformed(schema, keyword, "true or false")
    return flag


def read_list(schema: Subschema, keyword: str) -> list[Any] | tuple[Any, ...]:
    items = schema[keyword]
    if not isinstance(items, LISTS):
        raise malformed(schema, keyword, "an array")
    return items


def read_mapping(schema: Subschema, keyword: str) -> dict[str, Any]:
    mapping = schema[keyword]
    if not isinstance(mapping, dict):
        raise malformed(schema, keyword, "an object")
    check_text(mapping, schema, keyword)
    return mapping


def check_text(texts: Iterable[Any], schema: Subschema, keyword: str) -> None:
    """Refuse what is not a string, or cannot be written in UTF-8."""
    try:
        "".join(texts).encode()
    except TypeError:
        raise Refusal(Place(schema, keyword), "has a name that is not a string; quote it") from None
    except UnicodeEncodeError:
        raise Refusal(Place(schema, keyword), "holds a lone surrogate; remove it") from None


def read_listed_strings(schema: Subschema, keywords: Set[str]) -> Strings | None:
    """Return the strings of an `enum` or a `const`, if they are all that the subschema says."""
    keyword = "enum" if "enum" in keywords else "const"
    is_typed = "type" in keywords and schema["type"] == "string"
    if keyword not in keywords or len(keywords) != 1 + is_typed:
        return None
    values = read_list(schema, keyword) if keyword == "enum" else [schema[keyword]]
    if set(map(type, values)) != {str}:
        return None
    check_text(values, schema, keyword)
    return Strings(values=tuple(dict.fromkeys(values)))


@metered
def read_constants(values: Sequence[Any], schema: Subschema, keyword: str) -> Shape:
    READING.spend(_WORK_PER_CONSTANT * len(values))
    return constants([_constant(value, schema, keyword) for value in values])


def _constant(value: Any, schema: Subschema, keyword: str, depth: int = 0) -> Any:
    """Return a listed value as ordinary JSON data."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        check_text([value], schema, keyword)
        return str.__str__(value)
    if isinstance(value, list | tuple | dict):
        check_limit("max_nesting", depth, f"the nesting of a value in {keyword}")
        # YAML's aliases can repeat a value more often than there are bytes in the text.
        spend(1 + len(value) // 4)
        if not isinstance(value, dict):
            return [_constant(item, schema, keyword, depth + 1) for item in value]
        check_text(value, schema, keyword)
        return {key: _constant(item, schema, keyword, depth + 1) for key, item in value.items()}
    number = _number(value)
    if number is None or math.isinf(number):
        reason = f"holds a {type(value).__name__} that is not a finite JSON value; remove it"
        raise Refusal(Place(schema, keyword), reason)
    return number


def read_strings(schema: Subschema, keywords: Set[str]) -> Strings:
    patterns = []
    if "pattern" in keywords:
        if not isinstance(schema["pattern"], str | Language):
            raise malformed(schema, "pattern", "a string")
        patterns.append(read_pattern(schema["pattern"], schema, "pattern"))
    given = schema[LANGUAGES] if LANGUAGES in keywords else None
    if isinstance(given, list) and given and isinstance(given[0], Language):
        patterns += [each.pattern for each in given]
    elif "format" in keywords:
        if not isinstance(schema["format"], str):
            raise malformed(schema, "format", "a string")
        if known := format_pattern(schema["format"]):
            patterns.append(known)
    return Strings(*read_counts(schema, keywords, "minLength", "maxLength"), tuple(patterns))


def read_pattern(source: str | Language, schema: Subschema, keyword: str) -> Pattern:
    try:
        return _pattern(source) if isinstance(source, str) else source.pattern
    except LimitError:
        raise
    except ConstraintError as error:
        detail = error.reason if isinstance(error, RegexError) else error
        text = source if isinstance(source, str) else source.source
        reason = f"{text[:80]!r} cannot be enforced: {detail}"
        raise Refusal(Place(schema, keyword), reason, droppable=True) from None


def read_numbers(schema: Subschema, keywords: Set[str], integer: bool) -> Numbers | Refusal:
    """If a bound leaves no number that may be written, return what to say of that."""
    lows = _bounds(schema, keywords, "minimum", "exclusiveMinimum", 1)
    highs = _bounds(schema, keywords, "maximum", "exclusiveMaximum", -1)
    for side, bounds in ("Minimum", lows), ("Maximum", highs):
        if any(value == math.inf for value, _ in bounds):
            is_inclusive = side.lower() in keywords and math.isinf(
                _number(schema[side.lower()]) or 0
            )
            return Refusal(
                Place(schema, side.lower() if is_inclusive else f"exclusive{side}"),
                "is beyond the range of a float, and no number that large is written; bring it "
                "within 1.7e308, or ask for a string of digits",
            )
    step = None
    if "multipleOf" in keywords:
        number = _number(schema["multipleOf"])
        if number is None or not 0 < number < math.inf:
            raise malformed(schema, "multipleOf", "a number above zero")
        step = as_written(number)
    low, high = max(lows, default=None), max(highs, default=None)
    return Numbers(integer, low, high and Bound(-high.value, high.exclusive), step)


@bounded_cache(512)
def _pattern(source: str) -> Pattern:
    language = translate_search(source)
    return Pattern(language, language)


def _count(schema: Subschema, keyword: str) -> int:
    count = schema[keyword]
    if type(count) is int and count >= 0:
        return count
    number = _number(count)
    if number is None or number < 0 or (number < math.inf and number != int(number)):
        raise malformed(schema, keyword, "a whole number, zero or more")
    return int(min(number, _UNREACHABLE))


def _number(value: Any) -> Number | None:
    """Return an int or a float, which is infinite if no float could hold it; or None."""
    if isinstance(value, Decimal) and value.is_finite():
        value = int(value) if value.adjusted() < 400 and value == int(value) else float(value)
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    if not isinstance(value, int) or isinstance(value, bool):
        return None
    if abs(value) > sys.float_info.max:
        return math.inf if value > 0 else -math.inf
    return int(value)


def _bounds(
    schema: Subschema, keywords: Set[str], inclusive: str, exclusive: str, sign: int
) -> list[Bound]:
    """Read the bounds on one side, as lower bounds on the number times `sign`."""
    # Draft 4 makes the other keyword exclusive with a flag.
    flag = schema[exclusive] if exclusive in keywords else False
    bounds = []
    for keyword in (inclusive,) if isinstance(flag, bool) else (inclusive, exclusive):
        if keyword in keywords:
            number = _number(schema[keyword])
            if number is None:
                raise malformed(schema, keyword, "a number")
            if sign * number > -math.inf:
                bounds.append(Bound(sign * number, keyword == exclusive or flag is True))
    return bounds
