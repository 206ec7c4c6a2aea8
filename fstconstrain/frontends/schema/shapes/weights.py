"""The sizes of an object's members in some measure, summed over sets of keys all at once."""

from collections.abc import Callable, Sequence

from fstconstrain.frontends.schema.shapes.cells import set_bits
from fstconstrain.frontends.schema.shapes.keys import Key
from fstconstrain.frontends.schema.shapes.model import Shape


class Weights:
    """`of_member` sizes a key with a value and its punctuation; `of_value`, all but the name."""

    def __init__(
        self,
        keys: Sequence[Key],
        of_member: Callable[[int, Shape], int],
        of_value: Callable[[int, Shape], int],
    ) -> None:
        self.of_member, self.of_value = of_member, of_value
        self._members = _BySize(lambda at: of_member(at, keys[at].value))
        self._values = _BySize(lambda at: of_value(at, keys[at].value))

    def of_members(self, keys: int) -> int:
        return sum([size * (keys & alike).bit_count() for size, alike in self._members(keys)])

    def of_dearest_value(self, keys: int) -> int:
        return max([size for size, alike in self._values(keys) if keys & alike], default=0)


class _BySize:
    """Sorts keys by size as they are first asked for. There are few different sizes."""

    def __init__(self, size_of: Callable[[int], int]) -> None:
        self._size_of = size_of
        self._known: tuple[int, dict[int, int]] = 0, {}

    def __call__(self, keys: int) -> list[tuple[int, int]]:
        sized, by_size = self._known
        if keys & ~sized:
            by_size = dict(by_size)
            for at in set_bits(keys & ~sized):
                size = self._size_of(at)
                by_size[size] = by_size.get(size, 0) | 1 << at
            self._known = sized | keys, by_size
        return list(by_size.items())
