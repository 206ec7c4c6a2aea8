"""A logits processor for mlx-lm. It needs no torch."""

from __future__ import annotations

import math
import warnings
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fstconstrain.errors import ConstraintError
from fstconstrain.integrations.sequences import Sequences
from fstconstrain.vocabulary import Vocabulary
from fstconstrain.vocabulary.checking import Comparison

__all__ = ["LogitsProcessor", "read_vocabulary"]

_AT_ONCE = 256

_read: WeakKeyDictionary[Any, tuple[Vocabulary, Vocabulary]] = WeakKeyDictionary()


class LogitsProcessor:
    """Holds mlx-lm to a constraint. Pass it last in `logits_processors=[...]`.

    It serves drafts, batches and one call after another.

    Args:
        constraint: A constraint or a Python type.
        tokenizer: The one that `mlx_lm.load` returned, or a `Vocabulary`.
        max_tokens: The output is complete within this many tokens; give the call the same number.
    """

    def __init__(self, constraint: Any, tokenizer: Any, *, max_tokens: int | None = None) -> None:
        is_given = isinstance(tokenizer, Vocabulary)
        self.vocabulary: Vocabulary = tokenizer if is_given else read_vocabulary(tokenizer)
        try:
            self._sequences = Sequences(constraint, self.vocabulary, max_tokens, branches=True)
        except ConstraintError as error:
            if not is_given and "cannot spell" in str(error):
                error.add_note("mlx-lm drops a text's leading space, so do not ask for one")
            raise

    def __call__(self, tokens: Any, logits: Any) -> Any:
        """Return masked logits."""
        import mlx.core as mx

        def masked(allowed: Any) -> Any:
            return mx.where(mx.array(allowed), logits, -math.inf)

        allowed, warning = self._sequences.verdict(
            np.array(tokens), logits.shape[-1], lambda flags: masked(flags).argmax().item()
        )
        if warning is not None:
            warnings.warn(warning, stacklevel=2)
        return masked(allowed)

    def reset(self) -> None:
        """Take the next ids as a prompt, even if they are earlier ones and one token more."""
        self._sequences.reset()


def read_vocabulary(tokenizer: Any) -> Vocabulary:
    """Return the vocabulary of a tokenizer from `mlx_lm.load`. It is read once.

    `generate` decodes with code of its own, and `batch_generate` with the tokenizer's. A token is
    withheld where the two differ.
    """
    if not hasattr(type(tokenizer), "detokenizer"):
        return Vocabulary.from_tokenizer(tokenizer)
    decoded = Vocabulary.from_tokenizer(
        tokenizer._tokenizer, eos_token_ids=sorted(tokenizer.eos_token_ids)
    )
    if tokenizer not in _read or _read[tokenizer][0] is not decoded:
        _read[tokenizer] = decoded, _as_streamed(decoded, tokenizer.detokenizer)
    return _read[tokenizer][1]


def _as_streamed(decoded: Vocabulary, detokenizer: Any) -> Vocabulary:
    def decode(ids: list[int]) -> str:
        detokenizer.reset()
        for token_id in ids:
            detokenizer.add_token(token_id)
        detokenizer.finalize()
        return str(detokenizer.text)

    tokens, first_tokens = list(decoded.tokens), list(decoded.first_tokens)
    comparison = Comparison(decode, tokens, first_tokens)
    # Decoding them all at once would take time in the square of their number.
    for start in range(0, decoded.size, _AT_ONCE):
        for token_id in list(comparison.misread(range(start, min(start + _AT_ONCE, decoded.size)))):
            tokens[token_id] = first_tokens[token_id] = None
    spaced = [at for at, token in enumerate(tokens) if token and token.startswith(b" ")]
    word = next((at for at in spaced if (tokens[at] or b"")[1:].isalnum()), None)
    drops_space = word is not None and not comparison.agrees([word])
    for token_id in spaced:
        # After a first token that is all space, it drops the next one's space too.
        if drops_space or not first_tokens[token_id]:
            first_tokens[token_id] = None
    return Vocabulary(
        tokens,
        decoded.eos_token_ids,
        special_tokens=decoded.special_tokens,
        first_tokens=first_tokens,
    )
