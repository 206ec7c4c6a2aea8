"""A choice among many fixed texts, as a trie that is built only where generation goes."""

from bisect import bisect_right
from collections.abc import Iterable

from fstconstrain.expression.build import choice, literal, sequence
from fstconstrain.expression.nodes import Expression, Rule

_MAX_LISTED = 100
"""Up to here, building every text is quicker than building rules."""
_MAX_LEAVES = 8


def words(texts: Iterable[str]) -> Expression:
    """Match exactly these texts."""
    listed = list(texts)
    if len(listed) <= _MAX_LISTED:
        return choice(map(literal, listed))
    listed.sort()
    return _branch(listed, 0, len(listed), 0)


def _branch(texts: list[str], low: int, high: int, start: int) -> Expression:
    """Match the sorted `texts[low:high]` past the `start` characters that they share."""
    if high - low <= _MAX_LEAVES:
        return _listing(texts, low, high, start)
    first, last, end = texts[low], texts[high - 1], start
    while end < len(first) and first[end] == last[end]:
        end += 1
    return sequence(literal(first[start:end]), _Fork(texts, low, high, end))


def _listing(texts: list[str], low: int, high: int, start: int) -> Expression:
    return choice([literal(text[start:]) for text in texts[low:high]])


class _Fork(Rule):
    """A range of sorted texts, from the character at which they first differ."""

    __slots__ = ("_body", "_span")

    def __init__(self, texts: list[str], low: int, high: int, start: int) -> None:
        self._span = texts, low, high, start
        self._body: Expression | None = None

    def body(self) -> Expression:
        if self._body is None:
            texts, low, high, start = self._span
            options = []
            while low < high:
                head = texts[low][start : start + 1]
                end = bisect_right(texts, head, low, high, key=lambda text: text[start : start + 1])
                options.append(_branch(texts, low, end, start) if head else literal(""))
                low = end
            self._body = choice(options)
        return self._body

    def shortcut(self) -> Expression:
        texts, low, high, start = self._span
        return literal(min(texts[low:high], key=lambda text: len(text.encode()))[start:])

    def unchained(self) -> Expression:
        return _listing(*self._span)
