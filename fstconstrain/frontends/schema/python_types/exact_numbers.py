"""`Decimal` and `Fraction`: as the number that a model writes, or the string that Pydantic does."""

import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from fstconstrain.expression.build import (
    NOTHING,
    choice,
    intersect,
    literal,
    optional,
    repeat,
    sequence,
)
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.regex import translate
from fstconstrain.frontends.schema.python_types.core import Core
from fstconstrain.frontends.schema.python_types.exact_digits import EXACT
from fstconstrain.frontends.schema.reading.extensions import LANGUAGES, Language, language
from fstconstrain.frontends.schema.shapes.model import Bound, Numbers
from fstconstrain.frontends.schema.shapes.numbers import EXACT_DIGITS, MAX_DIGITS, as_written
from fstconstrain.frontends.schema.spelling.digits import POINT, digit, numerals
from fstconstrain.frontends.schema.spelling.numbers import number_expression

_QUOTIENT_DIGITS = 27
"""Pydantic divides by a `Decimal`'s step with a precision of 28 digits."""
_LISTED_DENOMINATORS = 100
_MANTISSA_PLACES = 8
"""A mantissa is compared with the bounds to this many places."""
_MAX_EXPONENT = 999_999
_MAX_SPLITS = 100
"""Under `max_digits` alone, each count of places is a branch, up to this many."""


class _Range(NamedTuple):
    """Each bound has a flag that tells whether it is exclusive."""

    lows: tuple[tuple[Fraction, bool], ...] = ()
    highs: tuple[tuple[Fraction, bool], ...] = ()

    @staticmethod
    def of(schema: Core) -> "_Range":
        def bounds(*names: str) -> tuple[tuple[Fraction, bool], ...]:
            given = (name for name in names if schema.get(name, math.inf) not in _INFINITE)
            return tuple((Fraction(str(schema[name])), name.endswith("t")) for name in given)

        return _Range(bounds("ge", "gt"), bounds("le", "lt"))

    def below(self, limit: Fraction | int) -> "_Range":
        """Return the part whose magnitudes are less than `limit`."""
        return _Range(
            (*self.lows, (-Fraction(limit), True)), (*self.highs, (Fraction(limit), True))
        )

    def negated(self) -> "_Range":
        lows, highs = (tuple((-value, flag) for value, flag in side) for side in reversed(self))
        return _Range(lows, highs)

    def least(self, unit: Fraction) -> int | None:
        """Return the least count of `unit` that meets the lower bounds."""
        counts = (
            value // unit + 1 if exclusive else -(-value // unit) for value, exclusive in self.lows
        )
        return max(counts, default=None)

    def magnitudes(self, unit: Fraction, most: int) -> tuple[int, int]:
        """Return the least and the greatest count of `unit` from zero to `most`. They may cross."""
        low, negated_high = self.least(unit), self.negated().least(unit)
        return max(low or 0, 0), most if negated_high is None else min(-negated_high, most)

    def signed(self, unsigned: Callable[["_Range"], Expression]) -> Expression:
        has_negatives = all(value < 0 for value, _ in self.lows)
        negative = unsigned(self.negated()) if has_negatives else NOTHING
        return choice([unsigned(self), sequence(literal("-"), negative)])

    def holds(self, low: Fraction | int, high: Fraction | None) -> bool:
        """Tell whether all that lies strictly between two numbers is in range."""
        return all(value <= low for value, _ in self.lows) and all(
            high is not None and high <= value for value, _ in self.highs
        )

    def digits(self) -> int:
        """Return a count of digits that is enough on either side of the point for the bounds."""
        parts = (part for value, _ in self.lows + self.highs for part in value.as_integer_ratio())
        return max([MAX_DIGITS, *(len(str(part)) for part in parts)])

    def lower_bound(self) -> Bound | None:
        """Return the lower bound as a JSON number, rounded inwards."""
        if not self.lows:
            return None
        value, exclusive = max(self.lows)
        rounded = int(value) if value.denominator == 1 else float(value)
        while as_written(rounded) < value:
            rounded = math.nextafter(rounded, math.inf)
        return Bound(rounded, exclusive and as_written(rounded) == value)

    def upper_bound(self) -> Bound | None:
        bound = self.negated().lower_bound()
        return bound and Bound(-bound.value, bound.exclusive)

    def keywords(self, step: Fraction | None) -> dict[str, Any]:
        described: dict[str, Any] = {}
        if low := self.lower_bound():
            described["exclusiveMinimum" if low.exclusive else "minimum"] = low.value
        if high := self.upper_bound():
            described["exclusiveMaximum" if high.exclusive else "maximum"] = high.value
        if step:
            # No float is a third, so a multiple of the step may have to stand for it.
            coarser = Fraction(step.numerator, math.gcd(step.denominator, 10**MAX_DIGITS))
            is_float = coarser.denominator > 1 and as_written(float(coarser)) == coarser
            described["multipleOf"] = float(coarser) if is_float else step.numerator
        return described


