from collections.abc import Sequence
from typing import Any

END_SLOT: int
MINUS_INFINITY: dict[str, int]

class HostBits:
    array: Any
    def __init__(self, array: Any) -> None: ...
    def masked(self, scores: Any, slots: list[int]) -> Any: ...
    def apply(self, patterns: Any, minus_infinity: int, lines: Sequence[int]) -> None: ...
