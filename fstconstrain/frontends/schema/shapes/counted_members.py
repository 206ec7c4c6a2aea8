"""The members of objects that have counts or exclusions, where each move needs a search."""

from collections.abc import Iterator
from typing import NamedTuple

from fstconstrain.frontends.schema.shapes.cells import Cell, Satisfiable, set_bits, split_by_many
from fstconstrain.frontends.schema.shapes.keys import Key, all_keys
from fstconstrain.frontends.schema.shapes.members import KeyOrder, Member, Members, Progress
from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    NEVER,
    Objects,
    Shape,
    both,
    lesser,
    negate,
    target,
)
from fstconstrain.frontends.schema.shapes.work import metered, spend


class _Plan(NamedTuple):
    """Decisions about the rest of an object."""

    present: dict[int, Shape]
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
    ) -> None:
        self._low, self._high = objects.min_properties, objects.max_properties
        self._exclusions = exclusions
        distinct = self._distinct_needed(-1)
        lows = (each.min_properties for each in exclusions)
        self._size_cap = max(distinct, self._high or 0, *lows)
        # The most undeclared names that one object may have to tell apart.
        plenty = distinct + len(exclusions) if distinct > 1 or exclusions else 0
        keys = all_keys(objects, exclusions, plenty, satisfiable)
        super().__init__(objects, *keys, key_order, satisfiable)
        bits = {key.names: 1 << at for at, key in enumerate(self.keys)}
        self._needs = [sum(bits[name] for name in each.required) for each in exclusions]
        self.start = self.start._replace(pending=(1 << len(exclusions)) - 1)

    def may_end(self, state: Progress) -> bool:
        if state.left & self._required or state.size < self._low:
            return False
        return not state.pending or all(
            self._needs[number] & state.left or not self._fits(number, state.size)
            for number in set_bits(state.pending)
        )

    @metered
    def moves(self, state: Progress) -> list[Member]:
        if state.size == self._high:
            return []
        moves: list[Member] = []
        for at, left in self._offered(state):
            moves += self._moves_by(self.keys[at], 1 << at, state, left)
        for key, left in self._offered_classes(state):
            moves += self._moves_by(key, 0, state, left)
        return moves

    def shortest_moves(self, state: Progress) -> list[Member]:
        return self.moves(state._replace(in_order=True))

    def can_finish(self, state: Progress) -> bool:
        """Search for members that end the object outside every exclusion."""
        present = {at: self.keys[at].value for at in set_bits(state.left & self._required)}
        if not all(map(self._satisfiable, present.values())):
            return False
        spend(len(present) // 16)
        pending = set_bits(state.pending)
        stack = [iter([_Plan(present, 0, (), self._low, self._high)])]
        while stack:
            spend()
            plan = next(stack[-1], None)
            if plan is None:
                stack.pop()
            elif self._has_room(state, plan):
                if len(stack) > len(pending):
                    return True
                stack.append(self._escapes(state, plan, pending[len(stack) - 1]))
        return False

    def _moves_by(self, key: Key, bit: int, state: Progress, left: int) -> list[Member]:
        """Split the key's values by the exclusions that they leave, and keep the live parts."""
        skipped = state.left & ~left & ~bit
        pending = [at for at in set_bits(state.pending) if not self._needs[at] & skipped]
        size = min(state.size + 1, self._size_cap)
        names = key.names
        if state.taken and not isinstance(names, str):
            spend(len(state.taken))
            names = tuple(each._replace(excluded=each.excluded | state.taken) for each in names)
        cells = split_by_many(key.value, ((at, key.tests[at]) for at in pending), self._satisfiable)
        if not cells and self._satisfiable(key.value):
            # Validators disagree on every one of these values, so none counts as a way out.
            cells = [Cell(key.value, sum(1 << at for at in pending))]
        moves = []
        for value, passed in cells:
            counting = size < self._distinct_needed(passed)
            taken = state.taken if counting or self._exclusions else frozenset()
            after = Progress(left, size, passed, taken, state.in_order)
            if self.can_finish(after):
                # A repeated key would not add to the count, and would replace the first value.
                remember = not bit and (
                    counting
                    or any(~passed >> at & 1 and key.tests[at] is not NEVER for at in pending)
                )
                moves.append(Member(names, value, after, remember))
        return moves

    def _distinct_needed(self, pending: int) -> int:
        """Return the size up to which members must be known to have different names."""
        highs = (
            each.max_properties + 1
            for at, each in enumerate(self._exclusions)
            if pending >> at & 1 and each.max_properties is not None
        )
        return max(self._low, max(highs, default=0))

    def _fits(self, number: int, size: int) -> bool:
        exclusion = self._exclusions[number]
        return exclusion.min_properties <= size and lesser(size, exclusion.max_properties) == size

    def _has_room(self, state: Progress, plan: _Plan) -> bool:
        size = state.size + len(plan.present) + len(plan.extras)
        if plan.high is not None and max(size, plan.low) > plan.high:
            return False
        if size >= plan.low or self.classes:
            return True
        for at in set_bits(state.left & ~plan.absent):
            size += at not in plan.present and self._satisfiable(self.keys[at].value)
            if size >= plan.low:
                spend(at // 16)
                return True
        return False

    def _escapes(self, state: Progress, plan: _Plan, number: int) -> Iterator[_Plan]:
        """Yield the ways to extend a plan so that it leaves one exclusion."""
        exclusion, needs = self._exclusions[number], self._needs[number]
        if needs & plan.absent:
            yield plan
            return
        for at in set_bits(needs & state.left):
            if at not in plan.present:
                yield plan._replace(absent=plan.absent | 1 << at)
        if exclusion.min_properties:
            yield plan._replace(high=lesser(plan.high, exclusion.min_properties - 1))
        if exclusion.max_properties is not None:
            yield plan._replace(low=max(plan.low, exclusion.max_properties + 1))
        spend(len(self.keys) // 32)
        for at in set_bits(state.left & ~plan.absent):
            key = self.keys[at]
            if value := self._failing(plan.present.get(at, key.value), key.tests[number]):
                yield plan._replace(present={**plan.present, at: value})
        extras = [*plan.extras, *((key, key.value) for key in self.classes)]
        for at, (key, planned) in enumerate(extras):
            if value := self._failing(planned, key.tests[number]):
                others = plan.extras[:at] + plan.extras[at + 1 :]
                yield plan._replace(extras=(*others, (key, value)))

    def _failing(self, value: Shape, test: Shape) -> Shape | None:
        """Return the part of `value` that fails `test`, if there is one."""
        if target(test) is ANYTHING:
            return None
        spend()
        failing = both(value, negate(test))
        return failing if self._satisfiable(failing) else None
