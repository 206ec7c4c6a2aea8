"""A choice among any of many names, which shares nearly all its parts with the choice before it.

An object offers the keys that it has not had. Listing them anew after each key would take
quadratic time; in a trie, only the path of the key just passed differs.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from fstconstrain.automata import FAIL, lower
from fstconstrain.expression.build import EMPTY, NOTHING, choice, literal, sequence
from fstconstrain.expression.nodes import Choice, Expression, Literal, Sequence
from fstconstrain.expression.text_set import shared_length

_FEW_NAMES = 6
_MAX_DEPTH = 12


class Entry(NamedTuple):
    """One spelling of the key at an index: a fixed text, and then `rest`."""

    text: str
    rest: Expression
    at: int
    form: Hashable = None


def entries_of(name: Expression, at: int, form: Hashable = None) -> list[Entry]:
    """Split each of a name's alternatives where it stops being a fixed text."""
    if isinstance(name, Choice):
        return [entry for option in name.options for entry in entries_of(option, at, form)]
    if not isinstance(name, Sequence):
        return [Entry(*_split([name]), at, form)]
    return [
        Entry(text + more, rest, at, form)
        for text, middle, _, _ in entries_of(name.items[0], at, form)
        for more, rest in [_split([middle, *name.items[1:]])]
    ]


def _split(items: list[Expression]) -> tuple[str, Expression]:
    text, pending = "", items[::-1]
    while pending and isinstance(pending[-1], Literal | Sequence):
        item = pending.pop()
        if isinstance(item, Literal):
            text += item.text
        elif isinstance(item, Sequence):
            pending += reversed(item.items)
    return text, sequence(*reversed(pending))


class NameTrie:
    """Some entries, past the `start` characters that they have in common."""

    def __init__(self, entries: list[Entry], start: int = 0, depth: int = 0) -> None:
        self._keys = 0
        self._last = 0, NOTHING
        self._children: list[NameTrie] = []
        self._leaves: list[tuple[int, Expression]] = []
        is_leaf = len(entries) <= _FEW_NAMES or depth == _MAX_DEPTH
        texts = [entry.text for entry in entries]
        end = start if is_leaf else shared_length(min(texts), max(texts))
        self._prefix = literal(entries[0].text[start:end])
        groups = defaultdict(list)
        for entry in entries:
            if is_leaf or len(entry.text) == end:
                self._leaves.append((entry.at, sequence(literal(entry.text[end:]), entry.rest)))
                self._keys |= 1 << entry.at
            else:
                groups[entry.text[end]].append(entry)
        for group in groups.values():
            self._children.append(NameTrie(group, end, depth + 1))
            self._keys |= self._children[-1]._keys

    def among(self, keys: int) -> Expression:
        """Match the entries whose index has a bit in `keys`."""
        keys &= self._keys
        known, found = self._last
        if keys != known:
            options = [leaf for at, leaf in self._leaves if keys >> at & 1]
            options += [child.among(keys) for child in self._children]
            found = sequence(self._prefix, choice(options))
            self._last = keys, found
        return found


class NameIndex:
    """Finds the entries that a text belongs to."""

    def __init__(self, entries: list[Entry]) -> None:
        self._entries = sorted(entries, key=lambda entry: entry.text)
        self._texts = [entry.text.encode() for entry in self._entries]
        self._open_ended = defaultdict(list)
        for text, entry in zip(self._texts, self._entries, strict=True):
            if entry.rest is not EMPTY:
                self._open_ended[text].append(entry)

    def starting(self, start: bytes) -> Iterator[Entry]:
        """Yield the entries that can begin with `start`."""
        for cut in range(len(start) if self._open_ended else 0):
            for entry in self._open_ended.get(start[:cut], ()):
                if lower(entry.rest).run(start[cut:]) is not FAIL:
                    yield entry
        at = bisect_left(self._texts, start)
        while at < len(self._texts) and self._texts[at].startswith(start):
            yield self._entries[at]
            at += 1

    def matching(self, text: bytes) -> Iterator[Entry]:
        for entry in self.starting(text):
            fixed = entry.text.encode()
            if len(fixed) > len(text):
                return
            if lower(entry.rest).run(text[len(fixed) :]).accepting:
                yield entry
