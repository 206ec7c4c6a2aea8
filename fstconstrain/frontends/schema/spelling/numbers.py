"""Writes sets of numbers. Every run of digits is bounded, and no number rounds to infinity."""

import math
from decimal import Decimal
from functools import cache, lru_cache

from fstconstrain.expression import charset
from fstconstrain.expression.build import (
    EMPTY,
    chars,
    choice,
    literal,
    optional,
    repeat,
    sequence,
)
from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.words import words
from fstconstrain.frontends.schema.shapes.model import Number, Numbers
from fstconstrain.frontends.schema.shapes.numbers import (
    MAX_DIGITS,
    Grid,
    as_written,
    float_range,
    integer_range,
)
from fstconstrain.frontends.schema.spelling.digits import POINT, digit, exponents, numerals
from fstconstrain.frontends.schema.spelling.multiples import Multiples

_MINUS = literal("-")
_E = chars(charset.of("eE"))
_MANTISSA_PLACES = 17


def number_expression(numbers: Numbers, dotted_exponent: bool = False) -> Expression:
    """Match the numbers as JSON and Python write them.

    With `dotted_exponent`, an exponent has a sign and follows a fraction, as YAML 1.1 demands.
    """
    if numbers.values is None:
        low, high = numbers.low, numbers.high
        return _unlisted(numbers, dotted_exponent, low and low.value, high and high.value)
    texts = (spellings_of(value, numbers.integer, dotted_exponent) for value in numbers.values)
    return words(text for spellings in texts for text in spellings)


def spellings_of(value: Number, integer: bool, dotted_exponent: bool) -> list[str]:
    spellings = [str(int(value))] if value == int(value) else []
    if not integer and value == float(value):
        text = repr(float(value) + 0.0)
        spellings.append(text.replace("e", ".0e") if dotted_exponent and "." not in text else text)
    return spellings


@lru_cache(maxsize=512, typed=True)
def _unlisted(numbers: Numbers, dotted_exponent: bool, *bounds: Number | None) -> Expression:
    """`bounds` is for the cache: a float allows fewer digits than the integer that equals it."""
    if numbers.not_steps or (
        numbers.step and not (numbers.integer and numbers.step.numerator == 1)
    ):
        sides = Grid.of(numbers).magnitudes()
        return choice(
            sequence(_MINUS if sign < 0 else EMPTY, Multiples(grid, not numbers.integer))
            for sign, grid in sides
            if grid.first(0, grid.high) is not None
        )
    least, greatest = integer_range(numbers)
    positive = [numerals(max(least, 0), greatest)]
    negative = [numerals(max(-greatest, 0), -least)] if least < 0 else []
    if not numbers.integer:
        low, high = float_range(numbers)
        positive.append(_decimals(max(0.0, low), high, dotted_exponent))
        if low < 0:
            negative.append(_decimals(max(0.0, -high), -low, dotted_exponent))
        if not numbers.low and not numbers.high and not dotted_exponent:
            positive.append(_any_mantissa())
            negative.append(_any_mantissa())
    return choice([*positive, sequence(_MINUS, choice(negative))])


@lru_cache(maxsize=64)
def _decimals(low: float, high: float, dotted_exponent: bool) -> Expression:
    """Match the unsigned numbers in a range that have a fraction or an exponent."""
    if low > high:
        return choice(())
    scale = 10**MAX_DIGITS
    greatest = min(math.floor(as_written(high) * scale), scale * scale - 1)
    options = [numerals(math.ceil(as_written(low) * scale), greatest, MAX_DIGITS)]
    if high > 0:
        options.append(_scientific(max(low, math.ulp(0.0)), high, dotted_exponent))
    return choice(options)


def _scientific(low: float, high: float, dotted: bool) -> Expression:
    """Match the positive numbers in a range as `repr` would: one digit before the point."""
    (least, bottom), (greatest, top) = _split(low), _split(high)
    one, ten = 10**_MANTISSA_PLACES, 10 ** (_MANTISSA_PLACES + 1)

    def part(first: int, last: int, lowest: int, highest: int) -> Expression:
        mantissa = numerals(first, last, _MANTISSA_PLACES)
        if not dotted:
            mantissa = choice([mantissa, numerals(-(-first // one), last // one)])
        return sequence(mantissa, _E, exponents(lowest, highest, signed=dotted))

    if bottom == top:
        return part(least, greatest, top, top)
    return choice(
        [
            part(least, ten - 1, bottom, bottom),
            part(one, ten - 1, bottom + 1, top - 1),
            part(one, greatest, top, top),
        ]
    )


def _split(value: float) -> tuple[int, int]:
    """Return a positive float's mantissa, in units of its last place, and its exponent."""
    written = Decimal(repr(value))
    digits = "".join(map(str, written.as_tuple().digits))
    return int(digits.ljust(_MANTISSA_PLACES + 1, "0")), written.adjusted()


@cache
def _any_mantissa() -> Expression:
    """Match any unsigned numeral with an exponent too short to overflow."""
    fraction = optional(sequence(POINT, repeat(digit(), 1, MAX_DIGITS)))
    sign = optional(chars(charset.of("+-")))
    return sequence(numerals(0, 10**MAX_DIGITS - 1), fraction, _E, sign, repeat(digit(), 1, 2))
