"""The `Vocabulary` class."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from fstconstrain.vocabulary._trie import Trie


@dataclass(frozen=True)
class ImageTokens:
    """The ids with which a multimodal model writes an image."""

    begin: int
    body: Sequence[int]
    end: int


class Vocabulary:
    """What each token id adds to the decoded text."""

    def __init__(
        self,
        tokens: Iterable[bytes | None],
        eos_token_ids: Iterable[int],
        *,
        special_tokens: Mapping[str, int] | None = None,
        first_tokens: Iterable[bytes | None] | None = None,
        image_tokens: ImageTokens | None = None,
    ) -> None:
        self.tokens = tuple(tokens)
        self.size = len(self.tokens)
        self.eos_token_ids = tuple(eos_token_ids)
        self.special_tokens = dict(special_tokens or {})
        self.image_tokens = image_tokens
        self.first_tokens = self.tokens if first_tokens is None else tuple(first_tokens)
        self.trie = Trie(self.tokens, self.eos_token_ids)
        self.first_trie = (
            self.trie if first_tokens is None else Trie(self.first_tokens, self.eos_token_ids)
        )
