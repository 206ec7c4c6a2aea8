"""What the model thought at each step. It stays on the device until generation is over."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import torch

from fstconstrain.generation._ids import ID_SIZE
from fstconstrain.masking.transfers import sent

Key = tuple[object, int]
"""Whose output it is, and a hash of its ids, which would be too long to keep for every step."""

_MAX_DRAFT = 64


class Later:
    """A tensor with a line for each row, which is read once, when it is first needed."""

    def __init__(self, tensor: torch.Tensor) -> None:
        self._tensor = tensor

    @cached_property
    def lines(self) -> list[Any]:
        return self._tensor.tolist()


class Notes:
    """A value for each place in an output. The last stands: a target's replaces a draft's."""

    def __init__(self, capacity: int | None = None) -> None:
        self._capacity = capacity
        self._notes: dict[Key, tuple[Later, int]] = {}

    def add(self, keys: Sequence[Key | None], values: torch.Tensor) -> None:
        if self._capacity is not None and len(self._notes) > self._capacity:
            self._notes = dict(list(self._notes.items())[self._capacity // 2 :])
        later = Later(values)
        self._notes.update((key, (later, at)) for at, key in enumerate(keys) if key is not None)

    def get(self, owner: object, row: bytes) -> Any:
        """Return the value for the place after these ids, or None if the model was not asked."""
        later, at = self._notes.get((owner, hash(row)), (None, 0))
        return None if later is None else later.lines[at]


class Beliefs:
    """The model's likeliest token at each place, and the log-probability of the one that came.

    A token is seen only in the call after the one that chose it, so a call's scores wait for the
    next. After a draft, that may go back to any of the drafted places.
    """

    def __init__(self, is_speculative: bool) -> None:
        self.likeliest = Notes()
        """The token and its log-probability, by the ids before it."""
        self._chosen = Notes()
        self._waiting: dict[int, tuple[dict[Key, int], torch.Tensor]] = {}
        self._window = _MAX_DRAFT if is_speculative else 1

    def note(
        self,
        owners: Sequence[object],
        rows: list[bytes],
        ids: torch.Tensor,
        scores: torch.Tensor,
    ) -> None:
        self.note_chosen(owners, rows, ids)
        keys: list[Key] = [(owner, hash(row)) for owner, row in zip(owners, rows, strict=True)]
        logprobs = scores.log_softmax(dim=1, dtype=torch.float32)
        best, tokens = logprobs.max(dim=1)
        self.likeliest.add(keys, torch.stack([tokens.float(), best], dim=1))
        self._waiting.pop(ids.shape[1], None)
        self._waiting[ids.shape[1]] = {key: at for at, key in enumerate(keys)}, logprobs
        if len(self._waiting) > self._window:
            del self._waiting[next(iter(self._waiting))]

    def note_chosen(self, owners: Sequence[object], rows: list[bytes], ids: torch.Tensor) -> None:
        """Look up the token that each row took at the last place where the model was asked."""
        length = max((each for each in self._waiting if each < ids.shape[1]), default=None)
        if length is None:
            return
        lines, logprobs = self._waiting[length]
        pairs = list(zip(owners, rows, strict=True))
        parents = [lines.get((owner, hash(row[: length * ID_SIZE]))) for owner, row in pairs]
        keys: list[Key | None] = [
            None if parent is None else (owner, hash(row[: (length + 1) * ID_SIZE]))
            for parent, (owner, row) in zip(parents, pairs, strict=True)
        ]
        # Padding may lie beyond the logits.
        tokens = ids[:, length].to(logprobs.device).clamp(0, logprobs.shape[1] - 1)
        self._chosen.add(keys, logprobs[sent([at or 0 for at in parents], tokens.device), tokens])

    def logprob(self, owner: object, row: bytes, start: int, stop: int) -> float:
        """Sum over the ids from `start` to `stop` that the model was asked about."""
        found = (self._chosen.get(owner, row[: (at + 1) * ID_SIZE]) for at in range(start, stop))
        return float(sum(filter(None, found)))
