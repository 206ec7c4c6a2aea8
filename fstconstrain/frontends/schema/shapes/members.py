"""Which members may come next in an object: its order, required keys, counts and exclusions.

This is a state machine without dead ends, and it knows nothing of punctuation.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

from fstconstrain.frontends._bits import set_bits
from fstconstrain.frontends.schema.shapes._ordering import Member, Ordering, Progress
from fstconstrain.frontends.schema.shapes.keys import Key
from fstconstrain.frontends.schema.shapes.model import Shape
from fstconstrain.frontends.schema.shapes.weights import Weights

KeyOrder = Literal["schema", "flexible", "any"]

_LARGE_PRIME = 1_000_000_007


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


class Members(Ordering):
    """The ways through one set of objects.

    This class handles order and required keys, which is all that most objects need.
    """

    def all_keys(self) -> list[Key]:
        """Return the named keys, and then the classes."""
        return [*map(Key, self.names, self.values), *self.classes]

    def fixed_run(self, state: Progress) -> tuple[list[tuple[int, bool]], Progress]:
        """Return the fixed keys left, each with whether it is required, and the state past them."""
        left = set_bits(state.left & self.fixed)
        live = [at for at in left if self._satisfiable(self.values[at])]
        past = Progress(state.left & ~self.fixed)
        return [(at, bool(self._required >> at & 1)) for at in live], past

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
