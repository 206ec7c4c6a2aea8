"""The decoders of the `tokenizers` library, as rules from one piece to its bytes.

A decoder is a pipeline. Its early steps rewrite each piece alone; once a step has joined pieces,
the later ones see several tokens at a time, and only those that distribute over tokens can be read.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from fstconstrain.errors import ConstraintError

Config = Mapping[str, Any]
Tokens = list[bytes | None]

WORD_END = "</w>"

_BYTE_PIECE = re.compile(rb"<0x([0-9A-Fa-f]{2})>")
_WORDPIECE_CLEANUP = (
    *((b" " + mark, mark) for mark in (b".", b"?", b"!", b",")),
    (b" ' ", b"'"),
    (b" n't", b"n't"),
    (b" 'm", b"'m"),
    (b" do not", b" don't"),
    *((b" " + ending, ending) for ending in (b"'s", b"'ve", b"'re")),
)


def decode_pieces(decoder: Config | None, pieces: Sequence[str | None]) -> tuple[Tokens, Tokens]:
    """Return each piece's bytes in mid-text and as the first token, or None if it is unusable.

    The two lists are one object where the first token has no rule of its own.
    """
    pipeline = _Pipeline(pieces)
    for step in _steps(decoder):
        pipeline.apply(step)
    return pipeline.result()


def closing_of(decoder: Config | None) -> bytes:
    """Return what a decoder drops from the last token: the space that the end of a word means."""
    return b" " * any(step["type"] in ("BPEDecoder", "WordEnds") for step in _steps(decoder))


def with_word_ends(decoder: Config, suffix: str) -> Config:
    """Add the step by which Python code turns a suffix into a space, in the joined text."""
    steps = [decoder, {"type": "Fuse"}, {"type": "WordEnds", "suffix": suffix}]
    return {"type": "Sequence", "decoders": steps}


def _steps(decoder: Config | None) -> Iterator[Config]:
    if decoder is None:
        yield {"type": "Spaces"}
    elif decoder["type"] == "Sequence":
        for inner in decoder["decoders"]:
            yield from _steps(inner)
    else:
        yield decoder


class _Pipeline:
    """Every token's bytes, part of the way through a decoder."""

    def __init__(self, pieces: Sequence[str | None]) -> None:
        self._later: Tokens = [None if piece is None else piece.encode() for piece in pieces]
        self._first = self._later
        self._bytes_joined = False
        self._all_joined = False
        self._ends_words = False

    def apply(self, step: Config) -> None:
        kind = step["type"]
        match kind:
            case "Fuse":
                self._all_joined = True
            case _ if self._ends_words:
                raise ConstraintError(f"its decoder applies {kind} after it has ended the words")
            case "Replace" if "String" in step["pattern"]:
                self._replace(step["pattern"]["String"], step["content"])
            case "Replace":
                raise ConstraintError("its decoder rewrites text with a regular expression")
            case "Metaspace":
                self._metaspace(step["replacement"], step.get("prepend_scheme") != "never")
            case "Strip":
                self._strip(step["content"].encode(), step["start"], step["stop"])
            case "ByteLevel" | "ByteFallback" | "WordPiece" | "BPEDecoder" if self._joined:
                raise ConstraintError(f"its decoder applies {kind} to pieces that it has joined")
            case "ByteLevel":
                alphabet = _byte_alphabet()
                self._rewrite(lambda piece: _from_alphabet(piece, alphabet))
                self._bytes_joined = self._all_joined = True
            case "ByteFallback":
                self._rewrite(_from_byte_piece)
                self._bytes_joined = True
            case "WordPiece":
                self._wordpiece(step["prefix"].encode(), step["cleanup"])
            case "Spaces":
                self._later = _mapped(lambda piece: b" " + piece, self._later)
            case "BPEDecoder" | "WordEnds":
                self._word_ends(step["suffix"].encode())
            case "CTC":
                raise ConstraintError("its CTC decoder collapses repeated tokens")
            case _:
                raise ConstraintError(f"its decoder has a step of the unknown type {kind!r}")

    def result(self) -> tuple[Tokens, Tokens]:
        # A token that adds nothing in mid-text could be repeated for ever.
        later = [token or None for token in self._later]
        if self._first == self._later:
            return later, later
        pairs = zip(self._first, later, strict=True)
        return later, [None if token is None else first for first, token in pairs]

    @property
    def _joined(self) -> bool:
        return self._bytes_joined or self._all_joined

    def _rewrite(self, rule: Callable[[bytes], bytes | None]) -> None:
        shared = self._first is self._later
        self._later = _mapped(rule, self._later)
        self._first = self._later if shared else _mapped(rule, self._first)

    def _replace(self, old: str, new: str) -> None:
        if not old or (self._joined and len(old) > 1):
            raise ConstraintError(f"its decoder replaces {old!r} across tokens")
        source, target = old.encode(), new.encode()
        self._rewrite(lambda piece: piece.replace(source, target))
        if self._bytes_joined and len(source) > 1:
            # The character would also be replaced if several tokens made it up, so the tokens
            # that could finish such a split are withheld.
            endings = tuple(source[start:] for start in range(1, len(source)))
            self._rewrite(lambda piece: None if piece.startswith(endings) else piece)

    def _metaspace(self, mark: str, drops_first: bool) -> None:
        if drops_first:
            if self._all_joined:
                raise ConstraintError("its decoder applies Metaspace to pieces that it has joined")
            self._first = _mapped(lambda piece: piece.replace(mark.encode(), b""), self._first)
        self._replace(mark, " ")

    def _strip(self, mark: bytes, start: int, stop: int) -> None:
        if not (start or stop):
            return
        if not self._joined:
            self._rewrite(lambda piece: _stripped(piece, mark, start, stop))
            return
        if stop or not self._all_joined or len(mark) > 1:
            raise ConstraintError(f"its decoder strips {mark.decode()!r} from joined pieces")

        def strip_first(piece: bytes) -> bytes | None:
            rest = _stripped(piece, mark, start, 0)
            reaches_second_token = not rest and len(piece) < start
            return None if reaches_second_token else rest

        self._first = _mapped(strip_first, self._first)

    def _word_ends(self, suffix: bytes) -> None:
        # In joined text, several tokens could make up the suffix.
        starts = tuple(suffix[:end] for end in range(1, len(suffix)) if self._joined)

        def spaced(piece: bytes) -> bytes | None:
            word = piece.removesuffix(suffix)
            # A space of a token's own would pass for the one that decoding drops.
            if suffix in word or piece.endswith((b" ", *starts)):
                return None
            return piece if word == piece else word + b" "

        self._rewrite(spaced)
        self._ends_words = True

    def _wordpiece(self, prefix: bytes, cleanup: bool) -> None:
        self._later = _mapped(
            lambda piece: piece[len(prefix) :] if piece.startswith(prefix) else b" " + piece,
            self._later,
        )
        if cleanup:
            self._rewrite(_cleaned)


