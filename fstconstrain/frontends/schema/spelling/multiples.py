"""A finite automaton for the multiples of a step, whose live states are found by arithmetic."""

import math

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
        sides = tuple(
            (bound < low) - (bound > high)
            for low, high in self._spans()
            for bound in (grid.low, grid.high)
        )
        remainder = self._digits * self._scale % math.lcm(grid.step, *grid.not_steps)
        self._state = (grid, fractions, len(whole), self._places, size, remainder, sides)
        # A text that a bound begins with has a future of its own.
        self._tight = written if 0 in sides else None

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

    def _spans(self) -> list[tuple[int, int]]:
        """Return the ranges of counts whose numerals begin with what is written."""
        if not self._written:
            scales = range(self._grid.places, max(len(str(self._grid.high)), self._grid.places + 1))
            return [(0 if at == self._grid.places else 10**at, 10 ** (at + 1) - 1) for at in scales]
        low, size = self._digits * self._scale, self._scale
        spans = [(low, low + size - 1)]
        while self._places is None and 0 < low * 10 <= self._grid.high:
            low, size = low * 10, size * 10
            spans.append((low, low + size - 1))
        return spans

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
