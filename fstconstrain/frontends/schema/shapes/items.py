"""Which items may come next in an array: its prefix, counts, `contains` and uniqueness.

This is a state machine without dead ends, and it knows nothing of punctuation.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from fstconstrain.expression.text_set import NO_TEXTS, TextSet
from fstconstrain.frontends.schema.shapes._algebra import expand
from fstconstrain.frontends.schema.shapes._work import metered, spend
from fstconstrain.frontends.schema.shapes.cells import Cell, Satisfiable, split
from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    Arrays,
    Numbers,
    Objects,
    Shape,
    lesser,
)
from fstconstrain.frontends.schema.shapes.seen import Seen, Sieve, few_values, is_run_of_integers

_NONE_SEEN = Seen()
_STATES_PER_MACHINE = 20

CountValues = Callable[[Shape, int, Satisfiable], tuple[int, bool]]
"""Counts a shape's values up to a number, and tells if that is exact and no lower bound."""


class Position(NamedTuple):
    """How far an array has come."""

    size: int = 0
    """The items so far, up to the number that matters."""
    matches: tuple[int, ...] = ()
    """For each `contains`, the items that matched it."""
    used: tuple[int, ...] = ()
    """For each cell of unique items, how many of its values are used up."""
    seen: Seen = _NONE_SEEN
    """The values that must not come again."""

    def with_value(self, value: Any) -> Position:
        return self._replace(seen=self.seen.with_value(value))


class Item(NamedTuple):
    """A way to go on."""

    value: Shape
    after: Position
    remember: bool = False
    """Whether to go on from `after.with_value(value)`, with the JSON value that was written."""
    but_strings: TextSet = NO_TEXTS
    but_integers: TextSet = NO_TEXTS
    """Values that `value` holds and the item must not be."""


class Run(NamedTuple):
    """From `low` to `high` items of one shape, which end the array."""

    value: Shape
    low: int
    high: int | None


