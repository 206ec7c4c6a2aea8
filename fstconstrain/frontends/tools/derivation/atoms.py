"""Compares renderings by tags and words, so that a common part never ends inside one."""

import re
from collections.abc import Iterable
from itertools import takewhile

from fstconstrain.frontends.markers import any_of

_TAG = r'<\|"\|>|<[^<>\s$"\d]+>|\[/?[A-Z][A-Z_ ]*\]|\u25c1/?\w+\u25b7'
_ANY_COUNT = "$index"


class Atoms:
    """`names` are the tokenizer's special tokens."""

    def __init__(self, names: Iterable[str]) -> None:
        self._tag = re.compile(f"{_TAG}|{any_of(names)}")
        self._atom = re.compile(rf"{self._tag.pattern}|\$?[^\W\d]+|\d+|.", re.DOTALL)

    def of(self, text: str) -> list[str]:
        return self._atom.findall(text)

    def is_tag(self, atom: str) -> bool:
        return bool(self._tag.fullmatch(atom))

    def tags(self, text: str) -> list[str]:
        return self._tag.findall(text)

    def prefix(self, first: str, *others: str) -> str:
        """Return the start of `first` that the others share. "$index" equals any number."""
        return "".join(_shared([self.of(text) for text in (first, *others)]))

    def suffix(self, first: str, *others: str) -> str:
        return "".join(_shared([self.of(text)[::-1] for text in (first, *others)])[::-1])

    def without_prefix(self, text: str, prefix: str) -> str:
        return "".join(self.of(text)[len(self.of(prefix)) :])

    def without_suffix(self, text: str, suffix: str) -> str:
        atoms = self.of(text)
        return "".join(atoms[: len(atoms) - len(self.of(suffix))])

    def counted(self, first: str, second: str) -> str:
        """Put "$index" where two texts differ in a number."""
        pairs = zip(self.of(first), self.of(second), strict=False)
        return "".join(
            _ANY_COUNT if ours != theirs and ours.isdigit() else ours for ours, theirs in pairs
        )


def _shared(lists: list[list[str]]) -> list[str]:
    def agree(column: tuple[str, ...]) -> bool:
        first = column[0]
        return all(each == first or (first == _ANY_COUNT and each.isdigit()) for each in column)

    return [column[0] for column in takewhile(agree, zip(*lists, strict=False))]
