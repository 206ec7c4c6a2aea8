"""The sizes of an object's members in some measure, summed over sets of keys all at once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from fstconstrain.frontends._bits import set_bits
from fstconstrain.frontends.schema.shapes.model import Shape


class SizeTable:
    """Keys sorted by their sizes in one measure, of which there are few different ones."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[int, dict[int, int]]] = {}

    def sorted_by(self, what: str, keys: int, size_of: Callable[[int], int]) -> dict[int, int]:
        """Map each size to its keys, which include `keys`."""
        sized, by_size = self._known.get(what, (0, {}))
        if keys & ~sized:
            by_size = dict(by_size)
            for at in set_bits(keys & ~sized):
                size = size_of(at)
                by_size[size] = by_size.get(size, 0) | 1 << at
            self._known[what] = sized | keys, by_size
        return by_size


class Weights(NamedTuple):
    """Only the `table` may be kept: a measure holds terms, and they hold whoever asks."""

    values: Sequence[Shape]
    of_member: Callable[[int, Shape], int]
    """Sizes a key with a value and its punctuation."""
    of_value: Callable[[int, Shape], int]
    """Sizes all of that after the name."""
    table: SizeTable

    def of_members(self, keys: int) -> int:
        sizes = self._sorted("members", keys, self.of_member)
        return sum([size * (keys & alike).bit_count() for size, alike in sizes.items()])

    def of_dearest_value(self, keys: int) -> int:
        sizes = self._sorted("values", keys, self.of_value)
        return max([size for size, alike in sizes.items() if keys & alike], default=0)

    def _sorted(self, what: str, keys: int, size_of: Callable[[int, Shape], int]) -> dict[int, int]:
        return self.table.sorted_by(what, keys, lambda at: size_of(at, self.values[at]))
