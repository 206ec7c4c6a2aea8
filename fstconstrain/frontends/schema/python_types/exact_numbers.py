"""`Decimal` and `Fraction`: as the number that a model writes, or the string that Pydantic does."""

import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from fstconstrain.expression.build import NOTHING, choice, literal, optional, repeat, sequence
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
        counts = range(min(digits, MAX_DIGITS) + 1) if places is None else [min(places, digits)]
        precisions = tuple((count, digits - count) for count in counts)
    number = span.keywords(step)
    if places is None and digits is not None and digits >= EXACT_DIGITS:
        # One branch is quicker, and enough: under a step, no fraction has more digits than that.
        number["anyOf"] = [
            _Range().below(10**digits).keywords(Fraction(1, 10 ** precisions[-1][0]))
        ]
    elif precisions:
        number["anyOf"] = [
            _within(_Range(), whole).keywords(Fraction(1, 10**count)) for count, whole in precisions
        ]
    return _number_or_string(number, "decimal", _decimals(span, step, precisions))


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
    span: _Range, step: Fraction | None, precisions: tuple[_Precision, ...]
) -> Expression:
    precisions = precisions or ((MAX_DIGITS, None),)
    if step:
        return choice(
            _multiples(_within(span, whole), _common_multiple(step, Fraction(1, 10**places)))
            for places, whole in precisions
        )

    def unsigned(side: _Range) -> Expression:
        return choice(
            [*(_plain(side, *each) for each in precisions), _scientific(side, precisions)]
        )

    return span.signed(unsigned)


def _common_multiple(left: Fraction, right: Fraction) -> Fraction:
    return left * (left / right).denominator


def _multiples(span: _Range, step: Fraction, integer: bool = False) -> Expression:
    return number_expression(Numbers(integer, span.lower_bound(), span.upper_bound(), step))


def _plain(span: _Range, places: int, whole: int | None) -> Expression:
    whole = MAX_DIGITS if whole is None else whole
    integers = numerals(*span.magnitudes(Fraction(1), 10**whole - 1))
    low, high = span.magnitudes(Fraction(1, 10**places), 10 ** (whole + places) - 1)
    fractions = numerals(low, high, places) if places else sequence(integers, POINT, digit(0, 0))
    # Zeros at the end do not count against the precision, but a bare zero is a whole digit.
    padded = sequence(fractions, repeat(digit(0, 0), 0, MAX_DIGITS))
    return padded if places and not whole else choice([integers, padded])


def _scientific(span: _Range, precisions: tuple[_Precision, ...]) -> Expression:
    """Match what `str` makes of a tiny or a normalized `Decimal`: 1.5E-7, 1E+2, 0E-8."""
    exponents = defaultdict(list)
    for exponent in (*range(-MAX_DIGITS, -6), *range(1, MAX_DIGITS)):
        fitting = (places for places, whole in precisions if whole is None or exponent < whole)
        places = min(max(fitting, default=-math.inf) + exponent, _MANTISSA_PLACES)
        if places >= 0:
            for count in {0, int(places)}:
                unit = Fraction(10) ** (exponent - count)
                low, high = span.magnitudes(unit, 10 ** (count + 1) - 1)
                exponents[max(low, 10**count), high, count].append(literal(f"E{exponent:+}"))
    options = [sequence(numerals(*mantissa), choice(each)) for mantissa, each in exponents.items()]
    if span.magnitudes(Fraction(1), 0) == (0, 0):
        signs = "+-" if any(whole != 0 for _, whole in precisions) else "-"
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
