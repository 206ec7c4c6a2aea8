"""Holding the bytes that were read for each id against the function that decodes ids."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

from fstconstrain.vocabulary.decoders import WORD_END, Tokens

Decode = Callable[[list[int]], str]

_SAMPLED_TOKENS = 200
# By the count of continuation bytes that a token starts with.
_LEADING_BYTES = (b"", b"\xc3", b"\xe1", b"\xf1")
_ENDINGS = tuple(byte * count for count in range(4) for byte in (b"\x80", b"\xa0"))


class Comparison:
    """Ids are decoded between two words, since the ends of a text have rules of their own."""

    def __init__(
        self,
        decode: Decode,
        tokens: Tokens,
        first_tokens: Tokens,
        closing: bytes = b"",
        *,
        only_words: bool = False,
    ) -> None:
        """`closing` is as in `Vocabulary`. With `only_words`, no punctuation is looked at."""
        self._closing = closing
        self._only_words = only_words
        self._decode = decode
        self._tokens = tokens
        self._first_tokens = first_tokens
        pairs = enumerate(zip(first_tokens, tokens, strict=True))
        words = (at for at, (first, token) in pairs if first and token and first.isalnum())
        self.word = next(words, None)
        """The id of an ordinary word, if there is one. Without it, nothing is found amiss."""

    @property
    def sample(self) -> range:
        return range(0, len(self._tokens), len(self._tokens) // _SAMPLED_TOKENS + 1)

    def agrees(self, ids: Sequence[int]) -> bool:
        """Tell whether these ids, as a whole output, decode to their bytes."""
        parts = self._first_tokens[ids[0]], *map(self._tokens.__getitem__, ids[1:])
        expected = b"".join(part or b"" for part in parts).removesuffix(self._closing)
        return self._decode(list(ids)).encode(errors="replace") == expected

    def misread(self, ids: Iterable[int]) -> Iterator[int]:
        """Yield the ids that decode to something else, among those that hold whole characters."""
        return self._failing([(at, [at]) for at in ids if self._is_checked(self._tokens[at])])

    def misread_parts(self, ids: Iterable[int]) -> Iterator[int]:
        """The same, for those that hold part of a character. Single bytes complete it."""
        parts = (at for at in ids if self._tokens[at] and not _is_text(self._tokens[at]))
        return self._failing([(at, run) for at in parts if (run := self._completed(at))])

    def misread_in_company(self, ids: Iterable[int]) -> Iterator[int]:
        """Yield the ids that decode to something else at the start, or when they are repeated."""
        for at in ids:
            first = self._first_tokens[at]
            is_ordinary = first and self._is_checked(first) and not first.decode()[0].isspace()
            if is_ordinary and self.word is not None and not self.agrees([at, at, self.word]):
                yield at

    def strips_whitespace(self) -> bool:
        blanks = (at for at, token in enumerate(self._tokens) if token and token.isspace())
        blank = next(blanks, None)
        return not (blank is None or self.word is None or self.agrees([self.word, blank, blank]))

    def _is_checked(self, token: bytes | None) -> bool:
        if token is None or not self._only_words:
            return _is_text(token)
        return token.removesuffix(WORD_END.encode()).rstrip().isalnum()

    def _failing(self, runs: list[tuple[int, list[int]]]) -> Iterator[int]:
        """All the runs take one call, and a few that fail are found by halving."""
        if self.word is None or not runs:
            return
        if self.agrees([self.word, *(at for _, run in runs for at in run), self.word]):
            return
        if len(runs) == 1:
            yield runs[0][0]
        else:
            yield from self._failing(runs[: len(runs) // 2])
            yield from self._failing(runs[len(runs) // 2 :])

    def _completed(self, token_id: int) -> list[int] | None:
        """Return ids around this one that make valid UTF-8 of it."""
        token = self._tokens[token_id] or b""
        count = len(token) - len(token.lstrip(bytes(range(0x80, 0xC0))))
        for before in _LEADING_BYTES[count : count + 1]:
            for after in _ENDINGS:
                if _is_text(before + token + after) and {*before, *after} <= self._singles.keys():
                    token_of = self._singles.__getitem__
                    return [*map(token_of, before), token_id, *map(token_of, after)]
        return None

    @cached_property
    def _singles(self) -> dict[int, int]:
        return {token[0]: at for at, token in enumerate(self._tokens) if token and len(token) == 1}


def _is_text(token: bytes | None) -> bool:
    return token is not None and token.decode(errors="ignore").encode() == token
