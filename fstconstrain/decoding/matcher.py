"""One request's place in an automaton, for a decoding loop of someone else's."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from typing import Any, SupportsIndex

from fstconstrain.composition import Row
from fstconstrain.composition._rows import fill_rows
from fstconstrain.composition.lexicon import lexicon_of
from fstconstrain.decoding.canonical import departures
from fstconstrain.decoding.forced_tokens import forced_tokens
from fstconstrain.decoding.protocol import Automaton
from fstconstrain.errors import ConstraintError, LimitError


class Matcher:
    """Follows one output, token by token. Make one with `CompiledConstraint.matcher`.

    A resource limit never raises here: it ends this matcher alone, and stays in `error`.
    One thread may use a matcher at a time.
    """

    __slots__ = ("_automaton", "_error", "_recipe", "_states", "_tokens")

    def __init__(self, automaton: Automaton, recipe: Callable[[], Matcher]) -> None:
        """`recipe` makes the matcher anew after pickling."""
        self._automaton = automaton
        self._recipe = recipe
        self.reset()

    @property
    def error(self) -> LimitError | None:
        """The limit that ended this matcher, if one did. Only `reset` clears it."""
        return self._error

    @property
    def is_accepting(self) -> bool:
        """Whether the tokens so far are a whole valid output."""
        try:
            return self._error is None and self._automaton.is_accepting(self._states[-1])
        except LimitError as error:
            self._fail(error)
            return False

    @property
    def is_finished(self) -> bool:
        """Whether the output has ended, with EOS or with an `error`."""
        return self._error is not None or self._states[-1].finished

    @property
    def noncanonical(self) -> bool:
        """Whether `canonical=True` has had to allow a token that is not the tokenizer's own."""
        return departures(self._states[-1]) > 0

    @property
    def budget_narrowed(self) -> bool:
        """Whether `max_tokens` has taken any token from a mask on the way here."""
        try:
            return any(map(self._automaton.wider_row, self._states))
        except LimitError as error:
            self._fail(error)
            return False

    def consume(self, token: SupportsIndex) -> bool:
        """Take one token. Return False, and change nothing, if it is not allowed."""
        token = token if type(token) is int else _integer(token, "a token id")
        if self._error is not None:
            return False
        try:
            state = self._automaton.step(self._states[-1], token)
        except LimitError as error:
            self._fail(error)
            return False
        if state is None:
            return False
        self._tokens.append(token)
        self._states.append(state)
        return True

    def validate(self, tokens: Iterable[SupportsIndex]) -> int:
        """Return how many of `tokens` would be consumed, one after another. Nothing changes."""
        listed = tokens.tolist() if hasattr(tokens, "tolist") else tokens
        if not isinstance(listed, Iterable) or isinstance(listed, str | bytes):
            raise ConstraintError(f"expected a sequence of token ids, not {tokens!r:.80}")
        scout = self._without_history()
        for token in [_integer(token, "a token id") for token in listed]:
            if not scout.consume(token):
                break
        return len(scout._tokens)

    def rollback(self, count: SupportsIndex) -> None:
        """Take back the last `count` tokens, EOS included."""
        count, consumed = _integer(count, "the count to roll back"), len(self._tokens)
        if not 0 <= count <= consumed:
            raise ConstraintError(
                f"cannot roll back {count} tokens: the matcher has consumed {consumed}"
            )
        del self._tokens[consumed - count :], self._states[consumed - count + 1 :]

    def fork(self) -> Matcher:
        """Return a matcher at the same place, which goes on, and rolls back, by itself."""
        twin = self._without_history()
        twin._tokens, twin._states = self._tokens.copy(), self._states.copy()
        return twin

    def reset(self) -> None:
        """Go back to the start, with the whole budget and no error."""
        self._tokens: list[int] = []
        self._states: list[Any] = [self._automaton.start]
        self._error: LimitError | None = None

    def forced_tokens(self) -> list[int]:
        """Return the next tokens where the constraint forces their text, without consuming them.

        They are split as the tokenizer would split them, and never include EOS.
        """
        if self.is_finished:
            return []
        try:
            return forced_tokens(self._automaton, self._states[-1], self._tokens)
        except LimitError:
            return []  # Looking ahead is optional, and the output may never go that way.

    def fill_bitmask(self, out: Any) -> None:
        """Set bit `t % 32` of `out[t // 32]` for each allowed token `t`, and clear the others.

        `out` is a 1-D int32 array or tensor of at least `ceil(vocabulary.size / 32)` words.
        """
        self._row().fill(out)

    def __repr__(self) -> str:
        place = "failed" if self._error else "finished" if self.is_finished else "open"
        return f"<Matcher of {self._automaton!r}, {place} after {len(self._tokens):,} tokens>"

    def __copy__(self) -> Matcher:
        return self.fork()

    def __deepcopy__(self, memo: dict[int, Any]) -> Matcher:
        return self.fork()

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe, (), (self._tokens, self._error)

    def __setstate__(self, state: tuple[list[int], LimitError | None]) -> None:
        tokens, error = state
        for token in tokens:
            self.consume(token)
        self._error = error or self._error

    def _row(self) -> Row:
        if self._error is None:
            try:
                return self._automaton.row(self._states[-1])
            except LimitError as error:
                self._fail(error)
        # A sampler needs some token, and this one ends the request.
        return lexicon_of(self._automaton.vocabulary).end_row

    def _fail(self, error: LimitError) -> None:
        # The traceback would keep the whole failed search alive.
        self._error = error.with_traceback(None)

    def _without_history(self) -> Matcher:
        twin = Matcher(self._automaton, self._recipe)
        twin._states, twin._error = self._states[-1:], self._error
        return twin


def fill_bitmasks(matchers: Iterable[Matcher | None], out: Any) -> None:
    """Fill row i of `out` with the tokens that matcher i allows. None allows every token.

    `out` is a 2-D int32 array or tensor, with a row for each matcher and at least
    `ceil(vocabulary.size / 32)` columns. A matcher that meets a limit allows only EOS and keeps
    the `error`; the other rows are filled all the same.
    """
    if not isinstance(matchers, Iterable):
        raise ConstraintError(f"expected a list of matchers, not {type(matchers).__name__}")
    rows: list[Row | None] = []
    for matcher in matchers:
        if matcher is not None and not isinstance(matcher, Matcher):
            raise ConstraintError(
                f"matchers[{len(rows)}] is {matcher!r:.80}; give compiled.matcher(), or None for "
                "a request without a constraint"
            )
        rows.append(None if matcher is None else matcher._row())
    fill_rows(rows, out)


def _integer(value: Any, what: str) -> int:
    try:
        if not isinstance(value, bool):
            return operator.index(value)
    except TypeError:
        pass
    raise ConstraintError(f"{what} must be an integer, not {value!r:.80}")
