"""A finite automaton for the multiples of a step, whose live states are found by arithmetic."""

import math
from collections.abc import Iterator

from fstconstrain.expression.build import EMPTY, choice, literal, sequence
from fstconstrain.expression.nodes import Expression, Rule
from fstconstrain.frontends.schema.shapes.numbers import EXACT_DIGITS, Grid


class Multiples(Rule):
    """The rest of an unsigned numeral on a grid, after the text `written`.

    Two texts are the same state if they have one length and remainder, and compare alike with
    the bounds. `written` is whichever of them came first.
    """

    name = "multipleOf"
    finite_state = True

    def __init__(self, grid: Grid, fractions: bool, written: str = "") -> None:
        self._grid = grid
        self._fractions = fractions
        self._written = written
        whole, point, fraction = written.partition(".")
        self._whole_digits = len(whole)
        self._places = len(fraction) if point else None
        self._digits = int(whole + fraction or 0)
        self._scale: int = 10 ** (grid.places - len(fraction))
        """The worth of the last digit, if no more come before the point."""
        size = len(str(self._digits)) if self._digits else 0
        sides = (self._side(grid.low), self._side(grid.high)) if written else ()
        remainder = self._digits * self._scale % math.lcm(grid.step, *grid.not_steps)
        self._state = (grid, fractions, len(whole), self._places, size, remainder, sides)
        # A text that a bound begins with has a future of its own.
        self._tight = written if any(is_inside for _, is_inside in sides) else None

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Multiples)
            and self._state == other._state
            and self._tight == other._tight
        )

    def __hash__(self) -> int:
        return hash((self._state, self._tight))

    def body(self) -> Expression:
        options = [EMPTY] if self._may_end() else []
        for character in self._next_characters():
            rest = Multiples(self._grid, self._fractions, self._written + character)
            if rest._is_live():
                options.append(sequence(literal(character), rest))
        return choice(options)

    def shortcut(self) -> Expression:
        grid, endings = self._grid, []
        for low, high in self._spans():
            # Try the coarsest numerals first, since they are the shortest.
            fewest = 0 if self._places is None else max(self._places, 1)
            for places in range(fewest, grid.places + 1 if self._fractions else 1):
                coarse = grid.coarsened(10 ** (grid.places - places))
                if (count := coarse.first(low, high)) is not None:
                    digits = str(count // 10 ** (grid.places - places)).zfill(places + 1)
                    endings.append(f"{digits[:-places]}.{digits[-places:]}" if places else digits)
                    break
        return literal(min(endings, key=len)[len(self._written) :])

    def _spans(self) -> Iterator[tuple[int, int]]:
        """Yield the ranges of counts whose numerals begin with what is written."""
        places = self._grid.places
        if not self._written:
            for at in range(places, max(len(str(self._grid.high)), places + 1)):
                yield 0 if at == places else 10**at, 10 ** (at + 1) - 1
            return
        for more in range(max(self._spans_up_to(self._grid.high), 1)):
            size = self._scale * 10**more
            yield self._digits * size, (self._digits + 1) * size - 1

    def _spans_up_to(self, count: int) -> int:
        """Return how many of the spans start at or below a count."""
        low = self._digits * self._scale
        if count < low:
            return 0
        return len(str(count // low)) if low and self._places is None else 1

    def _side(self, bound: int) -> tuple[int, bool]:
        """Return how many spans a bound reaches, and whether it lies inside the last of them."""
        reached = self._spans_up_to(bound)
        return reached, reached > 0 and bound * 10 < (self._digits + 1) * self._scale * 10**reached

    def _is_live(self) -> bool:
        return any(self._grid.first(low, high) is not None for low, high in self._spans())

    def _may_end(self) -> bool:
        count = self._digits * self._scale
        return self._written[-1:].isdigit() and self._grid.first(count, count) is not None

    def _next_characters(self) -> str:
        digits = "0123456789"
        if self._places is not None:
            return digits if self._places < self._grid.places else ""
        point = "." if self._fractions and 0 < self._whole_digits <= EXACT_DIGITS else ""
        return point if self._written == "0" else digits + point
