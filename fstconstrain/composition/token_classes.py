"""Which of a vocabulary's tokens each class holds."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property

from fstconstrain.composition._rows import TokenSet, row_of, token_set
from fstconstrain.expression import utf8
from fstconstrain.expression.tokens import (
    ImagePart,
    Selection,
    SpecialToken,
    TextTokens,
    TokenClass,
)
from fstconstrain.vocabulary import Detokenizer, Vocabulary

_MAX_KEPT_CLASSES = 1024


class TokenClasses:
    """The classes over a vocabulary's tokens, as one detokenizer reads them.

    An end token is in no class, since it would stop generation wherever it stood.
    """

    def __init__(self, vocabulary: Vocabulary, detokenizer: Detokenizer) -> None:
        self._signatures = detokenizer.signatures
        self._opens_text = detokenizer.opens_text
        self._end_ids = frozenset(vocabulary.eos_token_ids)
        self._special_ids = vocabulary.special_tokens
        self._image = vocabulary.image_tokens
        self._word_count = (vocabulary.size + 31) // 32
        self._no_tokens = token_set((), self._word_count)
        self._members: dict[TokenClass, TokenSet] = {}

    def members(self, members: TokenClass) -> TokenSet:
        found = self._members.get(members)
        if found is not None:
            return found
        if isinstance(members, TextTokens) and members.among:
            # Constraints can make up any number of selections.
            if len(self._members) >= _MAX_KEPT_CLASSES:
                self._members.clear()
            found = self._selected(members, members.among)
        elif isinstance(members, TextTokens):
            is_whole = members.before == members.after == utf8.BETWEEN_CHARACTERS
            bits = self._signatures.regular_bits(members.newlines) if is_whole else None
            found = token_set(self._irregular_ids.get(members, ()), self._word_count, bits)
        else:
            ids = [token for token in self._named_ids(members) if token not in self._end_ids]
            if not ids:
                # Constraints can make up any number of names, so these are not kept.
                return self._no_tokens
            found = token_set(ids, self._word_count)
        return self._members.setdefault(members, found)

    def has_tokens(self, members: TokenClass) -> bool:
        return self.members(members).count > 0

    def ids(self, members: TokenClass) -> list[int]:
        return row_of([self.members(members)], None, self._word_count).tokens()

    def _selected(self, members: TextTokens, among: Selection) -> TokenSet:
        """Sets are worked out as integers, in which bit t stands for token t."""
        plain = row_of([self.members(replace(members, among=None))], None, self._word_count)
        candidates = int.from_bytes(plain.packed(), "little")
        if members.before == members.after == utf8.BETWEEN_CHARACTERS:
            candidates |= self._textless & self._named if among.negated else self._textless
        listed, size = 0, 32 * self._word_count
        named = self._named_ids(SpecialToken(among.name)) if among.name else []
        for low, high in (*among.ids, *zip(named, named, strict=True)):
            listed |= (2 << min(high, size)) - (1 << min(low, size))
        bits = candidates & ~listed if among.negated else candidates & listed
        if not bits:
            return self._no_tokens
        return token_set((), self._word_count, bits.to_bytes(size // 8, "little"))

    @cached_property
    def _textless(self) -> int:
        tokens = enumerate(self._signatures.trie.tokens)
        return self._bits([at for at, data in tokens if data is None and at not in self._end_ids])

    @cached_property
    def _named(self) -> int:
        return self._bits(list(self._special_ids.values()))

    def _bits(self, ids: list[int]) -> int:
        row = row_of([token_set(ids, self._word_count)], None, self._word_count)
        return int.from_bytes(row.packed(), "little")

    def _named_ids(self, members: SpecialToken | ImagePart) -> list[int]:
        if isinstance(members, SpecialToken):
            return [self._special_ids[members.name]] if members.name in self._special_ids else []
        if self._image is None:
            return []
        roles = {"begin": [self._image.begin], "body": self._image.body, "end": [self._image.end]}
        return list(roles[members.role])

    @cached_property
    def _irregular_ids(self) -> dict[TextTokens, list[int]]:
        found: dict[tuple[bool, int, int], list[int]] = defaultdict(list)
        for token in self._signatures.irregular_tokens():
            data = self._signatures.trie.tokens[token]
            if data is None or not (data or self._opens_text):
                continue
            for before, after in _decoder_moves(data):
                found[True, before, after].append(token)
                if b"\n" not in data:
                    found[False, before, after].append(token)
        return {TextTokens(*fields): ids for fields, ids in found.items()}


def _decoder_moves(data: bytes) -> list[tuple[int, int]]:
    """List the UTF-8 states in which `data` can come, each with the state that it leaves."""
    try:
        data.decode()
    except UnicodeDecodeError:
        moves = ((before, utf8.state_after(before, data)) for before in utf8.STATES)
        return [(before, after) for before, after in moves if after is not None]
    return [(utf8.BETWEEN_CHARACTERS, utf8.BETWEEN_CHARACTERS)]
