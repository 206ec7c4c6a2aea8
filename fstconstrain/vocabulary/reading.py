"""Reading a transformers tokenizer: the bytes of each id, checked against its own `decode`."""

import json
import sys
import warnings
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import compress, islice
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.vocabulary.checking import Comparison
from fstconstrain.vocabulary.decoders import (
    Config,
    Tokens,
    closing_of,
    decode_pieces,
    with_word_ends,
)
from fstconstrain.vocabulary.split_rules import SplitRules, read_split_rules
from fstconstrain.vocabulary.undeclared import find_bytes, listed_pieces, tiktoken_specials

Encode = Callable[[str], list[int]]
"""From a text to its ids, with no special token added."""

_Read = tuple[Tokens, Tokens, bytes, dict[str, int]]
"""The bytes in mid-text, those as the first token, the closing, and the ids that have names."""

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
    closing: bytes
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
            read = _read_tokenizers_backend
        elif hasattr(tokenizer, "sp_model"):
            read = _read_sentencepiece
        elif _mistral_engine(tokenizer) is not None:
            read = _read_mistral_common
        else:
            read = _read_undeclared
        tokens, first_tokens, closing, special = read(tokenizer)
        # This catches a class that overrides `decode`, and so ignores the decoder that it declares.
        comparison = _comparison(tokenizer, tokens, first_tokens, closing)
        for token_id in comparison.misread(comparison.sample):
            raise ConstraintError(f"its decode method and its decoder disagree on id {token_id}")
    except ConstraintError as error:
        raise ConstraintError(
            f"cannot read the tokenizer {type(tokenizer).__name__}: {error}; give the bytes of "
            "each id to Vocabulary(tokens, eos_token_ids), and pass that in its place"
        ) from None
    backend = getattr(tokenizer, "backend_tokenizer", None)
    _warn_of_cleanup(
        tokenizer, (backend is None or bool(closing)) and comparison.strips_whitespace()
    )
    added = 0 if backend is None else len(backend.get_added_tokens_decoder())
    stamp = _stamp(tokenizer, len(tokens), added)
    read_rules = None if backend is None else partial(read_split_rules, backend)
    return Reading(
        tokens, first_tokens, special, _encoder(tokenizer), added, stamp, closing, read_rules
    )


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
    if (engine := _mistral_engine(tokenizer)) is not None:
        return partial(engine.encode, bos=False, eos=False)
    held = weakref.ref(tokenizer)
    return lambda text: [] if (it := held()) is None else it.encode(text, add_special_tokens=False)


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


def _read_tokenizers_backend(tokenizer: Any) -> _Read:
    backend = tokenizer.backend_tokenizer
    pieces = list(map(backend.id_to_token, range(len(tokenizer))))
    if None in pieces:  # The ids have gaps, so some lie beyond their count.
        pieces = list(map(backend.id_to_token, range(max(backend.get_vocab().values()) + 1)))
    decoder = _decoder_config(backend)
    # CLIP puts a function of its own around the engine's.
    if (suffix := getattr(backend.model, "end_of_word_suffix", None)) and not closing_of(decoder):
        ended = (at for at, piece in enumerate(pieces) if piece and piece.endswith(suffix))
        if decoder is not None and suffix not in _decode(tokenizer, list(islice(ended, 1))):
            decoder = with_word_ends(decoder, suffix)
    return _read_pieces(tokenizer, pieces, decoder)


def _read_sentencepiece(tokenizer: Any) -> _Read:
    pieces = tokenizer.convert_ids_to_tokens(range(len(tokenizer)))
    return _read_pieces(tokenizer, pieces, _sentencepiece_decoder(tokenizer, pieces))


def _sentencepiece_decoder(tokenizer: Any, pieces: list[str | None]) -> Config:
    """These classes decode in Python, and only some of them know bytes."""
    steps: list[Config] = [{"type": "Replace", "pattern": {"String": "▁"}, "content": " "}]
    if "<0x41>" in pieces and _decode(tokenizer, [pieces.index("<0x41>")]) == "A":
        steps.append({"type": "ByteFallback"})
    steps += [{"type": "Fuse"}, {"type": "Strip", "content": " ", "start": sys.maxsize, "stop": 0}]
    return {"type": "Sequence", "decoders": steps}


def _read_mistral_common(tokenizer: Any) -> _Read:
    inner = _mistral_engine(tokenizer)
    special = {*tokenizer.all_special_ids, inner.unk_id}
    names = {inner.id_to_piece(token_id): token_id for token_id in special}
    is_tekken = hasattr(inner, "id_to_byte_piece")
    piece_of = inner.id_to_byte_piece if is_tekken else inner.id_to_piece
    pieces = [None if at in special else piece_of(at) for at in range(len(tokenizer))]
    if is_tekken:
        return pieces, pieces, b"", names
    return *decode_pieces(_sentencepiece_decoder(tokenizer, pieces), pieces), b"", names


