from typing import Any

from fstconstrain.composition import Row
from fstconstrain.decoding import Automaton

class Step:
    guide: Automaton | None
    state: Any
    following: dict[int, Step]
    wider_row: Row | None
    def __init__(self, guide: Automaton | None = None, state: Any = None) -> None: ...
    def row(self) -> Row | None: ...
    def after(self, token_id: int, eos_token_ids: tuple[int, ...]) -> Step: ...

AT_EOS: Step
PAST_EOS: Step
ASTRAY: Step
"""After a token that was not allowed, as a spare beam, a draft or padding may hold."""

def rows_of(steps: list[Step]) -> list[Row | None]: ...
def any_narrowed(steps: list[Step]) -> bool: ...
def extended(
    step: Step, earlier: bytes, row: bytes, eos_token_ids: tuple[int, ...]
) -> Step | None: ...
def all_extended(
    steps: list[Step], earlier: list[bytes], rows: list[bytes], eos_token_ids: tuple[int, ...]
) -> list[Step] | None: ...
