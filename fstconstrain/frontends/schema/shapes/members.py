"""Which members may come next in an object: its order, required keys, counts and exclusions.

This is a state machine without dead ends, and it knows nothing of punctuation.
"""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import Literal, NamedTuple

from fstconstrain.expression.text_set import NO_TEXTS, TextSet
from fstconstrain.frontends.schema.shapes.cells import Satisfiable, set_bits
from fstconstrain.frontends.schema.shapes.keys import Key
from fstconstrain.frontends.schema.shapes.model import Objects, Shape, Strings
from fstconstrain.frontends.schema.shapes.weights import Weights
from fstconstrain.limits import check_limit

KeyOrder = Literal["schema", "flexible", "any"]

_LARGE_PRIME = 1_000_000_007
_IS_SATISFIABLE = attrgetter("satisfiable")


class Progress(NamedTuple):
    """How far an object has come."""

    left: int
    """A bit for each named key that may still come."""
    size: int = 0
    """The members so far, up to the number that matters."""
    pending: int = 0
    """A bit for each exclusion that the object is still inside."""
    taken: TextSet = NO_TEXTS
    """Undeclared names that must not come again, as something counts on them."""

    def __hash__(self) -> int:
        # An int is hashed modulo 2**61 - 1, so sets that differ in one bit have just 61 hashes.
        left, size, pending, taken = self
        return hash((left % _LARGE_PRIME, size, pending % _LARGE_PRIME, taken.digest))

    def with_name(self, name: str) -> Progress:
        return self._replace(taken=self.taken.with_text(name))


Picks = tuple[tuple[int, Shape], ...]
"""Named keys by index, each with the values that it is to have."""
SizeOf = Callable[[int, Shape], int | None]
"""Gives the fewest bytes for such a member, where it can."""


class Ending(NamedTuple):
    """The members of a shortest way to end, which are written in the order of their keys."""

    due: int
    """A bit for each key that may have any of its values."""
    picks: Picks = ()

    def __hash__(self) -> int:
        return hash((self.due % _LARGE_PRIME, self.picks))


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

    _last_class_moves: list[Member] | None = None

    def __init__(
        self,
        objects: Objects,
        names: list[str],
        values: list[Shape],
        classes: list[Key],
        key_order: KeyOrder,
        satisfiable: Satisfiable,
        leading: int = 0,
    ) -> None:
        self.names = names
        self.values = values
        self.classes = classes
        self.start = Progress((1 << len(names)) - 1)
        self._satisfiable = satisfiable
        # Ordered keys come before all others, and close the keys that they skip.
        self._ordered = (1 << (len(objects.properties) if key_order == "schema" else leading)) - 1
        self.fixed = self._ordered
        """A bit for each key that leads to the same state, whatever came before it."""
        self._required = self._bits(objects.required)
        # Placed keys are required, and only wait for each other. Names from a class wait for them,
        # or a model could make up keys until the budget has to make up the required values.
        self._placed = 0
        if key_order == "flexible":
            self._placed = self._bits(objects.placed) & (1 << len(objects.properties)) - 1
        # Each free key leads to a state of its own, with a bit for every key.
        free = 0 if self._ordered else len(names) - self._placed.bit_count()
        self._states = free * len(names) >> 11
        # The keys that have been looked at, and those among them that can have no value.
        self._checked = self.start.left if all(map(_IS_SATISFIABLE, values)) else 0, 0

    def all_keys(self) -> list[Key]:
        """Return the named keys, and then the classes."""
        return [*map(Key, self.names, self.values), *self.classes]

    def may_end(self, state: Progress) -> bool:
        return not state.left & self._required

    def offered(self, state: Progress) -> int:
        """Return a bit for each named key that may come next."""
        if self._states:
            check_limit("max_states", self._states, "the number of keys in any order")
        placed = state.left & self._placed
        offered = self._in_reach(state.left, self._ordered) & ~(placed & placed - 1)
        checked, hollow = self._checked
        if offered & ~checked:
            for at in set_bits(offered & ~checked):
                value = self.values[at]
                hollow |= (not (value.satisfiable or self._satisfiable(value))) << at
            self._checked = checked | offered, hollow
        return offered & ~hollow

    def moves_by(self, at: int, state: Progress) -> list[Member]:
        """Return the members with a key that is offered."""
        after = Progress(left_after(at, state.left, self._ordered))
        return [Member(self.names[at], self.values[at], after)]

    def fixed_run(self, state: Progress) -> tuple[list[tuple[int, bool]], Progress]:
        """Return the fixed keys left, each with whether it is required, and the state past them."""
        left = set_bits(state.left & self.fixed)
        live = [at for at in left if self._satisfiable(self.values[at])]
        past = Progress(state.left & ~self.fixed)
        return [(at, bool(self._required >> at & 1)) for at in live], past

    def class_moves(self, state: Progress) -> list[Member]:
        """Return the members that may come next with a name from a class."""
        if not self.classes or state.left & self._required & (self._ordered | self._placed):
            return []
        left = state.left & ~self._ordered
        moves = self._last_class_moves
        if not moves or moves[0].after.left != left:
            moves = [Member(key.names, key.value, Progress(left)) for key in self.classes]
            self._last_class_moves = moves
        return moves

    def moves(self, state: Progress) -> list[Member]:
        """Return every member that may come next."""
        named = [move for at in set_bits(self.offered(state)) for move in self.moves_by(at, state)]
        return named + self.class_moves(state)

    def ending(self, state: Progress, size_of: SizeOf) -> Ending | None:
        """Return a shortest way to end, or None if that takes a search through `shortest_moves`."""
        return Ending(state.left & self._required)

    def shortest_moves(self, state: Progress) -> list[Member]:
        """Return few moves, among which is the first of a shortest way to write more and end."""
        return self.moves(state)

    def surely_shortest(self, state: Progress) -> int:
        """Return the keys with which, if they are offered, some shortest ending starts."""
        return state.left & self._required & ~self._ordered

    def reserve(self, state: Progress, weights: Weights, size_of: SizeOf) -> int | None:
        """Bound the weight of the value of any key that is offered, and of the ending after it."""
        return weights.of_dearest_value(self.offered(state)) + weights.of_members(
            state.left & self._required
        )

    def _bits(self, names: tuple[str, ...]) -> int:
        if not names:
            return 0
        wanted = set(names)
        return sum([1 << at for at, name in enumerate(self.names) if name in wanted])

    def _in_reach(self, left: int, ordered: int) -> int:
        """Nothing may jump the first required key that has a place in the order."""
        due = left & self._required & ordered
        return left & ((due & -due) * 2 - 1)


def left_after(at: int, left: int, ordered: int) -> int:
    """Return the keys that may still come after one of those `left`."""
    return left >> at + 1 << at + 1 if ordered >> at else left & ~(1 << at | ordered)
