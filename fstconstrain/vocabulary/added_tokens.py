"""Added tokens, whose texts no other tokens may make up.

The tokenizer cuts them out before anything else, the leftmost and longest first. So a state is the
set of texts that have begun, in ordinary tokens or with a shorter added one, and must not end.
"""

import operator
import re
import struct
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import compress, count

REFUSED = -1
_MOST_KNOWN_STEPS = 1 << 16


class AddedTokens:
    """States are numbers. In state 0 no text has begun."""

    def __init__(self, added: Mapping[int, bytes], tokens: Sequence[bytes]) -> None:
        """A token without text is empty in `tokens`."""
        # An added token that decodes to another text, as Gemma's "▁▁" does, is never matched.
        self.ids = {at for at, text in added.items() if at < len(tokens) and tokens[at] == text}
        self._tokens = tokens
        self._texts = {added[at] for at in self.ids}
        self._following: dict[bytes, int] = defaultdict(int)
        for text in self._texts:
            for size, byte in enumerate(text):
                self._following[text[:size]] |= 1 << byte
        self._begun: list[frozenset[bytes]] = [frozenset()]
        self._numbers = {self._begun[0]: 0}
        self.next_bytes = [bytes(32)]
        """For each state, the bytes with which one of its texts goes on, as a `ByteSet`."""
        self._steps: dict[tuple[int, int], int] = {}
        self._refused: dict[int, list[int]] = {}
        self._lock = threading.Lock()
        self._closing: dict[int, list[int]] = defaultdict(list)
        for at in self._holding({text[-1] for text in self._texts}):
            self._closing[tokens[at][0]].append(at)

    def first_steps(self) -> dict[int, int]:
        """Return where tokens lead from state 0. Those that are left out stay there."""
        return {at: self._after(0, at) for at in self._holding({text[0] for text in self._texts})}

    def step(self, state: int, token: int) -> int:
        """Return the state after a token with text, or `REFUSED`."""
        following = self._steps.get((state, token))
        if following is None:
            if len(self._steps) >= _MOST_KNOWN_STEPS:
                self._steps = {}
            following = self._steps[state, token] = self._after(state, token)
        return following

    def refused(self, state: int) -> list[int]:
        """Return the tokens that would end one of the state's texts."""
        if state not in self._refused:
            bits = self._bits(self._begun[state])
            self._refused[state] = [
                token
                for byte, tokens in self._closing.items()
                if bits >> byte & 1
                for token in tokens
                if self._after(state, token) == REFUSED
            ]
        return self._refused[state]

    def _after(self, state: int, token: int) -> int:
        data, is_added = self._tokens[token], token in self.ids
        begun = set()
        runs = [(text, data) for text in self._begun[state]]
        runs += [] if is_added else [(b"", data[at:]) for at in range(len(data))]
        for text, rest in runs:
            for at in range(len(rest)):
                text += rest[at : at + 1]
                if text in self._texts:
                    return REFUSED
                if text not in self._following:
                    break
            else:
                begun.add(text)
        if is_added and data in self._following:
            begun.add(data)
        return self._number(frozenset(begun))

    def _number(self, begun: frozenset[bytes]) -> int:
        with self._lock:
            if begun not in self._numbers:
                words = (self._bits(begun) >> at & 2**64 - 1 for at in range(0, 256, 64))
                self.next_bytes.append(struct.pack("4Q", *words))
                self._numbers[begun] = len(self._begun)
                self._begun.append(begun)
            return self._numbers[begun]

    def _bits(self, begun: frozenset[bytes]) -> int:
        return reduce(operator.or_, map(self._following.__getitem__, begun), 0)

    def _holding(self, some_bytes: set[int]) -> list[int]:
        if not some_bytes:
            return []
        search = re.compile(b"[%s]" % re.escape(bytes(some_bytes))).search
        return list(compress(count(), map(search, self._tokens)))
