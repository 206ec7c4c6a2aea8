"""Dates, times and durations in ISO 8601, within their bounds. All counts are of microseconds."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from pydantic_core import SchemaValidator

from fstconstrain.expression.build import (
    ANY_CHAR,
    ANY_TEXT,
    EMPTY,
    NOTHING,
    choice,
    intersect,
    literal,
    optional,
    sequence,
)
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.regex import translate
from fstconstrain.frontends.schema.python_types.core import Core
from fstconstrain.frontends.schema.reading.extensions import Language, language
from fstconstrain.frontends.schema.reading.formats import DATE, MINUTE
from fstconstrain.frontends.schema.spelling.digits import digit, numerals

_TICK = timedelta(microseconds=1)
_SECOND, _MINUTE, _HOUR, _DAY = 10**6, 60 * 10**6, 3600 * 10**6, 86_400 * 10**6
_LAST = {"time": _DAY - 1, "datetime": (datetime.max - datetime.min) // _TICK}
_UNITS = (365 * _DAY, _DAY, _HOUR, _MINUTE, 1)
_SHORTEST, _LONGEST = timedelta.min // _TICK, timedelta.max // _TICK
_SAFE_YEAR_DIGITS = 6
"""With no more digits of years than this, no duration overflows."""
_CLOCK = r"T(?=\d)(?:\d{1,4}H)?(?:\d{1,4}M)?(?:\d{1,7}(?:\.\d{1,6})?S)?"


class _Bound(NamedTuple):
    """The first or the last moment that is allowed."""

    local: int
    offset: int | None = None

    def seen_from(self, offset: int | None) -> int:
        """Pydantic compares local times, unless both have an offset."""
        if offset is None or self.offset is None:
            return self.local
        return self.local - self.offset + offset


_Bounds = tuple[_Bound, ...]


def temporal_language(schema: Core) -> Language:
    kind = schema["type"]
    lows, highs = _bounds(schema, "ge", "gt", 1), _bounds(schema, "le", "lt", -1)
    if kind == "timedelta":
        return _durations(lows, highs)
    if kind == "date":
        return _dates(lows, highs)
    places = 6 if schema.get("microseconds_precision") == "error" else 12
    return _moments(kind, lows, highs, schema.get("tz_constraint"), places)


def _bounds(schema: Core, inclusive: str, exclusive: str, inward: int) -> _Bounds:
    bounds = []
    for name, shift in ((inclusive, 0), (exclusive, inward)):
        if name in schema:
            bare: Any = {"type": schema["type"]}
            local, offset = _measured(SchemaValidator(bare).validate_python(schema[name]))
            bounds.append(_Bound(local + shift, offset))
    return tuple(bounds)


def _measured(value: date | time | timedelta) -> _Bound:
    if isinstance(value, timedelta):
        return _Bound(value // _TICK)
    if isinstance(value, time):
        value = datetime.combine(date.min, value)
    elif not isinstance(value, datetime):
        value = datetime.combine(value, time.min)
    offset = value.utcoffset()
    local = (value.replace(tzinfo=None) - datetime.min) // _TICK
    return _Bound(local, None if offset is None else offset // _TICK)


@language
def _dates(lows: _Bounds, highs: _Bounds) -> Expression:
    low = max([0, *(each.local + -each.local % _DAY for each in lows)])
    high = min([_LAST["datetime"], *(each.local for each in highs)])
    return _between(translate(DATE), low, high, "datetime", slice(10))


@language
def _moments(
    kind: str, lows: _Bounds, highs: _Bounds, zone: str | int | None, places: int
) -> Expression:
    clock = rf"{MINUTE}(?::[0-5]\d(?:\.\d{{1,{places}}})?)?"
    local = translate(clock if kind == "time" else f"{DATE}[Tt ]{clock}")

    def written(suffix: Expression, latest: int | None, earliest: int | None) -> Expression:
        """Match the moments that are in bounds at every offset from `earliest` to `latest`."""
        low = max([0, *(each.seen_from(latest) for each in lows)])
        high = min([_LAST[kind], *(each.seen_from(earliest) for each in highs)])
        shown = slice(11 if kind == "time" else 0, None)
        return sequence(_between(local, low, high, kind, shown), suffix)

    if isinstance(zone, int):
        return written(_offset(zone * _SECOND), zone * _SECOND, zone * _SECOND)
    naive = NOTHING if zone == "aware" else EMPTY
    any_offset = NOTHING if zone == "naive" else translate(f"[Zz]|[+-]{MINUTE}")
    offsets = {each.offset for each in lows + highs if each.offset is not None}
    if not offsets or zone == "naive":
        return written(choice([naive, any_offset]), None, None)
    exact = [written(_offset(each), each, each) for each in sorted({0, *offsets})]
    return choice([written(naive, None, None), written(any_offset, _DAY, -_DAY), *exact])


def _offset(offset: int) -> Expression:
    if offset % _MINUTE:
        return NOTHING
    hours, minutes = divmod(abs(offset) // _MINUTE, 60)
    signed = literal(f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}")
    return signed if offset else choice([signed, translate("[Zz]")])


def _between(valid: Expression, low: int, high: int, kind: str, shown: slice) -> Expression:
    """Bound texts whose fields have fixed widths, and so are in the order of their characters."""
    if low > high:
        return NOTHING
    first, last = (
        (datetime.min + each * _TICK).isoformat(timespec="microseconds")[shown]
        for each in (low, high)
    )
    parts = [valid]
    if low > 0:
        # A text may leave out the seconds and their fraction, which are then zero.
        parts.append(_compared(first.rstrip("0:."), is_least=True))
    if high < _LAST[kind]:
        parts.append(_compared(last, is_least=False))
    return intersect(*parts)


def _compared(bound: str, *, is_least: bool) -> Expression:
    rest = ANY_TEXT
    for character in reversed(bound):
        options = [sequence(literal(character) if character.isdigit() else ANY_CHAR, rest)]
        if character.isdigit():
            beyond = digit(int(character) + 1, 9) if is_least else digit(0, int(character) - 1)
            options.append(sequence(beyond, ANY_TEXT))
        rest = choice(options if is_least else [EMPTY, *options])
    return rest


@language
def _durations(lows: _Bounds, highs: _Bounds) -> Expression:
    if not lows and not highs:
        long = 10**_SAFE_YEAR_DIGITS * _UNITS[0]
        ends = _durations_between(_SHORTEST, -long), _durations_between(long, _LONGEST)
        return choice([_any_duration(_SAFE_YEAR_DIGITS), *ends])
    low = max([_SHORTEST, *(each.local for each in lows)])
    return _durations_between(low, min([_LONGEST, *(each.local for each in highs)]))


def _any_duration(year_digits: int) -> Expression:
    days = rf"(?:\d{{1,{year_digits}}}Y)?(?:\d{{1,4}}M)?(?:\d{{1,6}}D)?"
    return translate(rf"-?P(?:(?=.){days}(?:{_CLOCK})?|\d{{1,6}}W)")


def _durations_between(low: int, high: int) -> Expression:
    # Any unit may come first, and only that one may reach the size of the next: PT90M, P1DT2H.
    options = [
        sequence(literal(sign), _duration([(0, 0)] * first + box))
        for sign, least, greatest in (("P", max(low, 0), high), ("-P", max(-high, 1), -low))
        for first in range(len(_UNITS))
        for box in _boxes(least, greatest, _UNITS[first:])
    ]
    return intersect(_any_duration(_SAFE_YEAR_DIGITS + 1), choice(options))


def _boxes(low: int, high: int, units: tuple[int, ...]) -> Iterator[list[tuple[int, int]]]:
    """Cut a range into boxes, each of which gives every unit a range of its own."""
    if low > high:
        return
    unit, smaller = units[0], units[1:]
    if not smaller:
        yield [(low, high)]
        return
    (first, start), (last, end) = divmod(low, unit), divmod(high, unit)
    if first == last:
        pieces = [(first, last, start, end)]
    else:
        middle = first + (start > 0), last - (end < unit - 1), 0, unit - 1
        pieces = [middle] if middle[0] <= middle[1] else []
        pieces += [(first, first, start, unit - 1)] if start > 0 else []
        pieces += [(last, last, 0, end)] if end < unit - 1 else []
    for least, greatest, start, end in pieces:
        yield from ([(least, greatest), *box] for box in _boxes(start, end, smaller))


def _duration(box: list[tuple[int, int]]) -> Expression:
    fields = []
    for (low, high), letter in zip(box, "YDHMS", strict=True):
        count = numerals(low, high)
        if letter == "S":
            count = choice([numerals(-(-low // _SECOND), high // _SECOND), numerals(low, high, 6)])
        field = sequence(count, literal(letter))
        fields.append(field if low else optional(field))
    clock = sequence(literal("T"), *fields[2:])
    return sequence(*fields[:2], clock if any(low for low, _ in box[2:]) else optional(clock))
