"""Reading a transformers tokenizer: the bytes of each id, checked against its own `decode`."""

import json
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.vocabulary.decoders import Config, Tokens, decode_pieces
from fstconstrain.vocabulary.split_rules import SplitRules, read_split_rules

Encode = Callable[[str], list[int]]
"""From a text to its ids, with no special token added."""

_CHECKED_TOKENS = 200
# Listing Gemma's 6,415 added tokens for each processor would cost more than compiling does.
_MAX_WATCHED_TOKENS = 1500


@dataclass(frozen=True)
class Reading:
    """What a tokenizer's ids decode to, whichever model uses them."""

    tokens: Tokens
    first_tokens: Tokens
    special_tokens: dict[str, int]
    encode: Encode
    added_count: int
    stamp: object
    read_rules: Callable[[], SplitRules] | None = None

    def is_current(self, tokenizer: Any) -> bool:
        """Tell, without reading it again, whether the tokenizer is as it was when it was read."""
        return bool(self.stamp == _stamp(tokenizer, len(self.tokens), self.added_count))


def text_tokenizer(given: Any) -> Any:
    """Return a tokenizer as it is, or the one inside a multimodal processor."""
    for candidate in given, getattr(given, "tokenizer", None):
        if hasattr(candidate, "convert_ids_to_tokens"):
            return candidate
    raise ConstraintError(
        f"expected a transformers tokenizer, not {type(given).__name__}; load one with "
        "AutoTokenizer.from_pretrained, or wrap it in PreTrainedTokenizerFast"
    )


def read_tokenizer(tokenizer: Any) -> Reading:
    """Read a tokenizer, or refuse it with the reason."""
    try:
        if hasattr(tokenizer, "backend_tokenizer"):
            tokens, first_tokens, special = _read_tokenizers_backend(tokenizer)
        elif hasattr(tokenizer, "sp_model"):
            tokens, first_tokens, special = _read_sentencepiece(tokenizer)
        elif hasattr(getattr(tokenizer, "tokenizer", None), "instruct_tokenizer"):
            tokens, first_tokens, special = _read_mistral_common(tokenizer)
        else:
            raise ConstraintError("it decodes with Python code and declares no decoder")
        _check_sample(tokenizer, tokens, first_tokens)
    except ConstraintError as error:
        raise ConstraintError(
            f"cannot read the tokenizer {type(tokenizer).__name__}: {error}; give the bytes of "
            "each id to Vocabulary(tokens, eos_token_ids), and pass that in its place"
        ) from None
    _warn_of_cleanup(tokenizer)
    backend = getattr(tokenizer, "backend_tokenizer", None)
    added = 0 if backend is None else len(backend.get_added_tokens_decoder())
    stamp = _stamp(tokenizer, len(tokens), added)
    read_rules = None if backend is None else partial(read_split_rules, backend)
    return Reading(tokens, first_tokens, special, _encoder(tokenizer), added, stamp, read_rules)


def _encoder(tokenizer: Any) -> Encode:
    """It holds only the tokenizer's engine, so that a reading is freed with the tokenizer."""
    if (backend := getattr(tokenizer, "backend_tokenizer", None)) is not None:

        def encode(text: str) -> list[int]:
            # The engine keeps the padding of the tokenizer's last call.
            encoding = backend.encode(text, add_special_tokens=False)
            return list(compress(encoding.ids, encoding.attention_mask))

        return encode
    if hasattr(tokenizer, "sp_model"):
        return partial(tokenizer.sp_model.encode, out_type=int)
    return partial(tokenizer.tokenizer.instruct_tokenizer.tokenizer.encode, bos=False, eos=False)


def _stamp(tokenizer: Any, size: int, added_count: int) -> object:
    backend = getattr(tokenizer, "backend_tokenizer", None)
    if backend is None:
        return len(tokenizer), tokenizer.all_special_tokens
    # A token that `add_tokens` has made special shows only among the added tokens.
    added = backend.get_added_tokens_decoder() if added_count <= _MAX_WATCHED_TOKENS else {}
    special_ids = {token_id for token_id, token in added.items() if token.special}
    # Counting the tokens takes milliseconds, and a new one always takes the next id.
    next_token = backend.id_to_token(size)
    return next_token, special_ids, tokenizer.all_special_tokens, _decoder_config(backend)


def _decoder_config(backend: Any) -> Config | None:
    if backend.decoder is None:
        return None
    try:
        config: Config = json.loads(backend.decoder.__getstate__())
    except Exception:  # The library raises this very class.
        raise ConstraintError("its decoder is custom Python code") from None
    return config


def _read_tokenizers_backend(tokenizer: Any) -> tuple[Tokens, Tokens, dict[str, int]]:
    backend = tokenizer.backend_tokenizer
    pieces = list(map(backend.id_to_token, range(len(tokenizer))))
    if None in pieces:  # The ids have gaps, so some lie beyond their count.
        pieces = list(map(backend.id_to_token, range(max(backend.get_vocab().values()) + 1)))
    return _read_pieces(tokenizer, pieces, _decoder_config(backend))


