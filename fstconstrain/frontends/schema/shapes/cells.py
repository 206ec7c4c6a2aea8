"""Splits a shape by several tests at once."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from fstconstrain.frontends.schema.shapes.model import ANYTHING, Shape, both, negate
from fstconstrain.frontends.schema.shapes.work import spend

Satisfiable = Callable[[Shape], bool]
"""Tells whether a shape is known to hold a value."""


class Cell(NamedTuple):
    shape: Shape
    passed: int
    """Bit `i` is set if the values pass test `i`, and clear if they fail it or it was not put."""


def split(shape: Shape, tests: Iterable[tuple[int, Shape]], satisfiable: Satisfiable) -> list[Cell]:
    """Partition `shape` by numbered tests, leaving out the empty cells."""
    cells = [Cell(shape, 0)] if satisfiable(shape) else []
    for number, test in tests:
        if test is ANYTHING:
            cells = [Cell(cell.shape, cell.passed | 1 << number) for cell in cells]
            continue
        spend(len(cells))
        halves = (
            Cell(both(cell.shape, side), cell.passed | bit)
            for cell in cells
            for side, bit in ((test, 1 << number), (negate(test), 0))
        )
        cells = [half for half in halves if satisfiable(half.shape)]
    return cells


def set_bits(mask: int) -> Sequence[int]:
    """Return the positions of the ones in `mask`, lowest first."""
    lowest = (mask & -mask).bit_length() - 1
    if mask and mask.bit_length() - lowest == mask.bit_count():
        return range(lowest, mask.bit_length())
    return [at for at, digit in enumerate(bin(mask)[:1:-1]) if digit == "1"]