def _mistral_engine(tokenizer: Any) -> Any:
    """Return the tokenizer of `mistral_common` that this one wraps, or None."""
    instruct = getattr(getattr(tokenizer, "tokenizer", None), "instruct_tokenizer", None)
    return getattr(instruct, "tokenizer", None)


def _read_undeclared(tokenizer: Any) -> _Read:
    pieces, names = listed_pieces(tokenizer), tiktoken_specials(tokenizer)
    added = {at: token.content for at, token in tokenizer.added_tokens_decoder.items()}
    special_ids = _special_ids(tokenizer) | {*names.values()}
    own = [None if at in special_ids or at in added else each for at, each in enumerate(pieces)]
    tokens, closing = find_bytes(tokenizer, own, partial(_comparison, tokenizer))
    for token_id in added.keys() - special_ids:
        if token_id < len(tokens):
            tokens[token_id] = added[token_id].encode()
    texts = [each if isinstance(each, str) else None for each in pieces]
    names |= _named(tokenizer, texts, tokens, tokens, closing, special_ids)
    return tokens, tokens, closing, names


def _read_pieces(tokenizer: Any, pieces: list[str | None], decoder: Config | None) -> _Read:
    special_ids = _special_ids(tokenizer)
    text_pieces = [None if index in special_ids else piece for index, piece in enumerate(pieces)]
    tokens, first_tokens = decode_pieces(decoder, text_pieces)
    closing = closing_of(decoder)
    names = _named(tokenizer, pieces, tokens, first_tokens, closing, special_ids)
    return tokens, first_tokens, closing, names


def _special_ids(tokenizer: Any) -> set[int]:
    flagged = (at for at, token in tokenizer.added_tokens_decoder.items() if token.special)
    return {*flagged, *tokenizer.all_special_ids} - {None}


def _named(
    tokenizer: Any,
    pieces: list[str | None],
    tokens: Tokens,
    first_tokens: Tokens,
    closing: bytes,
    special_ids: set[int],
) -> dict[str, int]:
    """Return the tokens that have names. An added one that does not decode as text loses that."""
    added = [at for at in tokenizer.added_tokens_decoder if at < len(pieces)]
    # Some classes give added tokens a meaning of their own, such as Whisper's timestamps.
    misread = set(_comparison(tokenizer, tokens, first_tokens, closing).misread(added))
    for token_id in misread:
        tokens[token_id] = first_tokens[token_id] = None
    # Any other added token, such as Qwen's <think>, stays text and can be named as well.
    verbatim = {at for at in added if tokens[at] == first_tokens[at] == (pieces[at] or "").encode()}
    named = sorted(special_ids | misread | verbatim)
    return {name: at for at in named if at < len(pieces) and (name := pieces[at])}


def _comparison(tokenizer: Any, tokens: Tokens, first_tokens: Tokens, closing: bytes) -> Comparison:
    decode = partial(_decode, tokenizer)
    return Comparison(decode, tokens, first_tokens, closing, only_words=_uses_moses(tokenizer))


def _uses_moses(tokenizer: Any) -> bool:
    return hasattr(tokenizer, "moses_detokenize")


def _decode(tokenizer: Any, ids: list[int]) -> str:
    # Where mistral_common keeps special tokens, it shows all the others as raw pieces.
    options = {} if _mistral_engine(tokenizer) is None else {"skip_special_tokens": True}
    text: str = tokenizer.decode(ids, clean_up_tokenization_spaces=False, **options)
    return text


def _warn_of_cleanup(tokenizer: Any, strips_whitespace: bool) -> None:
    if _uses_moses(tokenizer):
        warnings.warn(
            f"{type(tokenizer).__name__}.decode moves the spaces around punctuation, which can "
            "break a constraint; decode with Vocabulary.decode",
            stacklevel=2,
        )
    elif strips_whitespace:
        warnings.warn(
            f"{type(tokenizer).__name__}.decode strips whitespace from the ends of a text; if "
            "the constraint needs it there, decode with Vocabulary.decode",
            stacklevel=2,
        )
    model = getattr(getattr(tokenizer, "backend_tokenizer", None), "model", None)
    ignored = type(model).__name__ == "BPE"
    if getattr(tokenizer, "clean_up_tokenization_spaces", False) and not ignored:
        warnings.warn(
            "this tokenizer removes spaces before punctuation after decoding, which can break "
            "a constraint; decode with clean_up_tokenization_spaces=False",
            stacklevel=2,
        )
