"""What every way of decoding asks of an automaton over tokens."""

from typing import Any, Protocol

from fstconstrain.composition import Row
from fstconstrain.vocabulary import Detokenizer, Vocabulary


class Automaton(Protocol):
    """A composition, or a wrapper that restricts one.

    States are immutable, so beams, drafts and rollback only keep the old ones. Each has
    `finished`, which is true after EOS. No state is a dead end, and no method raises anything
    but a `LimitError`.
    """

    @property
    def vocabulary(self) -> Vocabulary: ...

    @property
    def start(self) -> Any: ...

    def step(self, state: Any, token_id: int, /) -> Any:
        """Return the state after a token, or None if the token is not allowed."""

    def row(self, state: Any, /) -> Row:
        """Return the allowed tokens."""

    def wider_row(self, state: Any, /) -> Row | None:
        """Return what would be allowed if tokens were not running out, where that is more."""

    def is_accepting(self, state: Any, /) -> bool:
        """Tell whether the output may end here."""

    def forced_bytes(self, state: Any, /) -> bytes:
        """Return bytes with which every valid text goes on."""

    def completion(self, state: Any, /) -> tuple[int, ...]:
        """Return allowed tokens that lead to where the output may end."""

    def detokenizer(self, state: Any, /) -> Detokenizer:
        """Return what reads the next token."""