_INFINITE = (math.inf, -math.inf)

_Precision = tuple[int, int | None]
"""How many digits may stand after the point, and how many before it."""


def decimal_keywords(schema: Core) -> dict[str, Any]:
    span, step = _Range.of(schema), _step(schema)
    if step:
        span = span.below(step * 10**_QUOTIENT_DIGITS)
    digits, places = schema.get("max_digits"), schema.get("decimal_places")
    precisions: tuple[_Precision, ...] = () if places is None else ((places, None),)
    if digits is not None:
        counts = range(min(digits, _MAX_SPLITS) + 1) if places is None else [min(places, digits)]
        precisions = tuple((count, digits - count) for count in counts)
    number = span.keywords(step)
    if places is None and digits is not None and digits >= EXACT_DIGITS:
        # One branch is quicker, and enough: under a step, no fraction has more digits than that.
        finest = Fraction(1, 10 ** min(digits, MAX_DIGITS))
        number["anyOf"] = [_Range().below(10**digits).keywords(finest)]
    elif precisions:
        number["anyOf"] = [
            _within(_Range(), whole).keywords(Fraction(1, 10**count)) for count, whole in precisions
        ]
    has_specials = bool(schema.get("allow_inf_nan")) and not precisions
    return _number_or_string(number, "decimal", _decimals(span, step, precisions, has_specials))


def fraction_keywords(schema: Core) -> dict[str, Any]:
    span, step = _Range.of(schema), _step(schema)
    return _number_or_string(span.keywords(step), "fraction", _fractions(span, step))


def _step(schema: Core) -> Fraction | None:
    return abs(Fraction(str(schema["multiple_of"]))) if "multiple_of" in schema else None


def _within(span: _Range, whole: int | None) -> _Range:
    return span if whole is None else span.below(10**whole)


def _number_or_string(number: dict[str, Any], name: str, strings: Language) -> dict[str, Any]:
    string = {"type": "string", "format": name, LANGUAGES: [strings]}
    return {"anyOf": [{"type": "number", **number, EXACT: True}, string | {EXACT: True}]}


@language
def _decimals(
    span: _Range, step: Fraction | None, precisions: tuple[_Precision, ...], has_specials: bool
) -> Expression:
    def unsigned(side: _Range) -> Expression:
        options = [_scientific(side, step, precisions)]
        if not step:
            options += [_positional(side, *each) for each in precisions] or [_any_positional(side)]
        if has_specials and not side.highs:
            options.append(literal("Infinity"))
        return choice(options)

    options = [span.signed(unsigned)]
    if step:
        options += [
            _multiples(_within(span, whole), _common_multiple(step, Fraction(1, 10**places)))
            for places, whole in precisions or ((MAX_DIGITS, None),)
        ]
    if has_specials and span == _Range():
        options.append(literal("NaN"))
    return choice(options)


def _common_multiple(left: Fraction, right: Fraction) -> Fraction:
    return left * (left / right).denominator


def _multiples(span: _Range, step: Fraction, integer: bool = False) -> Expression:
    return number_expression(Numbers(integer, span.lower_bound(), span.upper_bound(), step))


def _positional(span: _Range, places: int, whole: int | None) -> Expression:
    longest = span.digits() if whole is None else whole
    integers = numerals(*span.magnitudes(Fraction(1), 10**longest - 1))
    low, high = span.magnitudes(Fraction(1, 10**places), 10 ** (longest + places) - 1)
    fractions = numerals(low, high, places) if places else sequence(integers, POINT, digit(0, 0))
    if whole is None and not span.highs:
        longer = sequence(digit(1), repeat(digit(), longest))
        tail = repeat(digit(), 1, places) if places else digit(0, 0)
        integers = choice([integers, longer])
        fractions = choice([fractions, sequence(longer, POINT, tail)])
    # Zeros at the end do not count against the precision, but a bare zero is a whole digit.
    padded = sequence(fractions, repeat(digit(0, 0)))
    return padded if places and not longest else choice([integers, padded])