class Items:
    """The ways through one set of arrays."""

    @metered
    def __init__(self, arrays: Arrays, satisfiable: Satisfiable, count_values: CountValues) -> None:
        spend(_STATES_PER_MACHINE)
        self._arrays = arrays
        self._count_values = count_values
        self._satisfiable = satisfiable
        self._cells: dict[int, list[Cell]] = {}
        self._sieves: dict[Shape, Sieve | list[tuple[Any, Shape]]] = {}
        self._counts: dict[Shape, tuple[int, int]] = {}
        self._uniform_from = max([len(arrays.prefix), *(each.start for each in arrays.contains)])
        self._size_cap = max(self._uniform_from, arrays.min_items, arrays.max_items or 0)
        # Where unique values could run out, each cell's stock of them is counted.
        self._stocked = bool(arrays.unique and (arrays.min_items > 1 or arrays.contains))
        self._plenty = (
            arrays.min_items + self._uniform_from + sum(each.low for each in arrays.contains)
        )
        self._atoms = self._find_atoms() if self._stocked else []
        counts = [count_values(atom.shape, self._plenty, satisfiable) for atom in self._atoms]
        self._stock = [count for count, _ in counts]
        self.is_exact = all(exact for _, exact in counts)
        """False if values were undercounted, so that some valid arrays may have been left out."""
        self.start = Position(0, (0,) * len(arrays.contains), (0,) * len(self._atoms))

    def may_end(self, state: Position) -> bool:
        return state.size >= self._arrays.min_items and not self._owed(state)

    def run(self, state: Position) -> Run | None:
        """Return all that is left of the array, if that is a simple run of at least one item."""
        arrays = self._arrays
        if arrays.unique or state.size < self._uniform_from or state.size == arrays.max_items:
            return None
        if any(self._open_tests(state)) or not self._satisfiable(arrays.rest):
            return None
        high = None if arrays.max_items is None else arrays.max_items - state.size
        return Run(arrays.rest, max(arrays.min_items - state.size, 0), high)

    @metered
    def moves(self, state: Position) -> list[Item]:
        """Return every item that may come next."""
        return [move for moves in self._moves_by_cell(state) for move in moves]

    @metered
    def shortest_moves(self, state: Position) -> list[Item]:
        """Return few moves, among which is the first of a shortest way to write more and end."""
        moves = [
            move
            for moves in self._moves_by_cell(state)
            # A handful of values come shortest first.
            for move in (moves[:1] if moves[0].after.seen is not state.seen else moves)
        ]
        if self._owed(state) and state.size >= self._uniform_from:
            # The items from here on can come in any order, so let a missing match come first.
            pairs = enumerate(zip(self._arrays.contains, state.matches, strict=True))
            owing = next(number for number, (each, count) in pairs if count < each.low)
            moves = [move for move in moves if move.after.matches[owing] > state.matches[owing]]
        return moves

    @metered
    def distinct_owed(self, state: Position) -> int:
        """Return how many items are owed, if any unseen scalars will do for them; else 0."""
        arrays = self._arrays
        if not arrays.unique or arrays.prefix or arrays.contains or arrays.min_items < 2:
            return 0
        if not isinstance(self._sieve(arrays.rest), Sieve) or any(
            isinstance(each, Arrays | Objects)
            or (isinstance(each, Numbers) and not is_run_of_integers(each))
            for each in expand(arrays.rest)
        ):
            return 0
        return max(arrays.min_items - state.size, 0)

    def live_steps(self, state: Position) -> Iterator[tuple[Shape, Position]]:
        """Yield the sets that the next item may be in, whatever was seen. No two share a value."""
        return (step for step in self._steps(state) if self.can_finish(step[1]))

    def next_shapes(self, state: Position) -> list[Shape]:
        """Return shapes that hold every item that may come next."""
        return [value for value, _ in self._steps(state)]

    @metered
    def surely_goes_on(self, after: Position) -> bool:
        """Tell whether an item can follow a move to `after`, whichever value that remembers."""
        return any(
            self._has_values(value, after.seen.size + 2) and self.can_finish(then)
            for value, then in self._steps(after)
        )

    def can_finish(self, state: Position) -> bool:
        """Search for items that end the array."""
        arrays = self._arrays
        stack = [state._replace(seen=_NONE_SEEN)]
        visited = set(stack)
        while stack:
            spend()
            state = stack.pop()
            if self.may_end(state):
                return True
            needed = max(state.size + self._owed(state), arrays.min_items)
            if lesser(needed, arrays.max_items) != needed:
                continue
            if self._coasts(state):
                return True
            following = [after for _, after in self._steps(state) if after not in visited]
            visited.update(following)
            stack += sorted(following, key=lambda after: sum(after.matches))
        return False

    def _moves_by_cell(self, state: Position) -> Iterator[list[Item]]:
        for value, after in self.live_steps(state):
            if not self._arrays.unique:
                moves = [Item(value, after)]
            elif isinstance(sieve := self._sieve(value), Sieve):
                remember = after.size != self._arrays.max_items
                moves = [
                    Item(part, after, remember, *but) for part, *but in sieve.unseen(state.seen)
                ]
            else:
                unseen = [pair for pair in sieve if not state.seen.holds(pair[0])]
                spend(len(unseen) / 4)
                moves = [Item(shape, after.with_value(each)) for each, shape in unseen]
            if moves:
                yield moves

    def _sieve(self, shape: Shape) -> Sieve | list[tuple[Any, Shape]]:
        """Return the values, if they are a handful, and else what takes out those seen."""
        found = self._sieves.get(shape)
        if found is None:
            few = few_values(shape)
            found = self._sieves[shape] = (
                Sieve(shape, self._satisfiable)
                if few is None
                else sorted(few, key=lambda pair: len(json.dumps(pair[0])))
            )
        return found

    def _has_values(self, shape: Shape, wanted: int) -> bool:
        """Count twice as far as is asked, so that a long array does not count at every item."""
        count, asked = self._counts.get(shape, (0, 0))
        if count == asked < wanted:
            asked = 2 * wanted
            count, _ = self._count_values(shape, asked, self._satisfiable)
            self._counts[shape] = count, asked
        return count >= wanted

    def _coasts(self, state: Position) -> bool:
        """Tell whether one cell evidently fills all the rest, which spares a long search."""
        if state.size < self._uniform_from:
            return False
        contains = self._arrays.contains
        needed = max(self._owed(state), self._arrays.min_items - state.size)
        for at, cell in self._cells_at(state.size):
            ends = [
                count + needed * (cell.passed >> n & 1) for n, count in enumerate(state.matches)
            ]
            if self._in_stock(state, at, needed) and all(
                each.low <= end and lesser(end, each.high) == end
                for each, end in zip(contains, ends, strict=True)
            ):
                return True
        return False

    def _owed(self, state: Position) -> int:
        """Return the most matches that any `contains` still needs."""
        if not state.matches:
            return 0
        pairs = zip(self._arrays.contains, state.matches, strict=True)
        return max(0, *(each.low - count for each, count in pairs))

    def _open_tests(self, state: Position) -> Iterator[bool]:
        for each, count in zip(self._arrays.contains, state.matches, strict=True):
            yield count < each.low or each.high is not None

    def _in_stock(self, state: Position, at: int, wanted: int) -> bool:
        if not self._stocked or self._stock[at] >= self._plenty:
            return True
        return state.used[at] + wanted <= self._stock[at]

    def _steps(self, state: Position) -> Iterator[tuple[Shape, Position]]:
        """Yield each cell that the next item may be in, and the position after it."""
        arrays = self._arrays
        if state.size == arrays.max_items:
            return
        for at, cell in self._cells_at(state.size):
            spend()
            matches = list(state.matches)
            for number, each in enumerate(arrays.contains):
                if state.size >= each.start and cell.passed >> number & 1:
                    matches[number] += matches[number] < each.low or each.high is not None
                if each.high is not None and matches[number] > each.high:
                    break
            else:
                if self._in_stock(state, at, 1):
                    used = list(state.used)
                    if self._stocked and self._stock[at] < self._plenty:
                        used[at] += 1
                    size = min(state.size + 1, self._size_cap)
                    yield cell.shape, Position(size, tuple(matches), tuple(used), state.seen)

    def _cells_at(self, index: int) -> list[tuple[int, Cell]]:
        arrays = self._arrays
        index = min(index, len(arrays.prefix))
        if self._stocked:
            bit = 1 << len(arrays.contains) + index if arrays.prefix else 0
            return [(at, atom) for at, atom in enumerate(self._atoms) if atom.passed & bit == bit]
        if index not in self._cells:
            tests = enumerate(each.shape for each in arrays.contains)
            self._cells[index] = split(arrays.item(index), tests, self._satisfiable)
        return list(enumerate(self._cells[index]))

    def _find_atoms(self) -> list[Cell]:
        """Partition the values of all positions at once, so that no value is in two cells."""
        arrays = self._arrays
        tests = [each.shape for each in arrays.contains]
        if not arrays.prefix:
            return split(arrays.rest, enumerate(tests), self._satisfiable)
        positions = (*arrays.prefix, arrays.rest)
        atoms = split(ANYTHING, enumerate([*tests, *positions]), self._satisfiable)
        return [atom for atom in atoms if atom.passed >> len(tests)]
