"""Tokenizers that decode with code of their own, whose rule is found by trial."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.vocabulary.checking import Comparison
from fstconstrain.vocabulary.decoders import (
    WORD_END,
    Config,
    Tokens,
    closing_of,
    decode_pieces,
    with_word_ends,
)

Piece = str | bytes | None

_DECODERS: tuple[Config, ...] = {"type": "ByteLevel"}, with_word_ends({"type": "Fuse"}, WORD_END)


def listed_pieces(tokenizer: Any) -> list[Piece]:
    def piece(token_id: int) -> Piece:
        try:
            found: Piece = tokenizer.convert_ids_to_tokens(token_id)
        except (LookupError, ValueError):  # The ids have a gap here.
            return None
        return found

    return list(map(piece, range(len(tokenizer))))


def tiktoken_specials(tokenizer: Any) -> dict[str, int]:
    """Return the special tokens of the tiktoken encoding that a tokenizer holds, if it has one."""
    encoding = _encoding_in(tokenizer)
    names = () if encoding is None else encoding.special_tokens_set
    return {name: encoding.encode_single_token(name) for name in names}


def find_bytes(
    tokenizer: Any, pieces: list[Piece], compare: Callable[[Tokens, Tokens, bytes], Comparison]
) -> tuple[Tokens, bytes]:
    """Return the bytes and the closing by the first rule that holds for every piece."""
    for tokens, closing in _candidates(tokenizer, pieces):
        comparison = compare(tokens, tokens, closing)
        every = range(len(tokens))
        # A wrong rule mostly fails on the sample, which is quick.
        faults = chain(
            comparison.misread(comparison.sample),
            comparison.misread_in_company(comparison.sample),
            comparison.misread(every),
            comparison.misread_parts(every),
        )
        if comparison.word is not None and next(faults, None) is None:
            return tokens, closing
    raise ConstraintError("it decodes with Python code, by no rule that gives each id fixed bytes")


def _candidates(tokenizer: Any, pieces: list[Piece]) -> Iterator[tuple[Tokens, bytes]]:
    if (encoding := _encoding_in(tokenizer)) is not None:
        yield (
            [None if piece is None else _token(encoding, at) for at, piece in enumerate(pieces)],
            b"",
        )
    # A piece may be its own text or bytes. ByT5 writes a byte as the character of that number.
    for codec in "utf-8", "latin-1":
        with suppress(UnicodeEncodeError):
            yield [(at.encode(codec) if isinstance(at, str) else at) or None for at in pieces], b""
    texts = [piece if isinstance(piece, str) else None for piece in pieces]
    for decoder in _DECODERS:
        with suppress(UnicodeEncodeError):  # A piece may be a lone surrogate.
            yield decode_pieces(decoder, texts)[0], closing_of(decoder)


def _encoding_in(tokenizer: Any) -> Any:
    held = vars(tokenizer).values()
    return next((each for each in held if hasattr(each, "decode_single_token_bytes")), None)


def _token(encoding: Any, token_id: int) -> bytes | None:
    try:
        return bytes(encoding.decode_single_token_bytes(token_id))
    except KeyError:
        return None