def _any_positional(span: _Range) -> Expression:
    """Match the numerals in range, however many digits they have."""
    if span.magnitudes(Fraction(1), 0) == (0, 0) and not span.highs:
        return translate(r"(?:0|[1-9]\d*)(?:\.\d+)?")
    places = span.digits()
    low, high = span.magnitudes(Fraction(1, 10**places), 10 ** (2 * places))
    options = [_positional(span, places, None), _continued(low, high, places)]
    if not span.highs:
        options.append(translate(rf"[1-9]\d{{{places},}}\.\d+"))
    return choice(options)


def _continued(low: int, high: int, places: int) -> Expression:
    """Match the numerals from `low` up to `high` that go on past `places`."""
    full = sequence(repeat(digit(), 1), POINT, repeat(digit(), places, places))
    return sequence(intersect(numerals(low, high - 1, places), full), repeat(digit(), 1))


def _scientific(
    span: _Range, step: Fraction | None, precisions: tuple[_Precision, ...]
) -> Expression:
    """Match what `str` makes of a tiny or a normalized `Decimal`: 1.5E-7, 1E+2, 0E-8."""
    is_free = not step and not precisions
    exponents, options = defaultdict(list), []
    for exponent in (*range(-MAX_DIGITS, -6), *range(1, MAX_DIGITS)):
        fitting = (places for places, whole in precisions if whole is None or exponent < whole)
        finest = max(fitting, default=-math.inf if precisions else math.inf) + exponent
        counts = [
            count
            for count in range(_MANTISSA_PLACES + 1)
            if count <= finest and not (step and Fraction(10) ** (exponent - count) % step)
        ]
        for count in {*counts[:1], *counts[-1:]}:
            unit = Fraction(10) ** (exponent - count)
            low, high = span.magnitudes(unit, 10 ** (count + 1))
            exponents[max(low, 10**count), high, count].append(literal(f"E{exponent:+}"))
    for (low, high, count), written in exponents.items():
        mantissas = [numerals(low, min(high, 10 ** (count + 1) - 1), count)]
        if is_free and count:
            mantissas.append(_continued(low, high, count))
        options.append(sequence(choice(mantissas), choice(written)))
    if is_free:
        mantissa, edge = translate(r"[1-9](?:\.\d+)?E"), Fraction(10**MAX_DIGITS)
        if span.holds(edge - 1, None):
            options.append(sequence(mantissa, literal("+"), numerals(MAX_DIGITS, _MAX_EXPONENT)))
        if span.holds(0, 1 / edge):
            tiny = numerals(MAX_DIGITS + 1, _MAX_EXPONENT)
            options.append(sequence(mantissa, literal("-"), tiny))
    if span.magnitudes(Fraction(1), 0) == (0, 0):
        signs = "-" if precisions and all(whole == 0 for _, whole in precisions) else "+-"
        options.append(translate(rf"0E[{signs}][1-9]\d?"))
    return choice(options)


@language
def _fractions(span: _Range, step: Fraction | None) -> Expression:
    if step:
        # A multiple in its lowest terms has a denominator that divides the step's.
        listed = {*range(1, _LISTED_DENOMINATORS), step.denominator}
        return choice(
            sequence(
                _multiples(_scaled(span, count), Fraction((step * count).numerator), integer=True),
                _over(count),
            )
            for count in sorted(listed)
            if not step.denominator % count
        )
    return span.signed(_unsigned_fractions)


def _scaled(span: _Range, factor: int) -> _Range:
    lows, highs = (tuple((value * factor, flag) for value, flag in side) for side in span)
    return _Range(lows, highs)


def _over(denominator: int) -> Expression:
    written = literal(f"/{denominator}")
    return optional(written) if denominator == 1 else written


def _unsigned_fractions(span: _Range) -> Expression:
    """Bounds on a quotient are not regular, so long denominators are grouped by their length."""
    most = 10**MAX_DIGITS - 1
    groups = [(count, count) for count in range(1, _LISTED_DENOMINATORS)]
    groups += [(10**size, 10 ** (size + 1) - 1) for size in range(2, EXACT_DIGITS)]
    denominators = defaultdict(list)
    for first, last in groups:
        low, _ = span.magnitudes(Fraction(1, last), most)
        _, high = span.magnitudes(Fraction(1, first), most)
        written = _over(first) if first == last else sequence(literal("/"), numerals(first, last))
        denominators[low, high].append(written)
    return choice(sequence(numerals(*ends), choice(each)) for ends, each in denominators.items())
