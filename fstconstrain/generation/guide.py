"""What a tracker follows."""

from typing import Any, Protocol

from fstconstrain.composition import Row


class Guide(Protocol):
    """A compiled constraint, or a budget around one. Its states are immutable."""

    @property
    def start(self) -> Any: ...

    def advance(self, state: Any, token_id: int, /) -> Any: ...

    def row(self, state: Any, /) -> Row: ...

    def is_accepting(self, state: Any, /) -> bool: ...
