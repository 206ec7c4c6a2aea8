"""A choice among many fixed texts, as a trie that is built only where generation goes."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping

from fstconstrain.expression.build import EMPTY, choice, literal, sequence
from fstconstrain.expression.nodes import Expression, Rule

MAX_LISTED = 100
"""Up to here, building every text is quicker than building rules."""
_MAX_LEAVES = 8


def words(texts: Iterable[str], blanks: Mapping[str, Expression] | None = None) -> Expression:
    """Match exactly these texts.

    A character in `blanks` stands for an expression, which must match the empty text among others.
    """
    listed = list(texts)
    if len(listed) <= MAX_LISTED and not blanks:
        return choice(map(literal, listed))
    return _Trie(listed, blanks or {}).branch(0, len(listed), 0)


class _Trie:
    """Its methods take a range of the sorted texts, past the `start` characters that they share."""

    def __init__(self, texts: list[str], blanks: Mapping[str, Expression]) -> None:
        self._texts = sorted(texts)
        self._blanks = blanks
        self._blank = re.compile(f"([{re.escape(''.join(blanks))}])") if blanks else None

    def branch(self, low: int, high: int, start: int) -> Expression:
        if high - low <= _MAX_LEAVES:
            return self.listing(low, high, start)
        first, last, end = self._texts[low], self._texts[high - 1], start
        while end < len(first) and first[end] == last[end]:
            end += 1
        return sequence(self._spelled(first[start:end]), _Fork(self, low, high, end))

    def fork(self, low: int, high: int, start: int) -> Expression:
        def next_character(text: str) -> str:
            return text[start : start + 1]

        options = []
        while low < high:
            head = next_character(self._texts[low])
            end = bisect_right(self._texts, head, low, high, key=next_character)
            options.append(self.branch(low, end, start) if head else EMPTY)
            low = end
        return choice(options)

    def listing(self, low: int, high: int, start: int) -> Expression:
        return choice([self._spelled(text[start:]) for text in self._texts[low:high]])

    def shortest(self, low: int, high: int, start: int) -> Expression:
        texts = self._texts[low:high]
        sizes = list(map(len, map(str.encode, texts)))
        for blank in self._blanks:
            sizes = [size - text.count(blank) for size, text in zip(sizes, texts, strict=True)]
        return self._spelled(texts[sizes.index(min(sizes))][start:])

    def _spelled(self, text: str) -> Expression:
        if self._blank is None:
            return literal(text)
        pieces = self._blank.split(text)
        return sequence(*(self._blanks.get(piece) or literal(piece) for piece in pieces))


class _Fork(Rule):
    """A range of texts, from the character at which they first differ."""

    __slots__ = ("_body", "_span", "_trie")

    def __init__(self, trie: _Trie, low: int, high: int, start: int) -> None:
        self._trie, self._span = trie, (low, high, start)
        self._body: Expression | None = None

    def body(self) -> Expression:
        if self._body is None:
            self._body = self._trie.fork(*self._span)
        return self._body

    def shortcut(self) -> Expression:
        return self._trie.shortest(*self._span)

    def unchained(self) -> Expression:
        return self._trie.listing(*self._span)