def _read_sentencepiece(tokenizer: Any) -> tuple[Tokens, Tokens, dict[str, int]]:
    """These classes decode in Python, each in its own way, so two rules are found by trial."""
    pieces = tokenizer.convert_ids_to_tokens(range(len(tokenizer)))
    steps: list[Config] = [{"type": "Replace", "pattern": {"String": "▁"}, "content": " "}]
    if "<0x41>" in pieces and _decode(tokenizer, [pieces.index("<0x41>")]) == b"A":
        steps.append({"type": "ByteFallback"})
    steps += [{"type": "Fuse"}, {"type": "Strip", "content": " ", "start": sys.maxsize, "stop": 0}]
    if "▁" in pieces and not _decode(tokenizer, [pieces.index("▁")] * 3):
        warnings.warn(
            f"{type(tokenizer).__name__}.decode strips whitespace from the ends of a text; if "
            "the constraint needs it there, decode with Vocabulary.decode",
            stacklevel=2,
        )
    return _read_pieces(tokenizer, pieces, {"type": "Sequence", "decoders": steps})


def _read_mistral_common(tokenizer: Any) -> tuple[Tokens, Tokens, dict[str, int]]:
    inner = tokenizer.tokenizer.instruct_tokenizer.tokenizer
    if not hasattr(inner, "id_to_byte_piece"):
        raise ConstraintError("only its Tekken form declares the bytes of its tokens")
    special = set(tokenizer.all_special_ids)
    tokens: Tokens = [
        None if token_id in special else inner.id_to_byte_piece(token_id)
        for token_id in range(len(tokenizer))
    ]
    return tokens, tokens, {inner.id_to_piece(token_id): token_id for token_id in special}


def _read_pieces(
    tokenizer: Any, pieces: list[str | None], decoder: Config | None
) -> tuple[Tokens, Tokens, dict[str, int]]:
    added = tokenizer.added_tokens_decoder
    special_ids = {token_id for token_id, token in added.items() if token.special}
    special_ids.update(tokenizer.all_special_ids)
    special_ids.discard(None)
    text_pieces = [None if index in special_ids else piece for index, piece in enumerate(pieces)]
    tokens, first_tokens = decode_pieces(decoder, text_pieces)
    # Some classes give added tokens a meaning of their own, such as Whisper's timestamps.
    for token_id in _misread(tokenizer, tokens, first_tokens, list(added)):
        tokens[token_id] = first_tokens[token_id] = None
        special_ids.add(token_id)
    # Any other added token, such as Qwen's <think>, stays text and can be named as well.
    named = special_ids | {
        at for at in added if tokens[at] == first_tokens[at] == (pieces[at] or "").encode()
    }
    names = {name: token_id for token_id in sorted(named) if (name := pieces[token_id])}
    return tokens, first_tokens, names


def _check_sample(tokenizer: Any, tokens: Tokens, first_tokens: Tokens) -> None:
    """Catch a class that overrides `decode`, and so ignores the decoder that it declares."""
    sample = range(0, len(tokens), len(tokens) // _CHECKED_TOKENS + 1)
    if misread := _misread(tokenizer, tokens, first_tokens, sample):
        raise ConstraintError(f"its decode method and its decoder disagree on id {misread[0]}")


def _misread(tokenizer: Any, tokens: Tokens, first_tokens: Tokens, ids: Sequence[int]) -> list[int]:
    """Return the ids that decode, between two words, to something other than their bytes."""
    words = (
        (token_id, first, token)
        for token_id, (first, token) in enumerate(zip(first_tokens, tokens, strict=True))
        if first and token and first.isalnum()
    )
    if (word := next(words, None)) is None:
        return []
    word_id, opening, closing = word

    def agrees(run: list[int]) -> bool:
        expected = b"".join([opening, *(tokens[token_id] or b"" for token_id in run), closing])
        return _decode(tokenizer, [word_id, *run, word_id]) == expected

    whole = [token_id for token_id in ids if _is_whole_text(tokens[token_id])]
    return [] if agrees(whole) else [token_id for token_id in whole if not agrees([token_id])]


def _is_whole_text(token: bytes | None) -> bool:
    return token is not None and token.decode(errors="ignore").encode() == token


def _decode(tokenizer: Any, ids: list[int]) -> bytes:
    text: str = tokenizer.decode(ids, clean_up_tokenization_spaces=False)
    return text.encode()


def _warn_of_cleanup(tokenizer: Any) -> None:
    model = getattr(getattr(tokenizer, "backend_tokenizer", None), "model", None)
    ignored = type(model).__name__ == "BPE"
    if getattr(tokenizer, "clean_up_tokenization_spaces", False) and not ignored:
        warnings.warn(
            "this tokenizer removes spaces before punctuation after decoding, which can break "
            "a constraint; decode with clean_up_tokenization_spaces=False",
            stacklevel=2,
        )
