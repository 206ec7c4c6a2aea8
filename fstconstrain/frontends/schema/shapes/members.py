"""Which members may come next in an object: its order, required keys, counts and exclusions.

This is a state machine without dead ends, and it knows nothing of punctuation.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

from fstconstrain.frontends.schema.shapes.cells import Satisfiable, set_bits
from fstconstrain.frontends.schema.shapes.keys import Key
from fstconstrain.frontends.schema.shapes.model import Objects, Shape, Strings
from fstconstrain.limits import check_limit

KeyOrder = Literal["schema", "flexible", "any"]

_LARGE_PRIME = 1_000_000_007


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

    def __hash__(self) -> int:
        # An int is hashed modulo 2**61 - 1, so sets that differ in one bit have just 61 hashes.
        return hash((self.left % _LARGE_PRIME, *self[1:]))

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


class Members:
    """The ways through one set of objects. Whatever the order, `leading` keys open each.

    This class handles order and required keys, which is all that most objects need.
    """

    def __init__(
        self,
        objects: Objects,
        keys: list[Key],
        classes: list[Key],
        key_order: KeyOrder,
        satisfiable: Satisfiable,
        leading: int = 0,
    ) -> None:
        self.keys = keys
        self.classes = classes
        self.start = Progress((1 << len(keys)) - 1)
        self._satisfiable = satisfiable
        # Ordered keys come before all others, and close the keys that they skip.
        self._ordered = (1 << (len(objects.properties) if key_order == "schema" else leading)) - 1
        self._required = self._bits(objects.required)
        # Placed keys are required, and only wait for each other.
        self._placed = 0
        if key_order == "flexible":
            self._placed = self._bits(objects.placed) & (1 << len(objects.properties)) - 1
        # A key with a place in the order always leads to the same state, so its move is kept.
        self._ordered_moves: dict[int, Member] = {}

    def may_end(self, state: Progress) -> bool:
        return not state.left & self._required

    def moves(self, state: Progress) -> list[Member]:
        """Return every member that may come next."""
        # Each free key leads to a state of its own, with a bit for every key.
        if not self._ordered:
            bits = (len(self.keys) - self._placed.bit_count()) * len(self.keys)
            check_limit("max_states", bits >> 11, "the number of keys in any order")
        moves = []
        for at, left in self._offered(state):
            move = self._ordered_moves.get(at)
            if move is None or move.after.left != left:
                name, value, _ = self.keys[at]
                if not (value.satisfiable or self._satisfiable(value)):
                    continue
                move = Member(name, value, Progress(left))
                if self._ordered >> at:
                    self._ordered_moves[at] = move
            moves.append(move)
        for key, left in self._offered_classes(state):
            moves.append(Member(key.names, key.value, Progress(left)))
        return moves

    def shortest_moves(self, state: Progress) -> list[Member]:
        """Return few moves, among which is the first of a shortest way to write more and end."""
        due = state.left & self._required
        if not due:
            return self.moves(state)
        is_free = not (due & self._ordered or state.in_order)
        first = (due & self._placed or _beside(self._required ^ due, due)) if is_free else due
        bit = first & -first
        name, value, _ = self.keys[bit.bit_length() - 1]
        return [Member(name, value, Progress(due ^ bit))]

    def needed_moves(self, state: Progress, shortest: bool) -> list[Member]:
        """Return all the moves, or with `shortest` only enough for a shortest ending."""
        if not shortest:
            return self.moves(state)
        return [] if self.may_end(state) else self.shortest_moves(state)

    def _bits(self, names: tuple[str, ...]) -> int:
        if not names:
            return 0
        wanted = set(names)
        return sum([1 << at for at, key in enumerate(self.keys) if key.names in wanted])

    def _offered(self, state: Progress) -> list[tuple[int, int]]:
        """Return the index of each named key that the order allows, with the keys left after it."""
        left = state.left
        ordered = -1 if state.in_order else self._ordered
        due = left & self._required & ordered
        placed = left & self._placed
        waiting = placed & placed - 1
        # Nothing may jump the first required key that has a place in the order.
        return [
            (at, left >> at + 1 << at + 1 if ordered >> at else left & ~(1 << at | ordered))
            for at in set_bits(left & ~waiting & ((due & -due) * 2 - 1))
        ]

    def _offered_classes(self, state: Progress) -> list[tuple[Key, int]]:
        ordered = -1 if state.in_order else self._ordered
        if not self.classes or state.left & self._required & ordered:
            return []
        return [(key, state.left & ~ordered) for key in self.classes]


def _beside(taken: int, due: int) -> int:
    """Return the bits of `due` that share the smallest aligned block with a bit of `taken`.

    Filling such blocks first makes the shortcuts from n sibling states meet, in n log n states
    in all. Taking the lowest bit first would keep them apart for n squared.
    """
    size, width = 1 << (taken | due).bit_length().bit_length(), 1
    while taken and not taken & due:
        lower_halves = ((1 << size) - 1) // ((1 << width) + 1)
        taken |= (taken & lower_halves) << width | taken >> width & lower_halves
        width *= 2
    return taken & due or due
