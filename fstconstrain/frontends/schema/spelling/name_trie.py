"""A choice among a range of many names, which shares nearly all its parts with the next range.

An object offers the keys from some index on. Listing them anew after each key would take
quadratic time; in a trie, only the path of the key just passed differs.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence

from fstconstrain.expression.build import choice, literal, sequence
from fstconstrain.expression.nodes import Expression

_FEW_NAMES = 6
_MAX_DEPTH = 12


class NameTrie:
    """The entries at `indices`, past the `start` characters that they have in common.

    An entry is a name and what follows it. No name is a prefix of another.
    """

    def __init__(
        self,
        entries: Sequence[tuple[str, Expression]],
        indices: list[int],
        start: int = 0,
        depth: int = 0,
    ) -> None:
        self._indices = indices
        self._known: dict[tuple[int, int], Expression] = {}
        self._children: list[NameTrie] = []
        self._leaves: list[Expression] = []
        names = [entries[index][0] for index in indices]
        if len(names) <= _FEW_NAMES or depth == _MAX_DEPTH:
            end = start
            for name, index in zip(names, indices, strict=True):
                self._leaves.append(sequence(literal(name[start:]), entries[index][1]))
        else:
            least, greatest, end = min(names), max(names), start
            while least[end] == greatest[end]:
                end += 1
            groups = defaultdict(list)
            for name, index in zip(names, indices, strict=True):
                groups[name[end]].append(index)
            self._children = [NameTrie(entries, each, end, depth + 1) for each in groups.values()]
        self._prefix = literal(names[0][start:end])

    def between(self, low: int, high: int) -> Expression:
        """Match the entries from index `low` up to, but not including, `high`."""
        span = bisect_left(self._indices, low), bisect_left(self._indices, high)
        found = self._known.get(span)
        if found is None:
            options = self._leaves[span[0] : span[1]]
            options += [child.between(low, high) for child in self._children]
            found = self._known[span] = sequence(self._prefix, choice(options))
        return found
