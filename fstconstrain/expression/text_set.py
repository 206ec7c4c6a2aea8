"""A set of texts that grows one at a time, and shares nearly all of itself with what it was."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from fstconstrain.expression.build import EMPTY, choice, literal, sequence
from fstconstrain.expression.nodes import Expression, Rule


class TextSet(Rule):
    """An immutable trie, which is also the expression for its texts. Equal sets are equal rules.

    Adding a text makes new nodes only along its path, so an automaton for the larger set reuses
    every other transition of the smaller one.
    """

    __slots__ = ("_branches", "_ends", "_size", "_stem", "digest")

    name = "texts"
    finite_state = is_listing = True

    def __init__(self, stem: str, ends: bool, branches: dict[str, TextSet]) -> None:
        """All texts start with `stem`. Each branch is under the first character of its own."""
        self._stem, self._ends, self._branches = stem, ends, branches
        self._size: int = ends + sum([branch._size for branch in branches.values()])
        self.digest: int = hash((stem, ends, sum([each.digest for each in branches.values()])))

    def with_text(self, text: str) -> TextSet:
        if not self._size:
            return TextSet(text, True, {})
        path, node = [], self
        while text.startswith(node._stem) and text[len(node._stem) :][:1] in node._branches:
            path.append(node)
            text = text[len(node._stem) :]
            node = node._branches[text[0]]
        stem, ends, branches = node._stem, node._ends, node._branches
        if not text.startswith(stem):
            shared = stem[: shared_length(stem, text)]
            rest = stem[len(shared) :]
            stem, ends, branches = shared, False, {rest[0]: TextSet(rest, ends, branches)}
        if rest := text[len(stem) :]:
            node = TextSet(stem, ends, {**branches, rest[0]: TextSet(rest, True, {})})
        elif ends:
            return self
        else:
            node = TextSet(stem, True, branches)
        for parent in reversed(path):
            node = TextSet(parent._stem, parent._ends, {**parent._branches, node._stem[0]: node})
        return node

    def __or__(self, texts: Iterable[str]) -> TextSet:
        larger = self
        for text in texts:
            larger = larger.with_text(text)
        return larger

    __ror__ = __or__

    def __contains__(self, text: str) -> bool:
        node: TextSet | None = self
        while node is not None and text.startswith(node._stem):
            text = text[len(node._stem) :]
            if not text:
                return node._ends
            node = node._branches.get(text[0])
        return False

    def __iter__(self) -> Iterator[str]:
        """Yield the texts in order."""
        pending = [("", self)]
        while pending:
            text, node = pending.pop()
            text += node._stem
            if node._ends:
                yield text
            pending += [(text, node._branches[at]) for at in sorted(node._branches, reverse=True)]

    def __len__(self) -> int:
        return self._size

    def __hash__(self) -> int:
        return self.digest

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, TextSet):
            return False
        pending = [(self, other)]
        while pending:
            ours, theirs = pending.pop()
            if ours is not theirs:
                if ours._outline() != theirs._outline():
                    return False
                pending += [(each, theirs._branches[at]) for at, each in ours._branches.items()]
        return True

    def body(self) -> Expression:
        options = [EMPTY] * self._ends + list(self._branches.values())
        return sequence(literal(self._stem), choice(options))

    def _outline(self) -> tuple[object, ...]:
        return self.digest, self._stem, self._ends, self._branches.keys()


def shared_length(one: str, other: str) -> int:
    """Return how many first characters two texts have in common."""
    pairs = enumerate(zip(one, other, strict=False))
    return next((at for at, (ours, theirs) in pairs if ours != theirs), min(len(one), len(other)))


NO_TEXTS = TextSet("", False, {})
