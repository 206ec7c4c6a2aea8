"""Arithmetic on sets of numbers.

A number must meet its bounds twice: as the exact decimal that is written, and as the float that
`json.loads` rounds it to.
"""

import math
import sys
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from fstconstrain.frontends.schema.shapes._work import spend
from fstconstrain.frontends.schema.shapes.model import Bound, Number, Numbers

MAX_DIGITS = 30
"""The longest run of digits, unless a bound or a step needs a longer one."""
EXACT_DIGITS = 15
"""A decimal with this many significant digits survives the trip through a float."""


def as_written(number: Number) -> Fraction:
    """Return the decimal that a float was most likely written as."""
    return Fraction(number if isinstance(number, int) else repr(number))


def admits_number(numbers: Numbers, value: Number) -> bool:
    """Test `value` against every field but `values`."""
    low, high = numbers.low, numbers.high
    if low and (value <= low.value if low.exclusive else value < low.value):
        return False
    if high and (value >= high.value if high.exclusive else value > high.value):
        return False
    if numbers.integer and value != int(value):
        return False
    if numbers.step and as_written(value) % numbers.step:
        return False
    return all(as_written(value) % step for step in numbers.not_steps)


def meet_numbers(left: Numbers, right: Numbers) -> Numbers | None:
    integer = left.integer or right.integer
    if left.values is None and right.values is not None:
        left, right = right, left
    if left.values is not None:
        spend(len(left.values) // 16)
        listed = None if right.values is None else set(right.values)
        values = tuple(
            value
            for value in left.values
            if (admits_number(right, value) if listed is None else value in listed)
        )
        return Numbers(integer, values=values) if values else None
    low = max(filter(None, (left.low, right.low)), default=None)
    high = min(filter(None, (left.high, right.high)), key=_tightness, default=None)
    if low and high and low.value > high.value:
        return None
    step = _lcm(left.step, right.step) if left.step and right.step else left.step or right.step
    return Numbers(integer, low, high, step, left.not_steps | right.not_steps)


def other_numbers(numbers: Numbers) -> list[Numbers]:
    """Return sets that together hold all the other numbers."""
    if numbers.values is not None:
        gaps = [None, *(Bound(value, True) for value in sorted(numbers.values)), None]
        return [Numbers(low=gaps[at], high=gaps[at + 1]) for at in range(len(gaps) - 1)]
    others = [Numbers(step=step) for step in numbers.not_steps]
    if numbers.low:
        others.append(Numbers(high=Bound(numbers.low.value, not numbers.low.exclusive)))
    if numbers.high:
        others.append(Numbers(low=Bound(numbers.high.value, not numbers.high.exclusive)))
    if step := _whole_step(numbers):
        others.append(Numbers(not_steps=frozenset([step])))
    return others


def integer_range(numbers: Numbers) -> tuple[int, int]:
    """Return the least and the greatest integer that may be written. They may cross."""
    low = numbers.low and _least_integer(numbers.low)
    negated_high = numbers.high and _least_integer(_mirrored(numbers.high))
    needed = max(low or 0, negated_high or 0, math.ceil(numbers.step or 0))
    longest: int = 10 ** max(MAX_DIGITS, len(str(needed)) + 1) - 1

    def capped(end: int | None, bound: Bound | None) -> int:
        if end is None or bound is None:
            return -longest
        # A bound such as 1e308 means "any float", and is no reason to allow 309 digits.
        return end if isinstance(bound.value, int) else max(end, -longest)

    return capped(low, numbers.low), -capped(negated_high, numbers.high)


def float_range(numbers: Numbers) -> tuple[float, float]:
    """Return the least and the greatest float. Any decimal between their `repr`s is in bounds."""
    low = _least_float(numbers.low) if numbers.low else -sys.float_info.max
    high = -_least_float(_mirrored(numbers.high)) if numbers.high else sys.float_info.max
    return low, high


class Grid(NamedTuple):
    """Numbers with steps, as integer counts of `10 ** -places`."""

    places: int
    low: int
    high: int
    step: int
    not_steps: tuple[int, ...]

    @staticmethod
    def of(numbers: Numbers) -> "Grid":
        step = _whole_step(numbers)
        steps = [*numbers.not_steps, step or Fraction(1)]
        places = 0 if numbers.integer and not numbers.not_steps else MAX_DIGITS
        while any((each * 10**places).denominator > 1 for each in steps):
            places += 1
        scale = 10**places
        low, high = (end * scale for end in integer_range(numbers))
        if numbers.low and abs(numbers.low.value) < 10**EXACT_DIGITS:
            low = _round_up(as_written(numbers.low.value) * scale, numbers.low.exclusive)
        if numbers.high and abs(numbers.high.value) < 10**EXACT_DIGITS:
            high = -_round_up(-as_written(numbers.high.value) * scale, numbers.high.exclusive)
        not_steps = tuple(sorted(int(each * scale) for each in numbers.not_steps))
        return Grid(places, low, high, int(step * scale) if step else 1, not_steps)

    def magnitudes(self) -> Iterator[tuple[int, "Grid"]]:
        """Split the grid at zero, and yield each side's sign with its absolute values."""
        if self.high >= 0:
            yield 1, Grid(self.places, max(self.low, 0), self.high, self.step, self.not_steps)
        if self.low < 0:
            yield -1, Grid(self.places, max(-self.high, 1), -self.low, self.step, self.not_steps)

    def coarsened(self, unit: int) -> "Grid":
        """Return the part of the grid whose counts are multiples of `unit`."""
        return Grid(self.places, self.low, self.high, math.lcm(self.step, unit), self.not_steps)

    def first(self, low: int, high: int) -> int | None:
        """Return the least count from `low` to `high`, on a grid without negative counts."""
        low, high = max(low, self.low), min(high, self.high)
        while (low := low + -low % self.step) <= high:
            digits = len(str(low))
            # Rounding to a float must not move a fraction off the grid.
            step = math.lcm(self.step, 10 ** min(max(digits - EXACT_DIGITS, 0), self.places))
            if not all(step % each for each in self.not_steps):
                return None
            for count in range(low + -low % step, min(high + 1, 10**digits), step):
                if all(count % each for each in self.not_steps):
                    return count
            low = 10**digits
        return None


def has_numbers(numbers: Numbers) -> bool:
    return next(sample_numbers(numbers), None) is not None


def sample_numbers(numbers: Numbers) -> Iterator[Number]:
    """Yield distinct numbers of the set, until there are no more."""
    if numbers.values is not None:
        yield from numbers.values
    elif numbers.step or numbers.not_steps:
        for sign, grid in Grid.of(numbers).magnitudes():
            scale = 10**grid.places
            count = grid.first(0, grid.high)
            while count is not None:
                yield sign * (count / scale if count % scale else count // scale)
                count = grid.first(count + 1, grid.high)
    else:
        least, greatest = integer_range(numbers)
        yield from range(least, greatest + 1)
        low, high = float_range(numbers)
        while low <= high and not numbers.integer:
            if not (low.is_integer() and least <= low <= greatest):
                yield low
            low = math.nextafter(low, math.inf)


def _whole_step(numbers: Numbers) -> Fraction | None:
    """Return the step, counting `integer` as a step of one."""
    return _lcm(numbers.step or Fraction(1), Fraction(1)) if numbers.integer else numbers.step


def _lcm(left: Fraction, right: Fraction) -> Fraction:
    numerator = math.lcm(left.numerator, right.numerator)
    return Fraction(numerator, math.gcd(left.denominator, right.denominator))


def _tightness(high: Bound) -> tuple[Number, bool]:
    return high.value, not high.exclusive


def _mirrored(bound: Bound) -> Bound:
    return Bound(-bound.value, bound.exclusive)


def _round_up(value: Fraction | Number, exclusive: bool) -> int:
    return math.floor(value) + 1 if exclusive else math.ceil(value)


def _least_integer(low: Bound) -> int:
    large_float = isinstance(low.value, float) and abs(low.value) > 2**53
    return _round_up(max(low.value, as_written(low.value)) if large_float else low.value, low[1])


def _least_float(low: Bound) -> float:
    least, written = float(low.value), as_written(low.value)
    while least < math.inf and (
        least < low.value
        or as_written(least) < written
        or (low.exclusive and (least == low.value or as_written(least) == written))
    ):
        least = math.nextafter(least, math.inf)
    return least
