"""Outputs that start with given bytes, as they do after a prompt's last tokens were taken back."""

from fstconstrain.automata import lower
from fstconstrain.composition import Composed
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Bytes


class Prefixed(Composed):
    """`prefix`, and then the text of `inner`. One token may hold some of each.

    The prefix goes on from earlier text, so its first token loses no leading space. With
    `spaced`, one space that belongs to neither may stand between the two.
    """

    def __init__(self, inner: Composed, prefix: bytes, *, spaced: bool = False) -> None:
        self.inner = inner
        self.prefix = prefix
        self.spaced = spaced
        term = inner.start.term
        if spaced:
            term |= lower(build.literal(" ")) + term
        head = lower(build.sequence(*(Bytes(bytes([byte])) for byte in prefix)))
        super().__init__(head + term, inner.vocabulary, inner.vocabulary.mid_text)

    def __repr__(self) -> str:
        return f"{self.inner!r} after {self.prefix!r:.80}"
