"""The paper's edge table: one row of packed bits for each distinct set of allowed tokens."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import torch

from fstconstrain.composition import Row
from fstconstrain.composition._rows import fill_rows
from fstconstrain.composition.lexicon import lexicon_of
from fstconstrain.errors import ConstraintError
from fstconstrain.limits import get_limits
from fstconstrain.masking import kernels, transfers
from fstconstrain.masking._cpu import END_SLOT, HostBits
from fstconstrain.masking._slots import Slots
from fstconstrain.vocabulary import Vocabulary

_FIRST_CAPACITY = 256
_BYTES_PER_ENTRY = 256  # What the index costs for each row, beside the bits.
_TABLES_PER_VOCABULARY = 16


class _Page:
    """Rows that are only ever added to, so that a slot is good for as long as the page is held."""

    def __init__(self, capacity: int, words: int, device: torch.device) -> None:
        # A tensor made in inference mode could not be written to outside it.
        with torch.inference_mode(False):
            self.bits = torch.empty((capacity, words), dtype=torch.int32, device=device)
        self.host = _host_memory(self.bits)
        self.slots = Slots({})
        self.used = 0
        self._lock = threading.Lock()

    def reserve(self, count: int) -> range | None:
        with self._lock:
            if self.used + count > len(self.bits):
                return None
            self.used += count
            return range(self.used - count, self.used)


class EdgeTable:
    """Rows of one vocabulary, for logits of one width, in one queue of one device.

    A row is uploaded when it is first used. A table that reaches `max_cache_bytes` starts a new
    page. No lock is held during an upload or a kernel.
    """

    def __init__(self, vocabulary: Vocabulary, width: int, device: torch.device) -> None:
        self.width = width
        self.device = device
        self.uploads = 0
        """How many rows have been written to the device, the one for EOS aside."""
        self._size = vocabulary.size
        self._words = (max(width, vocabulary.size) + 31) // 32
        self._end_row = lexicon_of(vocabulary).end_row
        self._page = self._new_page(min(_FIRST_CAPACITY, self._most_rows()))

    @property
    def nbytes(self) -> int:
        """The memory that the table takes on its device."""
        return self._page.bits.nbytes

    def mask(self, scores: torch.Tensor, rows: Sequence[Row | None]) -> torch.Tensor:
        """Return new scores, with -inf for each token outside its row. None allows only EOS.

        `scores` has one line for each row, and the table's width and device.
        The allowed tokens all score 0 for None, and where every one of them was banned before.
        """
        page = self._page
        slots = page.slots.find(rows)
        if slots is None:
            page = self._store(rows)
            slots = [page.slots.by_row[row] for row in rows]
        masked: torch.Tensor | None
        masked = None if page.host is None else page.host.masked(scores, slots)
        if masked is None:
            masked = kernels.masked(scores, page.bits, transfers.sent(slots, self.device))
        return masked

    def preload(self, rows: Sequence[Row]) -> None:
        """Upload rows ahead of their use, as many as the memory limit has room for."""
        self._store(rows[: self._most_rows() - 1])

    def _most_rows(self) -> int:
        return max(get_limits().max_cache_bytes // (4 * self._words + _BYTES_PER_ENTRY), 1)

    def _store(self, rows: Sequence[Row | None]) -> _Page:
        """Return a page that holds `rows`, after sending the new ones together."""
        page = self._page
        wanted = [row for row in dict.fromkeys(rows) if row is not None]
        missing = [row for row in wanted if row not in page.slots.by_row]
        if not missing:
            return page
        most = max(self._most_rows(), len(wanted) + 1)  # One batch must always fit.
        slots = page.reserve(len(missing)) if len(page.bits) <= most else None
        if slots is None:
            known, used = page.slots.by_row.copy(), page.used
            if used + len(missing) <= most:
                page = self._grown(page, known, used, min(4 * (used + len(missing)), most))
            else:
                page, missing = self._new_page(most), wanted
            slots = page.reserve(len(missing))
            assert slots is not None, "no other thread has the new page yet"
            self._page = page
        self._write(page, slots, missing)
        # Rows are indexed last, so that no interrupt and no other thread finds a half-written one.
        page.slots.by_row.update(zip(missing, slots, strict=True))
        self.uploads += len(missing)
        return page

    def _new_page(self, capacity: int) -> _Page:
        page = _Page(capacity, self._words, self.device)
        self._write(page, range(END_SLOT, END_SLOT + 1), [self._end_row])
        page.slots, page.used = Slots({None: END_SLOT}), END_SLOT + 1
        return page

    def _grown(self, old: _Page, known: dict[Row | None, int], used: int, capacity: int) -> _Page:
        page = _Page(capacity, self._words, self.device)
        page.bits[:used].copy_(old.bits[:used])
        page.slots, page.used = Slots(known), used
        return page

    def _write(self, page: _Page, slots: range, rows: list[Row]) -> None:
        if page.host is not None:
            self._fill(rows, page.host.array[slots.start : slots.stop])
        else:
            words = np.empty((len(rows), self._words), np.int32)
            self._fill(rows, words)
            transfers.send(torch.from_numpy(words), page.bits[slots.start : slots.stop])

    def _fill(self, rows: list[Any], words: Any) -> None:
        fill_rows(rows, words)
        if self.width < self._size:
            whole, rest = divmod(self.width, 32)
            if not (words[:, :whole].any(axis=1) | (words[:, whole] & (1 << rest) - 1 != 0)).all():
                raise ConstraintError(
                    f"the logits have {self.width:,} columns for a vocabulary of {self._size:,}, "
                    "and every allowed token lies beyond them; pass model= to the processor"
                )


def _host_memory(tensor: torch.Tensor) -> HostBits | None:
    return HostBits(tensor.numpy()) if type(tensor) is torch.Tensor and tensor.is_cpu else None


_Tables = dict[tuple[int, torch.device, Hashable], EdgeTable]
_shared: weakref.WeakKeyDictionary[Vocabulary, _Tables] = weakref.WeakKeyDictionary()


def shared_table(vocabulary: Vocabulary, width: int, device: torch.device) -> EdgeTable:
    """Return the table that all constraints share. It is freed with the vocabulary.

    Each stream has its own, since one stream could read a row that another has yet to upload.
    """
    tables, key = _shared.setdefault(vocabulary, {}), (width, device, transfers.queue_of(device))
    table = tables.get(key)
    if table is None:
        if len(tables) >= _TABLES_PER_VOCABULARY:
            tables.clear()
        table = tables.setdefault(key, EdgeTable(vocabulary, width, device))
    return table
