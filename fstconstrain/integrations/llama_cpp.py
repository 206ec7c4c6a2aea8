"""A logits processor for llama-cpp-python. It needs no torch."""

from __future__ import annotations

import ctypes
import warnings
from collections.abc import Iterable, Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fstconstrain.errors import ConstraintError
from fstconstrain.integrations.sequences import Sequences
from fstconstrain.vocabulary import Vocabulary

__all__ = ["LogitsProcessor", "read_vocabulary"]

_DECODED_WHOLE = 32
"""`Llama.detokenize` may garble a token of more bytes than this."""

_read: WeakKeyDictionary[Any, Vocabulary] = WeakKeyDictionary()


class LogitsProcessor:
    """Holds a `Llama` to a constraint. Pass it as `logits_processor=`, to one call at a time.

    Args:
        constraint: A constraint or a Python type.
        llm: The `llama_cpp.Llama` that will generate.
        max_tokens: The output is complete within this many tokens; give the call the same number.
            It is always complete within the context.
    """

    def __init__(self, constraint: Any, llm: Any, *, max_tokens: int | None = None) -> None:
        self.vocabulary = read_vocabulary(llm)
        if llm.draft_model is not None:
            raise ConstraintError(
                "with a draft_model, llama-cpp-python does not tell a logits processor which "
                "token it is choosing; load the model without one"
            )
        self._sequences = Sequences(constraint, self.vocabulary, max_tokens, context=llm.n_ctx())

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        """Mask `scores` in place. llama.cpp would swallow an error, so a failure only warns."""

        def best(allowed: Any) -> int:
            return int(np.where(allowed, scores, -np.inf).argmax())

        allowed, warning = self._sequences.verdict(input_ids, len(scores), best)
        np.copyto(scores, -np.inf, where=~allowed)
        if warning is not None:
            warnings.warn(warning, stacklevel=2)
        return scores

    def reset(self) -> None:
        """Take the next ids as a prompt, even if they are the last ones and one token more."""
        self._sequences.reset()

    def __iter__(self) -> Iterator[LogitsProcessor]:
        yield self

    def extend(self, others: Iterable[Any]) -> list[Any]:
        """`logit_bias=` goes on with what this returns, which is how it loses a list's items."""
        return [*others, self]


def read_vocabulary(llm: Any) -> Vocabulary:
    """Return the vocabulary of a `Llama`, as the text that it returns has it. It is read once."""
    import llama_cpp

    if not isinstance(llm, llama_cpp.Llama):
        raise ConstraintError(f"expected a llama_cpp.Llama, not {type(llm).__name__}")
    if llm not in _read:
        _read[llm] = _vocabulary(llm)
    return _read[llm]


def _vocabulary(llm: Any) -> Vocabulary:
    import llama_cpp

    handle = llama_cpp.llama_model_get_vocab(llm.model)
    buffer = ctypes.create_string_buffer(_DECODED_WHOLE)

    def piece(token_id: int, *, special: bool) -> bytes:
        nonlocal buffer
        size = llama_cpp.llama_token_to_piece(handle, token_id, buffer, len(buffer), 0, special)
        if size >= 0:
            return buffer[:size]  # type: ignore[return-value]
        buffer = ctypes.create_string_buffer(-size)
        return piece(token_id, special=special)

    has_name = llama_cpp.LLAMA_TOKEN_ATTR_CONTROL | llama_cpp.LLAMA_TOKEN_ATTR_USER_DEFINED
    tokens: list[bytes | None] = []
    end_ids, names = [], {}
    for token_id in range(llm.n_vocab()):
        text = piece(token_id, special=False)
        if llama_cpp.llama_vocab_is_eog(handle, token_id):
            end_ids.append(token_id)
            text = b""
        elif len(text) > _DECODED_WHOLE and llm.detokenize([token_id]) != text:
            text = b""
        tokens.append(text or None)
        if llama_cpp.llama_vocab_get_attr(handle, token_id) & has_name:
            names[piece(token_id, special=True).decode(errors="replace")] = token_id
    names.pop("", None)
    return Vocabulary(tokens, end_ids, special_tokens=names)
