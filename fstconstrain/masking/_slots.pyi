from collections.abc import Sequence

from fstconstrain.composition import Row

class Slots:
    by_row: dict[Row | None, int]
    def __init__(self, by_row: dict[Row | None, int]) -> None: ...
    def find(self, rows: Sequence[Row | None]) -> list[int] | None: ...
