"""The shortest distinct values, with which an array of unique items reaches its least count."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from fstconstrain.expression._calls import Lazy
from fstconstrain.expression.build import literal, sequence
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.schema.shapes import set_bits
from fstconstrain.frontends.schema.shapes.seen import Seen, filed

_BLOCK = 8
"""A run of fillers is cut into this many parts, and so on down, so that the next shares most."""
_RECENT = 256


class Fillers:
    """An item changes which of them are owed by one, and so costs only that change."""

    def __init__(self, pairs: Sequence[tuple[Any, str]], separator: Expression) -> None:
        """Take distinct values with their texts, shortest first."""
        self.texts = [text for _, text in pairs]
        self._places = {filed(value): at for at, (value, _) in enumerate(pairs)}
        self._separator = separator
        # For the sets of values met lately, a bit for each filler outside them.
        self._newer: dict[Seen, int] = {}
        self._older: dict[Seen, int] = {}

    def note(self, before: Seen, value: Any, after: Seen) -> None:
        """Learn that `after` is `before` with one more value."""
        at = self._places.get(filed(value))
        self._keep(after, self._unseen(before) & ~(0 if at is None else 1 << at))

    def run(self, seen: Seen, count: int) -> Expression:
        """Match the first `count` that were not seen."""
        unseen = self._unseen(seen)
        end = bisect_left(
            range(len(self.texts)), count, key=lambda at: (unseen & (1 << at) - 1).bit_count()
        )
        first, width = (unseen & -unseen).bit_length() - 1, _BLOCK
        while width < len(self.texts):
            width *= _BLOCK
        others = unseen & unseen - 1 & (1 << end) - 1
        return sequence(literal(self.texts[first]), self._block(0, width, others))

    def _block(self, low: int, width: int, bits: int) -> Expression:
        """Match those of `width` fillers from the index `low`, where the bits start."""
        if bits.bit_count() <= _BLOCK:
            texts = (literal(self.texts[low + at]) for at in set_bits(bits))
            return sequence(*[sequence(self._separator, text) for text in texts])
        width //= _BLOCK
        parts = ((at * width, bits >> at * width & (1 << width) - 1) for at in range(_BLOCK))
        return sequence(*[Lazy(self._block, low + at, width, part) for at, part in parts if part])

    def _unseen(self, seen: Seen) -> int:
        unseen = self._newer.get(seen, self._older.get(seen))
        if unseen is None:
            places = self._places.items()
            unseen = sum([1 << at for (field, text), at in places if text not in seen[field]])
        self._keep(seen, unseen)
        return unseen

    def _keep(self, seen: Seen, unseen: int) -> None:
        if len(self._newer) >= _RECENT:
            self._older, self._newer = self._newer, {}
        self._newer[seen] = unseen
