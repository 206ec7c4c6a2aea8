"""How ids read as bytes at one place in an output."""

from __future__ import annotations

from fstconstrain.vocabulary._signatures import Signatures
from fstconstrain.vocabulary._trie import Trie


class Detokenizer:
    """A state of the paper's transducer between two tokens.

    Most vocabularies have one. A tokenizer that strips a leading space has a second, in which an
    output starts, and where a token may have no bytes at all.
    """

    def __init__(
        self,
        tokens: tuple[bytes | None, ...],
        end_ids: tuple[int, ...],
        then: Detokenizer | None = None,
    ) -> None:
        self.tokens = tokens
        self.trie = Trie(tokens, end_ids)
        self.signatures = Signatures(self.trie)
        self.opens_text = then is not None
        self._then = then

    @property
    def following(self) -> Detokenizer:
        """The one that reads the next token."""
        return self._then or self
