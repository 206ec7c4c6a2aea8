"""The paper's edge table: one row of packed bits for each distinct set of allowed tokens."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Sequence

import numpy as np
import torch

from fstconstrain.composition import Row
from fstconstrain.errors import ConstraintError
from fstconstrain.limits import get_limits
from fstconstrain.table._masking import END_SLOT, HostBits
from fstconstrain.vocabulary import Vocabulary

_FIRST_CAPACITY = 64
_MAX_IDENTITIES = 2048
_BYTES_PER_ENTRY = 256  # What the index costs for each row, beside the bits.
_TABLES_PER_VOCABULARY = 16


class EdgeTable:
    """Rows of one vocabulary, for logits of one width on one device.

    A row is uploaded when it is first used. A table that reaches `max_cache_bytes` is emptied.
    """

    def __init__(self, vocabulary: Vocabulary, width: int, device: torch.device) -> None:
        self.width = width
        self.device = device
        self.uploads = 0
        """How many rows have been written to the device."""
        self._size = vocabulary.size
        self._words = (max(width, vocabulary.size) + 31) // 32
        self._slots: dict[Row | None, int] = {None: END_SLOT}
        # Comparing two equal rows reads all their bits, so each object is compared only once.
        # An entry holds its row, which keeps the id from being reused.
        self._by_identity: dict[int, tuple[int, Row | None]] = {}
        self._lock = threading.Lock()

        ending = np.zeros(self._words, np.uint32)
        for token_id in vocabulary.eos_token_ids:
            ending[token_id // 32] |= np.uint32(1 << token_id % 32)
        self._check_width(ending.view(np.int32))
        flags = np.uint32(1) << np.arange(32, dtype=np.uint32)
        self._flags = torch.from_numpy(flags.view(np.int32)).to(device)
        self._bits = torch.from_numpy(ending.view(np.int32)[None]).to(device)
        self._host: HostBits | None = None
        """The memory of `_bits`, where that is the host's."""
        self._resize(min(_FIRST_CAPACITY, self._most_rows()))

    @property
    def nbytes(self) -> int:
        """The memory that the table takes on its device."""
        return self._bits.numel() * self._bits.element_size()

    def mask(self, scores: torch.Tensor, rows: Sequence[Row | None]) -> torch.Tensor:
        """Return new scores, with -inf for each token outside its row. None allows only EOS.

        `scores` has one line for each row, and the table's width and device.
        The allowed tokens all score 0 for None, and where every one of them was banned before.
        """
        # Slots are good only until the next eviction, so the lock covers their use.
        with self._lock:
            slots = self._look_up(rows)
            masked = None if self._host is None else self._host.mask(scores, slots)
            return self._mask_on_device(scores, slots) if masked is None else masked

    def preload(self, rows: Sequence[Row]) -> None:
        """Upload rows ahead of their use, as many as the memory limit has room for."""
        with self._lock:
            self._store(rows[: self._most_rows() - 1])

    def _look_up(self, rows: Sequence[Row | None]) -> list[int]:
        slots = []
        for row in rows:
            entry = self._by_identity.get(id(row))
            if entry is None:
                slot = self._slots.get(row)
                if slot is None:
                    self._store(rows)
                    return [self._slots[row] for row in rows]
                if len(self._by_identity) >= _MAX_IDENTITIES:
                    self._by_identity = {}
                entry = self._by_identity[id(row)] = slot, row
            slots.append(entry[0])
        return slots

    def _mask_on_device(self, scores: torch.Tensor, slots: list[int]) -> torch.Tensor:
        """Nothing here depends on a score's value, so the host never waits for the device."""
        index = torch.tensor(slots).to(self.device, non_blocking=True)
        bits = self._bits.index_select(0, index)
        allowed = (bits.unsqueeze(2) & self._flags).flatten(1)[:, : self.width] != 0
        candidates = allowed & (scores > torch.finfo(scores.dtype).min)
        keeps_scores = candidates.any(dim=1) & (index != END_SLOT)
        return torch.where(allowed, torch.where(keeps_scores[:, None], scores, 0), -torch.inf)

    def _most_rows(self) -> int:
        return max(get_limits().max_cache_bytes // (4 * self._words + _BYTES_PER_ENTRY), 1)

    def _store(self, rows: Sequence[Row | None]) -> None:
        wanted = [row for row in dict.fromkeys(rows) if row is not None]
        missing = [row for row in wanted if row not in self._slots]
        if not missing:
            return
        most = max(self._most_rows(), len(wanted) + 1)  # One batch must always fit.
        if len(self._slots) + len(missing) > most:
            self._by_identity = {}
            self._slots = {None: END_SLOT}
            missing = wanted
        start = len(self._slots)
        stop = start + len(missing)
        if not stop <= self._bits.shape[0] <= most:
            self._resize(min(4 * stop, most))

        if self._host is None:
            staged = np.empty((len(missing), self._words), np.int32)
        else:
            staged = self._host.array[start:stop]
        for row, words in zip(missing, staged, strict=True):
            row.fill(words)
            self._check_width(words)
        if self._host is None:
            self._bits[start:stop].copy_(torch.from_numpy(staged))
        # Rows are indexed last, so that an interrupt never leaves a half-written one in use.
        self._slots.update(zip(missing, range(start, stop), strict=True))
        self.uploads += len(missing)

    def _resize(self, capacity: int) -> None:
        used = len(self._slots)
        # A tensor made in inference mode could not be written to outside it.
        with torch.inference_mode(False):
            bits = torch.empty((capacity, self._words), dtype=torch.int32, device=self.device)
            bits[:used].copy_(self._bits[:used])
        self._bits, self._host = bits, _host_memory(bits)

    def _check_width(self, words: np.ndarray) -> None:
        """Refuse a row that would come out as only -inf."""
        if self.width >= self._size:
            return
        whole, rest = divmod(self.width, 32)
        if not (words[:whole].any() or int(words[whole]) % (1 << rest)):
            raise ConstraintError(
                f"the logits have {self.width:,} columns for a vocabulary of {self._size:,}, and "
                "every allowed token lies beyond them; pass model= to the processor"
            )


def _host_memory(tensor: torch.Tensor) -> HostBits | None:
    return HostBits(tensor.numpy()) if type(tensor) is torch.Tensor and tensor.is_cpu else None


_Tables = dict[tuple[int, torch.device], EdgeTable]
_shared: weakref.WeakKeyDictionary[Vocabulary, _Tables] = weakref.WeakKeyDictionary()
_shared_lock = threading.Lock()


def shared_table(vocabulary: Vocabulary, width: int, device: torch.device) -> EdgeTable:
    """Return the table that all constraints share. It is freed with the vocabulary."""
    with _shared_lock:
        tables = _shared.setdefault(vocabulary, {})
        if (width, device) not in tables:
            if len(tables) >= _TABLES_PER_VOCABULARY:
                tables.clear()
            tables[width, device] = EdgeTable(vocabulary, width, device)
        return tables[width, device]
