"""Counting the weight of masked tokens toward the way out, on the device.

After "4" a model that wants " legs" has given its number. In prose that is not so: one that wants
a masked "'s" after "The cat" has more to say. So there only the tokens that end a text count.
A comma never does, since "1" may be the start of "1,000".
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import torch

from fstconstrain.composition import Row
from fstconstrain.masking.transfers import sent
from fstconstrain.vocabulary import Vocabulary

_ENDS_A_TEXT = re.compile(r'[.!?"`]|。|！|？|\W*[\r\n]'.encode())
_WORDS_IN_PROSE = 50
"""A row is prose if it allows this many tokens that begin with a space."""


class WayOut(NamedTuple):
    line: int
    token: int
    row: Row


class _Kinds:
    """Which of a vocabulary's tokens begin a new word, and which end a text."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        tokens = vocabulary.tokens
        spaced = [data is not None and data.startswith(b" ") for data in tokens]
        self._spaced = np.packbits(spaced, bitorder="little")
        self._uncounted = [
            [data == b"," for data in tokens],
            [data is not None and not _ENDS_A_TEXT.match(data) for data in tokens],
        ]
        self._on_devices: dict[tuple[int, torch.device], torch.Tensor] = {}

    def is_prose(self, row: Row) -> bool:
        octets = np.frombuffer(row.packed(), np.uint8, len(self._spaced)) & self._spaced
        return bool(np.count_nonzero(np.unpackbits(octets)) >= _WORDS_IN_PROSE)

    def uncounted(self, width: int, device: torch.device) -> torch.Tensor:
        """Flag the tokens that are no wish to stop: outside prose, and then in it."""
        if (width, device) not in self._on_devices:
            flags = [(line + [False] * width)[:width] for line in self._uncounted]
            self._on_devices[width, device] = torch.tensor(flags, device=device)
        return self._on_devices[width, device]


_kinds: WeakKeyDictionary[Vocabulary, _Kinds] = WeakKeyDictionary()


def add_masked_weight(
    ways: Sequence[WayOut], vocabulary: Vocabulary, scores: torch.Tensor, masked: torch.Tensor
) -> None:
    """Raise each way out in `masked` by the weight that was removed from its line of `scores`."""
    kinds = _kinds.get(vocabulary) or _kinds.setdefault(vocabulary, _Kinds(vocabulary))
    fields = [(way.line, way.token, int(kinds.is_prose(way.row))) for way in ways]
    lines, tokens, is_prose = sent(torch.tensor(fields), scores.device).unbind(dim=1)
    uncounted = kinds.uncounted(scores.shape[1], scores.device)[is_prose]
    left_out = (masked[lines] > -math.inf) | uncounted
    removed = scores[lines].masked_fill_(left_out, -math.inf).logsumexp(dim=1)
    own = masked[lines, tokens]
    raised = torch.logaddexp(own, removed)
    # A way out that another processor has banned, as min_new_tokens does, stays banned.
    is_open = scores[lines, tokens] > torch.finfo(scores.dtype).min
    masked[lines, tokens] = raised.where(is_open & own.isfinite() & raised.isfinite(), own)
