from typing import Any

from fstconstrain.composition import Row
from fstconstrain.decoding import Automaton
from fstconstrain.generation.runs import Run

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
def any_restricted(steps: list[Step]) -> bool: ...
def extended(
    step: Step, earlier: bytes, row: bytes, eos_token_ids: tuple[int, ...]
) -> Step | None: ...

class Call:
    run: Run | None
    prompt_length: int
    roots: list[Step]
    rows: list[bytes]
    steps: list[Step]
    def __init__(
        self,
        run: Run | None,
        prompt_length: int,
        roots: list[Step],
        rows: list[bytes],
        steps: list[Step],
        grown: int,
    ) -> None: ...
    def stepped(
        self, rows: list[bytes], eos_token_ids: tuple[int, ...], most_grown: int
    ) -> Call | None: ...
    def followed_by(self, rows: list[bytes], steps: list[Step], most_grown: int) -> Call: ...
