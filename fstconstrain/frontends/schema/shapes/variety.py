"""Counts the distinct values of a shape, for arrays whose items must differ."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from fstconstrain.frontends.schema.shapes._algebra import expand, value_of
from fstconstrain.frontends.schema.shapes._ordering import Progress
from fstconstrain.frontends.schema.shapes._overlap import are_apart
from fstconstrain.frontends.schema.shapes._work import spend
from fstconstrain.frontends.schema.shapes.cells import Satisfiable, split
from fstconstrain.frontends.schema.shapes.counted_members import CountedMembers
from fstconstrain.frontends.schema.shapes.items import Items, Position
from fstconstrain.frontends.schema.shapes.keys import other_keys
from fstconstrain.frontends.schema.shapes.model import (
    Arrays,
    Numbers,
    Objects,
    Scalars,
    Shape,
    Strings,
)
from fstconstrain.frontends.schema.shapes.seen import sample_scalars
from fstconstrain.frontends.schema.shapes.strings import has_strings

_State = TypeVar("_State", bound=Hashable)

_DEPTHS = (4, 24)
"""How many levels to look through. Most values vary near the top, so a short look comes first."""


def count_values(shape: Shape, enough: int, satisfiable: Satisfiable) -> tuple[int, bool]:
    """Count the values, up to `enough`. Also tell if that is exact, and not just a lower bound."""
    for depth in _DEPTHS:
        count, is_exact = _count(shape, enough, satisfiable, depth)
        if is_exact:
            break
    return count, is_exact


def _count(shape: Shape, enough: int, satisfiable: Satisfiable, depth: int) -> tuple[int, bool]:
    if not satisfiable(shape):
        return 0, True
    if enough <= 1 or not depth:
        return min(enough, 1), enough <= 1
    scalars: set[tuple[type, Any]] = set()
    composites: list[tuple[Arrays | Objects, int]] = []
    parts = _Parts(enough, satisfiable, depth - 1)
    for alternative in expand(shape):
        spend()
        if isinstance(alternative, Arrays | Objects):
            count = parts.combinations(alternative)
            if all(are_apart(alternative, other) for other, _ in composites):
                composites.append((alternative, count))
            elif count:
                composites = max(composites, [(alternative, count)], key=_total)
                parts.is_exact = False
        elif _is_vast(alternative):
            return enough, True
        else:
            for value in islice(sample_scalars(alternative, enough), enough):
                spend()
                scalars.add((type(alternative), value))
        if len(scalars) + _total(composites) >= enough:
            return enough, True
    return max(len(scalars) + _total(composites), 1), parts.is_exact


def _total(composites: list[tuple[Arrays | Objects, int]]) -> int:
    return sum(count for _, count in composites)


def _is_vast(scalars: Scalars) -> bool:
    if isinstance(scalars, Strings):
        listed_or_matched = scalars.values or scalars.patterns or scalars.not_patterns
        return not listed_or_matched and scalars.max_length != 0 and has_strings(scalars)
    if isinstance(scalars, Numbers):
        stepped = scalars.step or scalars.not_steps
        return not (scalars.values or stepped or (scalars.low and scalars.high))
    return False


class _Parts:
    """Counts arrays and objects by their parts, and notes whether it had to guess low."""

    def __init__(self, enough: int, satisfiable: Satisfiable, depth: int) -> None:
        self._enough, self._satisfiable, self._depth = enough, satisfiable, depth
        self._counts: dict[tuple[Shape, int], int] = {}
        self.is_exact = True

    def combinations(self, values: Arrays | Objects) -> int:
        if isinstance(values, Arrays):
            return self._arrays(values)
        if not all(self._satisfiable(value_of(values, name)) for name in values.required):
            return 0
        return self._tied_members(values) if values.is_counted else self._free_members(values)

    def _values(self, part: Shape, more: int = 0) -> int:
        if (part, more) not in self._counts:
            self._counts[part, more], _ = self._inner(part, self._enough + more, self._satisfiable)
        return self._counts[part, more]

    def _inner(self, part: Shape, enough: int, satisfiable: Satisfiable) -> tuple[int, bool]:
        count, is_exact = _count(part, enough, satisfiable, self._depth)
        self.is_exact &= is_exact
        return count, is_exact

    def _free_members(self, objects: Objects) -> int:
        names = dict.fromkeys([*objects.properties, *objects.required])
        total = 1
        for name in names:
            total *= self._values(value_of(objects, name)) + (name not in objects.required)
            if total >= self._enough:
                return total
        for key in other_keys(objects, [], frozenset(names), self._enough, self._satisfiable):
            total *= self._values(key.value) + 1 if isinstance(key.names, str) else self._enough
        return total

    def _tied_members(self, objects: Objects) -> int:
        exclusions = list(objects.exclusions)
        members = CountedMembers(
            objects, exclusions, "any", self._satisfiable, spare_names=self._enough, split=split
        )

        def moves(state: Progress, _: int) -> Iterator[tuple[int, Progress]]:
            for move in members.moves_in_order(state):
                is_named = isinstance(move.names, str)
                yield self._values(move.value) if is_named else self._enough, move.after

        start = members.start
        return self._paths(start, members.may_end, moves) if members.can_finish(start) else 0

    def _arrays(self, arrays: Arrays) -> int:
        if arrays.not_unique:
            return 0
        items = Items(arrays, self._satisfiable, self._inner)
        if arrays.unique and (arrays.prefix or arrays.contains):
            self.is_exact = False

        def moves(state: Position, size: int) -> Iterator[tuple[int, Position]]:
            taken = size if arrays.unique else 0
            for value, after in items.live_steps(state):
                yield max(self._values(value, taken) - taken, 0), after

        start = items.start
        return self._paths(start, items.may_end, moves) if items.can_finish(start) else 0

    def _paths(
        self,
        start: _State,
        may_end: Callable[[_State], bool],
        moves: Callable[[_State, int], Iterable[tuple[int, _State]]],
    ) -> int:
        """Count the ways through a machine, whose moves each stand for a number of values.

        It has no dead ends, so each way that is still open counts for at least one.
        """
        ended, size, ways = 0, 0, Counter({start: 1})
        while ways:
            following: Counter[_State] = Counter()
            opened = 0
            for state, count in ways.items():
                spend()
                ended += count * may_end(state)
                for choices, after in moves(state, size):
                    following[after] += count * choices
                    opened += count * choices
                    if ended + opened >= self._enough:
                        return self._enough
            ways, size = +following, size + 1
        return ended
