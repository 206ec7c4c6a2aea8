"""Counting the weight of masked tokens toward the way out, on the device.

After "4", a model that wants " legs" has given its number. So has one that wants a comma after an
object's last number. But in prose, one that wants a masked "'s" after "The cat" has more to say.
"""

import math
import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import torch

from fstconstrain.composition import Row
from fstconstrain.masking.transfers import sent
from fstconstrain.vocabulary import Vocabulary

_ENDS_A_TEXT = re.compile(r'[.!?"`]|。|！|？|\W*[\r\n]'.encode())
_GOES_ON_WITH_A_NUMBER = re.compile(rb"[\d.eE]")
_WORDS_IN_PROSE = 50
"""A row is prose if it allows this many tokens that begin with a space."""


class WayOut(NamedTuple):
    line: int
    token: int | None
    """None after a digit in mid-output, where it is the model's best way to end the number."""
    row: Row


class _Flags(IntEnum):
    """Sets of tokens. The first three are those that are no wish to stop, in each kind of place."""

    IN_A_NUMBER = 0
    AT_THE_END = 1
    IN_PROSE = 2
    OF_A_NUMBER = 3


class _Kinds:
    def __init__(self, vocabulary: Vocabulary) -> None:
        tokens = [data or b"" for data in vocabulary.tokens]
        self._spaced = np.packbits([data[:1] == b" " for data in tokens], bitorder="little")
        self._digits = np.packbits([data[:1].isdigit() for data in tokens], bitorder="little")
        self._flags = np.zeros((len(_Flags), len(tokens)), bool)
        # "1" may be the start of "1,000".
        self._flags[_Flags.AT_THE_END] = [data == b"," for data in tokens]
        self._flags[_Flags.IN_PROSE] = [bool(at) and not _ENDS_A_TEXT.match(at) for at in tokens]
        self._flags[_Flags.OF_A_NUMBER] = [bool(_GOES_ON_WITH_A_NUMBER.match(at)) for at in tokens]
        self._on_devices: dict[tuple[int, torch.device], torch.Tensor] = {}

    def uncounted(self, way: WayOut) -> _Flags | None:
        """Return which masked tokens do not count, or None if none does."""
        octets = np.frombuffer(way.row.packed(), np.uint8, len(self._spaced))
        is_prose = np.count_nonzero(np.unpackbits(octets & self._spaced)) >= _WORDS_IN_PROSE
        if way.token is not None:
            return _Flags.IN_PROSE if is_prose else _Flags.AT_THE_END
        return None if is_prose or not (octets & self._digits).any() else _Flags.IN_A_NUMBER

    def flags(self, width: int, device: torch.device) -> torch.Tensor:
        if (width, device) not in self._on_devices:
            fitted = np.pad(self._flags, ((0, 0), (0, width)))[:, :width]
            self._on_devices[width, device] = torch.tensor(fitted, device=device)
        return self._on_devices[width, device]


_kinds: WeakKeyDictionary[Vocabulary, _Kinds] = WeakKeyDictionary()


def add_masked_weight(
    ways: Sequence[WayOut], vocabulary: Vocabulary, scores: torch.Tensor, masked: torch.Tensor
) -> None:
    """Raise each way out in `masked` by the weight that was removed from its line of `scores`."""
    kinds = _kinds.get(vocabulary) or _kinds.setdefault(vocabulary, _Kinds(vocabulary))
    fields = [
        (way.line, way.token or 0, int(uncounted))
        for way in ways
        if (uncounted := kinds.uncounted(way)) is not None
    ]
    if not fields:
        return
    lines, tokens, places = sent(torch.tensor(fields), scores.device).unbind(dim=1)
    flags, kept = kinds.flags(scores.shape[1], scores.device), masked[lines]
    left_out = (kept > -math.inf) | flags[places]
    removed = scores[lines].masked_fill_(left_out, -math.inf).logsumexp(dim=1)
    is_open = torch.ones_like(removed, dtype=torch.bool)
    if any(place == _Flags.IN_A_NUMBER for _, _, place in fields):
        best, endings = kept.masked_fill_(flags[_Flags.OF_A_NUMBER], -math.inf).max(dim=1)
        is_number = places == int(_Flags.IN_A_NUMBER)
        tokens, is_open = endings.where(is_number, tokens), ~is_number | best.isfinite()
    own = masked[lines, tokens]
    raised = torch.logaddexp(own, removed)
    # A way out that another processor has banned, as min_new_tokens does, stays banned.
    is_open &= scores[lines, tokens] > torch.finfo(scores.dtype).min
    masked[lines, tokens] = raised.where(is_open & own.isfinite() & raised.isfinite(), own)
