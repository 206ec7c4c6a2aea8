"""Which members may come next in an object: its order, required keys, counts and exclusions.

This is a state machine without dead ends, and it knows nothing of punctuation.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from fstconstrain.frontends.schema.shapes.cells import Cell, Satisfiable, set_bits, split
from fstconstrain.frontends.schema.shapes.keys import Key, named_key, other_keys
from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    NEVER,
    Objects,
    Shape,
    Strings,
    both,
    lesser,
    negate,
    target,
)
from fstconstrain.frontends.schema.shapes.overlap import are_apart
from fstconstrain.frontends.schema.shapes.work import metered, spend


class Progress(NamedTuple):
    """How far an object has come."""

    left: int
    """A bit for each named key that may still come."""
    size: int = 0
    """The members so far, up to the number that matters."""
    pending: int = 0
    """A bit for each exclusion that the object is still inside."""
    taken: frozenset[str] = frozenset()
    """Undeclared names that must not come again, as something counts on them."""
    in_order: bool = False
    """Whether this is on a shortcut, where named keys come in one order only."""

    def with_name(self, name: str) -> Progress:
        return self._replace(taken=self.taken | {name})


class Member(NamedTuple):
    """A way to go on: a key and its value."""

    names: str | tuple[Strings, ...]
    """One name, or a union of sets of names."""
    value: Shape
    after: Progress
    remember: bool = False
    """Whether to go on from `after.with_name(name)`, with the name that was written."""


class _Plan(NamedTuple):
    """Decisions about the rest of an object."""

    present: dict[int, Shape]
    absent: int
    extras: tuple[tuple[Key, Shape], ...]
    low: int
    high: int | None


class Members:
    """The ways through one set of objects. Declared keys come first, unless in `any_order`."""

    def __init__(self, objects: Objects, any_order: bool, satisfiable: Satisfiable) -> None:
        self._satisfiable = satisfiable
        self._low, self._high = objects.min_properties, objects.max_properties
        self._exclusions = [each for each in objects.exclusions if not are_apart(objects, each)]
        self._counted = bool(self._low or self._high is not None or self._exclusions)
        self._ordered = 0 if any_order else (1 << len(objects.properties)) - 1
        self._size_cap = max(self._low, self._high or 0)
        for each in self._exclusions:
            beyond = 0 if each.max_properties is None else each.max_properties + 1
            self._size_cap = max(self._size_cap, each.min_properties, beyond)
        self._keys, self._classes = self._find_keys(objects)
        bits = {key.names: 1 << at for at, key in enumerate(self._keys)}
        self._required = sum(bits[name] for name in objects.required)
        self._needs = [sum(bits[name] for name in each.required) for each in self._exclusions]
        self.start = Progress((1 << len(self._keys)) - 1, 0, (1 << len(self._exclusions)) - 1)

    def all_keys(self) -> list[Key]:
        return self._keys + self._classes

    def may_end(self, state: Progress) -> bool:
        if state.left & self._required or state.size < self._low:
            return False
        return not state.pending or all(
            self._needs[number] & state.left or not self._fits(number, state.size)
            for number in set_bits(state.pending)
        )

    @metered
    def moves(self, state: Progress) -> list[Member]:
        """Return every member that may come next."""
        if state.size == self._high:
            return []
        ordered = -1 if state.in_order else self._ordered
        due = state.left & self._required & ordered
        # Nothing may jump the first required key that has a place in the order.
        offered = state.left & ((due & -due) * 2 - 1)
        moves: list[Member] = []
        for at in set_bits(offered):
            bit = 1 << at
            left = state.left & ~(bit * 2 - 1 if bit & ordered else bit | ordered)
            moves += self._moves_by(self._keys[at], bit, state, left)
        if not due:
            for key in self._classes:
                moves += self._moves_by(key, 0, state, state.left & ~ordered)
        return moves

    def shortest_moves(self, state: Progress) -> list[Member]:
        """Return few moves, among which is the first of a shortest way to write more and end."""
        due = state.left & self._required
        if due and not self._counted:
            bit = due & -due
            key = self._keys[bit.bit_length() - 1]
            return self._moves_by(key, bit, state, due ^ bit, in_order=True)
        return self.moves(state._replace(in_order=True))

    def can_finish(self, state: Progress) -> bool:
        """Search for members that end the object outside every exclusion."""
        present = {at: self._keys[at].value for at in set_bits(state.left & self._required)}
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

    def _find_keys(self, objects: Objects) -> tuple[list[Key], list[Key]]:
        exclusions = self._exclusions
        if exclusions:
            names = dict.fromkeys([*objects.properties, *objects.required])
            for each in exclusions:
                names.update(dict.fromkeys([*each.properties, *each.required]))
            keys = [named_key(objects, exclusions, name) for name in names]
        else:
            keys = [Key(name, value) for name, value in objects.properties.items()]
            undeclared = [name for name in objects.required if name not in objects.properties]
            keys += [named_key(objects, exclusions, name) for name in undeclared]
        known = frozenset(key.names for key in keys if isinstance(key.names, str))
        # The most undeclared names that one object may have to tell apart.
        plenty = self._distinct_needed(-1) + len(exclusions) if self._low > 1 or exclusions else 0
        others = other_keys(objects, exclusions, known, plenty, self._satisfiable)
        keys += [key for key in others if isinstance(key.names, str)]
        return keys, [key for key in others if not isinstance(key.names, str)]

    def _moves_by(
        self, key: Key, bit: int, state: Progress, left: int, in_order: bool = False
    ) -> list[Member]:
        in_order = in_order or state.in_order
        if not self._counted:
            if not (key.value.satisfiable or self._satisfiable(key.value)):
                return []
            return [Member(key.names, key.value, Progress(left, in_order=in_order))]
        skipped = state.left & ~left & ~bit
        pending = [at for at in set_bits(state.pending) if not self._needs[at] & skipped]
        size = min(state.size + 1, self._size_cap)
        names = key.names
        if state.taken and not isinstance(names, str):
            names = tuple(each._replace(excluded=each.excluded | state.taken) for each in names)
        cells = split(key.value, ((at, key.tests[at]) for at in pending), self._satisfiable)
        if not cells and self._satisfiable(key.value):
            # Validators disagree on every one of these values, so none counts as a way out.
            cells = [Cell(key.value, sum(1 << at for at in pending))]
        moves = []
        for value, passed in cells:
            counting = size < self._distinct_needed(passed)
            taken = state.taken if counting or self._exclusions else frozenset()
            after = Progress(left, size, passed, taken, in_order)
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
        if size >= plan.low or self._classes:
            return True
        for at in set_bits(state.left & ~plan.absent):
            size += at not in plan.present and self._satisfiable(self._keys[at].value)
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
        spend(len(self._keys) // 32)
        for at in set_bits(state.left & ~plan.absent):
            key = self._keys[at]
            if value := self._failing(plan.present.get(at, key.value), key.tests[number]):
                yield plan._replace(present={**plan.present, at: value})
        extras = [*plan.extras, *((key, key.value) for key in self._classes)]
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
