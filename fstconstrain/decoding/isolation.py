"""Keeping one output's `LimitError` from the rest of its batch."""

from typing import Any

from fstconstrain.composition import Row
from fstconstrain.composition.lexicon import lexicon_of
from fstconstrain.decoding.protocol import Automaton
from fstconstrain.errors import LimitError


class Isolated:
    """An automaton that never raises. A state that meets a limit allows only EOS from then on.

    Such a state does not accept, so the output that it ends is incomplete.
    """

    def __init__(self, inner: Automaton, error: LimitError | None = None) -> None:
        """With `error`, the output fails at its start."""
        self.vocabulary = inner.vocabulary
        self.start = inner.start
        self.detokenizer = inner.detokenizer
        self.completion = inner.completion
        self.errors: dict[Any, LimitError] = {} if error is None else {inner.start: error}
        self._inner = inner

    def step(self, state: Any, token_id: int) -> Any:
        return self._ask(None, "step", state, token_id)

    def row(self, state: Any) -> Row:
        row: Row = self._ask(lexicon_of(self.vocabulary).end_row, "row", state)
        return row

    def wider_row(self, state: Any) -> Row | None:
        row: Row | None = self._ask(None, "wider_row", state)
        return row

    def is_accepting(self, state: Any) -> bool:
        return bool(self._ask(False, "is_accepting", state))

    def forced_bytes(self, state: Any) -> bytes:
        return bytes(self._ask(b"", "forced_bytes", state))

    def _ask(self, otherwise: Any, question: str, state: Any, *arguments: Any) -> Any:
        if not (self.errors and state in self.errors):
            try:
                return getattr(self._inner, question)(state, *arguments)
            except LimitError as error:
                self.errors[state] = error.with_traceback(None)
        return otherwise