def _mapped(rule: Callable[[bytes], bytes | None], tokens: Tokens) -> Tokens:
    return [None if token is None else rule(token) for token in tokens]


def _byte_alphabet() -> list[int]:
    """Return GPT-2's alphabet as a table from code point to byte, with 256 for outsiders."""
    printable = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
    table = [byte if byte in printable else 256 for byte in range(256)]
    return table + [byte for byte in range(256) if byte not in printable]


def _from_alphabet(piece: bytes, alphabet: list[int]) -> bytes:
    try:
        return piece.decode().translate(alphabet).encode("latin-1")
    except UnicodeEncodeError:
        return piece


def _from_byte_piece(piece: bytes) -> bytes:
    if len(piece) == 6 and (match := _BYTE_PIECE.fullmatch(piece)):
        return bytes([int(match[1], 16)])
    return piece


def _stripped(piece: bytes, mark: bytes, start: int, stop: int) -> bytes:
    while start and piece.startswith(mark):
        piece, start = piece.removeprefix(mark), start - 1
    while stop and piece.endswith(mark):
        piece, stop = piece.removesuffix(mark), stop - 1
    return piece


def _cleaned(piece: bytes) -> bytes:
    for old, new in _WORDPIECE_CLEANUP:
        piece = piece.replace(old, new)
    return piece
