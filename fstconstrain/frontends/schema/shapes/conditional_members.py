"""The members of objects whose exclusions only speak of named keys, as conditions do.

Exclusions that share no key say nothing about each other. So each *group* of them is searched by
itself, and a step searches only the groups that it changes.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from heapq import heappop, heappush
from itertools import chain, count
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

from fstconstrain.frontends._bits import set_bits
from fstconstrain.frontends.schema.shapes._ordering import Member, Progress, left_after
from fstconstrain.frontends.schema.shapes._work import metered, spend
from fstconstrain.frontends.schema.shapes.cells import Satisfiable
from fstconstrain.frontends.schema.shapes.counted_members import CountedMembers
from fstconstrain.frontends.schema.shapes.members import (
    Ending,
    KeyOrder,
    Members,
    Picks,
    SizeOf,
)
from fstconstrain.frontends.schema.shapes.model import Objects, Shape, target
from fstconstrain.frontends.schema.shapes.weights import Weights

_Result = TypeVar("_Result")
_FAN_OUT = 8


def are_conditions(objects: Objects, exclusions: list[Objects]) -> bool:
    """Tell whether no count and no rule for undeclared keys ties the exclusions together."""
    return not any(each.rules for each in exclusions) and not any(
        each.min_properties or each.max_properties is not None for each in (objects, *exclusions)
    )


class _Group(NamedTuple):
    """Some exclusions and all the keys that they mention, or a bundle of such `parts`."""

    keys: int
    exclusions: int
    parts: tuple[_Group, ...] = ()

    def share(self, state: Progress) -> Progress:
        return Progress(state.left & self.keys, 0, state.pending & self.exclusions)


class _Undecided(Exception):
    """It is not known which of two endings is the shorter."""


class ConditionalMembers(CountedMembers):
    def __init__(
        self,
        objects: Objects,
        exclusions: list[Objects],
        key_order: KeyOrder,
        satisfiable: Satisfiable,
    ) -> None:
        super().__init__(objects, exclusions, key_order, satisfiable)
        self._groups = list(self._find_groups())
        self._group_of = {at: group for group in self._groups for at in set_bits(group.keys)}
        self._all = _bundled(self._groups)

    def forget(self) -> None:
        super().forget()
        self._folded: dict[Hashable, Any] = {}
        self._endings: dict[Progress, Picks] = {}
        self._finishing: dict[Progress, bool] = {}

    def can_finish(self, state: Progress) -> bool:
        if state.pending & ~self._group_at(state).exclusions:
            return self._fold("finishes", state, self._can_finish_share, all)
        return self._can_finish_share(state)

    def may_end(self, state: Progress) -> bool:
        if state.left & self._required:
            return False
        return self._fold("ends", state, super().may_end, all)

    @metered
    def offered(self, state: Progress) -> int:
        return Members.offered(self, state) & ~self._fold("barred", state, self._barred, _any_of)

    @metered
    def moves_by(self, at: int, state: Progress) -> list[Member]:
        left = left_after(at, state.left, self._ordered)
        pending = self._without(state.pending, state.left & ~left & ~(1 << at))
        group = self._group_of.get(at)
        if group is None:
            return [Member(*self.keys[at][:2], Progress(left, 0, pending))]
        pending &= ~group.exclusions
        return [
            Member(move.names, move.value, Progress(left, 0, pending | move.after.pending))
            for move in super().moves_by(at, group.share(state))
        ]

    @metered
    def ending(self, state: Progress, size_of: SizeOf) -> Ending | None:
        try:
            picks = self._fold("ending", state, partial(self._ending, size_of), _merged)
        except _Undecided:
            return None
        return Ending(state.left & self._required & ~self._all.keys, picks)

    @metered
    def reserve(self, state: Progress, weights: Weights, size_of: SizeOf) -> int | None:
        def weight(share: Progress) -> int:
            return sum([weights.of_member(*pick) for pick in self._ending(size_of, share)])

        def of_group(share: Progress) -> tuple[int, int]:
            """Return the most that it owes after another's key, and how much more after its own."""
            owed = max(map(weight, self._after_skips(share)))
            own = [
                weights.of_value(at, move.value) + weight(move.after)
                for at in set_bits(self._in_reach(share.left, self._ordered))
                for move in CountedMembers.moves_by(self, at, share)
            ]
            return owed, max(own, default=owed) - owed

        try:
            owed, more = self._fold(weights.table, state, of_group, _summed)
        except _Undecided:
            return None
        alone = ~self._all.keys
        dearest = weights.of_dearest_value(self.offered(state) & alone)
        return weights.of_members(state.left & self._required & alone) + owed + max(more, dearest)

    def _fold(
        self,
        question: Hashable,
        state: Progress,
        answer: Callable[[Progress], _Result],
        combine: Callable[[list[_Result]], _Result],
    ) -> _Result:
        """Put a question to each group's share of the state, unless that share has answered it."""

        def ask(group: _Group) -> _Result:
            key = question, id(group), state.left & group.keys, state.pending & group.exclusions
            found: _Result | None = self._folded.get(key)
            if found is None:
                parts = group.parts
                found = combine(list(map(ask, parts))) if parts else answer(group.share(state))
                self._folded[key] = found
            return found

        return ask(self._all)

    def _can_finish_share(self, share: Progress) -> bool:
        core = self._core(share)
        if not core.pending:
            return True
        known = self._finishing.get(core)
        if known is None:
            known = self._finishing[core] = super().can_finish(core)
        return known

    def _core(self, share: Progress) -> Progress:
        """Drop the exclusions that need a key which no ending has cause to write, and their keys.

        In a `oneOf` that is nearly all of them, so many shares have one core and one search.
        """
        keys, pending, known = self._required, 0, -1
        while pending != known:
            known = pending
            spend(share.pending.bit_count() / 64)
            for number in set_bits(share.pending & ~pending):
                if not self._needs[number] & share.left & ~keys:
                    pending |= 1 << number
                    keys |= self._needs[number] | self._tested[number]
        return Progress(share.left & keys, 0, pending)

    def _group_at(self, state: Progress) -> _Group:
        """Return the group of the first exclusion that is pending."""
        first = (state.pending & -state.pending).bit_length() - 1
        mentioned = self._needs[first] | self._tested[first]
        return self._group_of.get(mentioned.bit_length() - 1, _Group(0, 0))

    def _barred(self, share: Progress) -> int:
        """Return the keys, of any group, after which this one could not be finished."""
        mentioned = 0
        for number in set_bits(share.pending):
            mentioned |= self._needs[number] | self._tested[number]
        share = Progress(share.left & mentioned, 0, share.pending)
        *_, last = self._after_skips(share)
        needed = last.left & self._ordered
        barred = -2 * (needed & -needed)
        for at in set_bits(self._in_reach(share.left, self._ordered) & ~barred):
            barred |= (not CountedMembers.moves_by(self, at, share)) << at
        return barred

    def _after_skips(self, share: Progress) -> Iterator[Progress]:
        """Yield the share without ever more of its first ordered keys, while it can be finished."""
        yield share
        for at in set_bits(share.left & self._ordered):
            share = Progress(share.left ^ 1 << at, 0, self._without(share.pending, 1 << at))
            if self._required >> at & 1 or not self.can_finish(share):
                return
            yield share

    def _ending(self, size_of: SizeOf, share: Progress) -> Picks:
        """Find a group's keys in the order that branches least, and then its values in theirs."""
        share = self._core(share)
        picks = self._endings.get(share)
        if picks is None:
            picks = self._search(size_of, share, None)
            keys = [at for at, _ in picks]
            if keys != sorted(keys):
                picks = self._search(size_of, share, sum([1 << at for at in keys]))
            self._endings[share] = picks
        return picks

    def _search(self, size_of: SizeOf, start: Progress, keys: int | None) -> Picks:
        """Return the members of a shortest way to end, which takes `keys` in order if given."""
        order = count()
        queue: list[tuple[int, int, bool, Progress, Picks]] = [(0, 0, True, start, ())]
        met = set()
        while queue:
            size, _, is_sized, share, picks = heappop(queue)
            left = None if keys is None else keys & share.left
            if not left and CountedMembers.may_end(self, share):
                if is_sized:
                    return picks
                break
            if share in met:
                continue
            met.add(share)
            ways = set_bits(self._candidates(share) if left is None else left & -left)
            moves = [(at, move) for at in ways for move in CountedMembers.moves_by(self, at, share)]
            is_forced = len(moves) == 1 and not queue
            for at, move in moves:
                spend()
                more = 0 if is_forced else self._added_size(size_of, at, move.value)
                way = is_sized and more is not None, move.after, (*picks, (at, move.value))
                heappush(queue, (size + (more or 0), next(order), *way))
        raise _Undecided

    def _added_size(self, size_of: SizeOf, at: int, value: Shape) -> int | None:
        """Every way pays for a required key, so only what its value adds to that counts."""
        if not self._required >> at & 1:
            return size_of(at, value)
        if value is target(self.keys[at].value):
            return 0
        size, least = size_of(at, value), size_of(at, self.keys[at].value)
        return None if size is None or least is None else max(size - least, 0)

    def _candidates(self, share: Progress) -> int:
        """Return keys among which is the first of a shortest ending."""
        reach, due = self._in_reach(share.left, self._ordered), share.left & self._required
        free = due & -due
        if not due:
            inside = (at for at in set_bits(share.pending) if not self._needs[at] & share.left)
            free = self._tested[next(inside)]
        return reach & (free | self._useful(share) & self._ordered)

    def _find_groups(self) -> Iterator[_Group]:
        mentions = [needs | tested for needs, tested in zip(self._needs, self._tested, strict=True)]
        mentioning: dict[int, list[int]] = {}
        for number, keys in enumerate(mentions):
            for at in set_bits(keys):
                mentioning.setdefault(at, []).append(number)
        grouped: set[int] = set()
        for first in range(len(mentions)):
            keys, exclusions, pending = 0, 0, [first]
            while pending:
                if (number := pending.pop()) not in grouped:
                    grouped.add(number)
                    for at in set_bits(mentions[number] & ~keys):
                        pending += mentioning[at]
                    keys, exclusions = keys | mentions[number], exclusions | 1 << number
            if exclusions:
                yield _Group(keys, exclusions)


def _bundled(groups: list[_Group]) -> _Group:
    while len(groups) > 1:
        chunks = [groups[at : at + _FAN_OUT] for at in range(0, len(groups), _FAN_OUT)]
        groups = [
            _Group(
                sum(each.keys for each in chunk), sum(each.exclusions for each in chunk), (*chunk,)
            )
            for chunk in chunks
        ]
    return groups[0]


def _any_of(masks: list[int]) -> int:
    union = 0
    for mask in masks:
        union |= mask
    return union


def _merged(endings: list[Picks]) -> Picks:
    return tuple(sorted(chain.from_iterable(endings), key=itemgetter(0)))


def _summed(reserves: list[tuple[int, int]]) -> tuple[int, int]:
    return sum([owed for owed, _ in reserves]), max([more for _, more in reserves])
