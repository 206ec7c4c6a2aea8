"""The members of objects that have counts or exclusions, where each move needs a search."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from fstconstrain.automata import clear_with_cache
from fstconstrain.expression.text_set import NO_TEXTS
from fstconstrain.frontends._bits import set_bits
from fstconstrain.frontends.schema.shapes._ordering import Member, Progress, left_after
from fstconstrain.frontends.schema.shapes._work import metered, spend
from fstconstrain.frontends.schema.shapes.cells import Cell, Satisfiable, split_by_many
from fstconstrain.frontends.schema.shapes.keys import Key, all_keys, names_and_values
from fstconstrain.frontends.schema.shapes.members import (
    Ending,
    KeyOrder,
    Members,
    SizeOf,
)
from fstconstrain.frontends.schema.shapes.model import (
    NEVER,
    Objects,
    Shape,
    both,
    lesser,
    negate,
)
from fstconstrain.frontends.schema.shapes.weights import Weights

_MANY_WAYS = 4


class _Plan(NamedTuple):
    """Decisions about the rest of an object."""

    present: int
    values: dict[int, Shape]
    """Of those keys that are present to lead out of an exclusion."""
    absent: int
    extras: tuple[tuple[Key, Shape], ...]
    low: int
    high: int | None


class CountedMembers(Members):
    def __init__(
        self,
        objects: Objects,
        exclusions: list[Objects],
        key_order: KeyOrder,
        satisfiable: Satisfiable,
        *,
        spare_names: int = 0,
        split: Callable[
            [Shape, Iterable[tuple[int, Shape]], Satisfiable], list[Cell]
        ] = split_by_many,
    ) -> None:
        """Each class of names has `spare_names` more than any one object needs."""
        self._split = split
        self._low, self._high = objects.min_properties, objects.max_properties
        self._exclusions = exclusions
        self._highs = {
            number: each.max_properties
            for number, each in enumerate(exclusions)
            if each.max_properties is not None
        }
        distinct = self._distinct_needed(-1)
        lows = (each.min_properties for each in exclusions)
        self._size_cap = max(distinct, self._high or 0, *lows)
        # The most undeclared names that one object may have to tell apart.
        needed = distinct + len(exclusions) + spare_names
        plenty = needed if distinct > 1 or exclusions or spare_names else 0
        self.keys, classes = all_keys(objects, exclusions, plenty, satisfiable)
        super().__init__(objects, *names_and_values(self.keys), classes, key_order, satisfiable)
        self.fixed = 0
        bits = {key.names: 1 << at for at, key in enumerate(self.keys)}
        self._needs = [sum(bits[name] for name in each.required) for each in exclusions]
        self._tested = [0] * len(exclusions)
        for at, key in enumerate(self.keys):
            for number in key.tests:
                self._tested[number] |= 1 << at
        self._needed_by: dict[int, int] = defaultdict(int)
        for number, needs in enumerate(self._needs):
            for at in set_bits(needs):
                self._needed_by[at] |= 1 << number
        self._needed = sum([1 << at for at in self._needed_by])
        self.start = Progress(self.start.left, 0, (1 << len(exclusions)) - 1)
        self.forget()
        clear_with_cache(self)

    def all_keys(self) -> list[Key]:
        return self.keys + self.classes

    def forget(self) -> None:
        """Drop what is known of each state, which would otherwise grow with every output."""
        self._known_moves: dict[tuple[int, Progress], list[Member]] = {}
        self._cells: dict[tuple[object, ...], list[Cell]] = {}
        self._failures: dict[tuple[Shape, Shape], Shape] = {}

    def may_end(self, state: Progress) -> bool:
        if state.left & self._required or state.size < self._low:
            return False
        return not state.pending or all(
            self._needs[number] & state.left or not self._fits(number, state.size)
            for number in set_bits(state.pending)
        )

    @metered
    def offered(self, state: Progress) -> int:
        if state.size == self._high:
            return 0
        offered = super().offered(state)
        if not self._is_settled(state):
            return sum([1 << at for at in set_bits(offered) if self.moves_by(at, state)])
        due = state.left & self._required
        return offered & due if state.size + due.bit_count() == self._high else offered

    @metered
    def moves_by(self, at: int, state: Progress) -> list[Member]:
        moves = self._known_moves.get((at, state))
        if moves is None:
            left = left_after(at, state.left, self._ordered)
            moves = self._moves_by(self.keys[at], 1 << at, state, left)
            self._known_moves[at, state] = moves
        return moves

    @metered
    def class_moves(self, state: Progress) -> list[Member]:
        return self._class_moves(state, self._ordered)

    def ending(self, state: Progress, size_of: SizeOf) -> Ending | None:
        return super().ending(state, size_of) if self._is_settled(state) else None

    @metered
    def shortest_moves(self, state: Progress) -> list[Member]:
        """The named keys of an ending may as well come in their order, and then the others."""
        return list(self.moves_in_order(state, -1 if self._size_cap else self._useful(state)))

    def moves_in_order(self, state: Progress, keys: int = -1) -> Iterator[Member]:
        """Yield the moves by some keys and by classes, each of which closes the keys before it."""
        if state.size != self._high:
            for at in set_bits(self._in_reach(state.left, -1) & keys):
                left = left_after(at, state.left, -1)
                yield from self._moves_by(self.keys[at], 1 << at, state, left)
        yield from self._class_moves(state, -1)

    def surely_shortest(self, state: Progress) -> int:
        return super().surely_shortest(state) if self._is_settled(state) else 0

    def reserve(self, state: Progress, weights: Weights, size_of: SizeOf) -> int | None:
        return super().reserve(state, weights, size_of) if self._is_settled(state) else None

    def can_finish(self, state: Progress) -> bool:
        """Search for members that end the object outside every exclusion.

        Each required key must be known to have a value.
        """
        first = _Plan(state.left & self._required, {}, 0, (), self._low, self._high)
        # Most searches go straight through. Any other starts again with the tightest exclusion
        # first, or it would find each dead end once for every way out of the others.
        plan: _Plan | None = first if self._has_room(state, first) else None
        for number in set_bits(state.pending):
            spend()
            plans = () if plan is None else self._escapes(state, plan, number)
            plan = next((each for each in plans if self._has_room(state, each)), None)
        return plan is not None or self._search_from(state, first)

    def _search_from(self, state: Progress, first: _Plan) -> bool:
        stack = [(iter([first]), set_bits(state.pending))]
        while stack:
            spend()
            plans, pending = stack[-1]
            plan = next(plans, None)
            if plan is None:
                stack.pop()
            elif self._has_room(state, plan):
                if not pending:
                    return True
                number = self._tightest(state, plan, pending)
                others = [each for each in pending if each != number]
                stack.append((self._escapes(state, plan, number), others))
        return False

    def _tightest(self, state: Progress, plan: _Plan, pending: list[int]) -> int:
        tightest, fewest = pending[0], _MANY_WAYS
        for number in pending:
            spend(0.5)
            ways = len(list(islice(self._escapes(state, plan, number), fewest)))
            if ways < fewest:
                tightest, fewest = number, ways
            if fewest <= 1:
                break
        return tightest

    def _is_settled(self, state: Progress) -> bool:
        """Tell whether the required keys are all that the object still lacks."""
        due = state.left & self._required
        return not state.pending and state.size + due.bit_count() >= self._low

    def _useful(self, state: Progress) -> int:
        """Return the keys that are required, or that may lead out of an exclusion."""
        useful = self._required
        for number in set_bits(state.pending):
            useful |= self._tested[number]
        return useful

    def _class_moves(self, state: Progress, ordered: int) -> list[Member]:
        if state.size == self._high or state.left & self._required & (ordered | self._placed):
            return []
        left = state.left & ~ordered
        return [move for key in self.classes for move in self._moves_by(key, 0, state, left)]

    def _without(self, pending: int, skipped: int) -> int:
        """Return the exclusions that an object is still inside, once it is known to lack keys."""
        for at in set_bits(skipped & self._needed):
            pending &= ~self._needed_by[at]
        return pending

    def _moves_by(self, key: Key, bit: int, state: Progress, left: int) -> list[Member]:
        """Split the key's values by the exclusions that they leave, and keep the live parts."""
        pending = self._without(state.pending, state.left & ~left & ~bit)
        tests = [(number, test) for number, test in key.tests.items() if pending >> number & 1]
        untested = pending - sum([1 << number for number, _ in tests])
        size = min(state.size + 1, self._size_cap)
        names = key.names
        if state.taken and not isinstance(names, str):
            names = tuple(each._replace(excluded=state.taken | each.excluded) for each in names)
        cells = self._cells.get(question := (key.value, *tests))
        if cells is None:
            cells = self._cells[question] = self._split(key.value, tests, self._satisfiable)
        if not cells and self._satisfiable(key.value):
            # Validators disagree on every one of these values, so none counts as a way out.
            cells = [Cell(key.value, pending)]
        moves = []
        for value, passed in cells:
            passed |= untested
            counting = size < self._distinct_needed(passed)
            taken = state.taken if counting or self._exclusions else NO_TEXTS
            after = Progress(left, size, passed, taken)
            if self.can_finish(after):
                # A repeated key would not add to the count, and would replace the first value.
                remember = not bit and (
                    counting or any(~passed >> at & 1 and test is not NEVER for at, test in tests)
                )
                moves.append(Member(names, value, after, remember))
        return moves

    def _distinct_needed(self, pending: int) -> int:
        """Return the size up to which members must be known to have different names."""
        highs = (high + 1 for number, high in self._highs.items() if pending >> number & 1)
        return max(self._low, max(highs, default=0))

    def _fits(self, number: int, size: int) -> bool:
        exclusion = self._exclusions[number]
        return exclusion.min_properties <= size and lesser(size, exclusion.max_properties) == size

    def _has_room(self, state: Progress, plan: _Plan) -> bool:
        size = state.size + plan.present.bit_count() + len(plan.extras)
        if plan.high is not None and max(size, plan.low) > plan.high:
            return False
        if size >= plan.low or self.classes:
            return True
        others = set_bits(state.left & ~plan.absent & ~plan.present)
        spend(min(len(others), plan.low - size) // 16)
        for at in others:
            size += self._satisfiable(self.keys[at].value)
            if size >= plan.low:
                return True
        return False

    def _escapes(self, state: Progress, plan: _Plan, number: int) -> Iterator[_Plan]:
        """Yield the ways to extend a plan so that it leaves one exclusion."""
        exclusion, needs = self._exclusions[number], self._needs[number]
        if needs & plan.absent or any(
            self._failing(value, self.keys[at].tests[number]) is value
            for at, value in plan.values.items()
            if self._tested[number] >> at & 1
        ):
            yield plan
            return
        for at in set_bits(needs & state.left & ~plan.present):
            yield plan._replace(absent=plan.absent | 1 << at)
        if exclusion.min_properties:
            yield plan._replace(high=lesser(plan.high, exclusion.min_properties - 1))
        if exclusion.max_properties is not None:
            yield plan._replace(low=max(plan.low, exclusion.max_properties + 1))
        for at in set_bits(state.left & ~plan.absent & self._tested[number]):
            key = self.keys[at]
            if value := self._failing(plan.values.get(at, key.value), key.tests[number]):
                values = {**plan.values, at: value}
                yield plan._replace(present=plan.present | 1 << at, values=values)
        extras = [*plan.extras, *((key, key.value) for key in self.classes)]
        for at, (key, planned) in enumerate(extras):
            if number in key.tests and (value := self._failing(planned, key.tests[number])):
                others = plan.extras[:at] + plan.extras[at + 1 :]
                yield plan._replace(extras=(*others, (key, value)))

    def _failing(self, value: Shape, test: Shape) -> Shape | None:
        """Return the part of `value` that fails `test`, if there is one."""
        # A conjunction, and what is known of it, lasts only while something holds it.
        failing = self._failures.get((value, test))
        if failing is None:
            spend()
            failing = self._failures[value, test] = both(value, negate(test))
        return failing if self._satisfiable(failing) else None
