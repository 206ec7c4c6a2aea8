"""What the model would have written where the budget narrowed its choice."""

from __future__ import annotations

import torch

from fstconstrain.decoding import Automaton
from fstconstrain.generation._steps import Step
from fstconstrain.masking.edge_table import EdgeTable

_MAX_NOTES = 1 << 16


class Preferences:
    """The best token under the constraint alone, at each place where a budget ruled some out.

    The tokens stay on the scores' device until they are asked for, after generation. The last
    note for a place stands, so a target's replaces its draft's.
    """

    def __init__(self) -> None:
        self._notes: dict[tuple[Automaton | None, int], tuple[torch.Tensor, int]] = {}

    def note(
        self, rows: list[bytes], steps: list[Step], scores: torch.Tensor, table: EdgeTable
    ) -> None:
        """Take the notes for one call to the processor. Far from the limit there are none."""
        narrowed = [index for index, step in enumerate(steps) if step.wider_row is not None]
        if not narrowed:
            return
        best = table.mask(scores, [step.wider_row for step in steps]).argmax(dim=1)
        if len(self._notes) > _MAX_NOTES:
            self._notes = dict(list(self._notes.items())[_MAX_NOTES // 2 :])
        for index in narrowed:
            self._notes[steps[index].guide, hash(rows[index])] = best, index

    def after(self, guide: Automaton, row: bytes) -> int | None:
        """Return the token that the model preferred after these ids, if it was asked."""
        if (note := self._notes.get((guide, hash(row)))) is None:
            return None
        best, index = note
        return int(best[index])
