"""Outputs that start with given bytes."""

from fstconstrain.automata import lower
from fstconstrain.composition import Composed
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Bytes


class Prefixed(Composed):
    """`prefix`, and then the text of `inner`. One token may hold some of each.

    The prefix goes on from earlier text, so its first token loses no leading space.
    """

    def __init__(self, inner: Composed, prefix: bytes) -> None:
        self._inner = inner
        self._prefix = prefix
        head = lower(build.sequence(*(Bytes(bytes([byte])) for byte in prefix)))
        super().__init__(head + inner.start.term, inner.vocabulary, inner.vocabulary.mid_text)

    def __repr__(self) -> str:
        return f"{self._inner.description} after {self._prefix!r:.80}"
