"""Splits a shape by several tests at once."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from fstconstrain.frontends.schema.shapes._overlap import listed_values, shapes_are_apart
from fstconstrain.frontends.schema.shapes._work import spend
from fstconstrain.frontends.schema.shapes.model import Shape, both, constants, negate

Satisfiable = Callable[[Shape], bool]
"""Tells whether a shape is known to hold a value."""


class Cell(NamedTuple):
    shape: Shape
    passed: int
    """Bit `i` is set if the values pass test `i`, and clear if they fail it or it was not put."""


def split(shape: Shape, tests: Iterable[tuple[int, Shape]], satisfiable: Satisfiable) -> list[Cell]:
    """Partition `shape` by numbered tests, leaving out the empty cells."""
    return _refined([Cell(shape, 0)] if satisfiable(shape) else [], tests, satisfiable)


def split_by_many(
    shape: Shape, tests: Iterable[tuple[int, Shape]], satisfiable: Satisfiable
) -> list[Cell]:
    """Like `split`, but tests for single scalars take linear time together.

    This makes a new shape on each call, so a search for a fixed point must not use it.
    """
    singles: dict[tuple[type, object], Cell] = {}
    others = []
    for number, test in tests:
        values = listed_values(test)
        if values is not None and len(values) == 1:
            earlier = singles.get(values[0]) or Cell(both(shape, test), 0)
            singles[values[0]] = Cell(earlier.shape, earlier.passed | 1 << number)
        else:
            others.append((number, test))
    rest = both(shape, negate(constants(value for _, value in singles))) if singles else shape
    cells = [cell for cell in (*singles.values(), Cell(rest, 0)) if satisfiable(cell.shape)]
    return _refined(cells, others, satisfiable)


def _refined(
    cells: list[Cell], tests: Iterable[tuple[int, Shape]], satisfiable: Satisfiable
) -> list[Cell]:
    for number, test in tests:
        spend(1 + len(cells) // 4)
        halves = []
        for shape, passed in cells:
            if not shapes_are_apart(shape, test):
                halves.append(Cell(both(shape, test), passed | 1 << number))
                shape = both(shape, negate(test))
            halves.append(Cell(shape, passed))
        cells = [half for half in halves if satisfiable(half.shape)]
    return cells
