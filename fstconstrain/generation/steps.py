"""Positions in an output, linked into a tree so that none is worked out twice."""

from __future__ import annotations

from typing import Any, Protocol

from fstconstrain.composition import Budget, Row
from fstconstrain.errors import ConstraintError, LimitError


class Guide(Protocol):
    """A compiled constraint, or a budget around one. Its states are immutable."""

    @property
    def start(self) -> Any: ...

    def advance(self, state: Any, token_id: int, /) -> Any: ...

    def row(self, state: Any, /) -> Row: ...

    def is_accepting(self, state: Any, /) -> bool: ...


def try_advance(guide: Guide, state: Any, token_id: int) -> Any:
    """Return the state after a token, or None if the token is not allowed."""
    try:
        return guide.advance(state, token_id)
    except LimitError:
        raise
    except ConstraintError:
        return None


class Step:
    """A guide's state after some tokens, with the steps that have been taken from it."""

    __slots__ = ("_row", "following", "guide", "state", "wider_row")

    def __init__(self, guide: Guide | None = None, state: Any = None) -> None:
        self.guide = guide
        """None once the output has ended."""
        self.state = state
        self.following: dict[int, Step] = {}
        self.wider_row: Row | None = None
        """The constraint's own row, once `row()` has found that a budget narrows it."""
        self._row: Row | None = None

    def row(self) -> Row | None:
        """Return the tokens that may come next, or None if the output has ended."""
        if self._row is None and self.guide is not None:
            if isinstance(self.guide, Budget) and self.guide.restricts(self.state):
                self.wider_row = self.guide.compiled.row(self.state.state)
            self._row = self.guide.row(self.state)
        return self._row

    def after(self, token_id: int, eos_token_ids: tuple[int, ...]) -> Step:
        """Return the step that a token leads to, whether or not it is allowed."""
        if self.guide is None:
            return ASTRAY if self is ASTRAY else PAST_EOS
        step = self.following.get(token_id)
        if step is None:
            state = try_advance(self.guide, self.state, token_id)
            if state is None:
                return ASTRAY
            step = AT_EOS if token_id in eos_token_ids else Step(self.guide, state)
            self.following[token_id] = step
        return step


AT_EOS = Step()
PAST_EOS = Step()
ASTRAY = Step()
"""After a token that was not allowed, as a spare beam, a draft or padding may hold."""
