"""Reasoning and then an answer, under one budget."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fstconstrain.decoding import CompiledConstraint, Matcher
from fstconstrain.errors import ConstraintError, LimitError
from fstconstrain.integrations.serving.budget import matcher_within

Tokens = tuple[int, ...]

_LEAST_ROOM = 8


class Reasoning(NamedTuple):
    """How the host's parser finds the end of a request's reasoning."""

    closer: Tokens
    """What ends it. With none known, it cannot be forced to end."""
    is_over: Callable[[list[int]], bool]
    """Whether the last of these tokens has ended it."""
    starters: Sequence[Tokens] = ()
    """What ends it and also starts the answer, as the tag of a tool call may."""
    opener: int | None = None
    """A token without which, in the first place, there is no reasoning."""


class Reasoned:
    """A matcher for free tokens and an answer. It ends the former in time for the latter."""

    def __init__(
        self,
        compiled: CompiledConstraint,
        max_tokens: int,
        reasoning: Reasoning,
        answer_tokens: int | None,
    ) -> None:
        self.answer: Matcher | None = None
        self._compiled, self._max_tokens, self._reasoning = compiled, max_tokens, reasoning
        self._thoughts: list[int] = []
        """The tokens up to the one that ended the reasoning."""
        self._answered = 0

        closing = len(reasoning.closer)
        self.at_once = matcher_within(compiled, max_tokens, closing * (reasoning.opener is None))
        """The answer after no thought at all."""
        available = max_tokens - closing - 1
        room = _room(len(compiled.completion(compiled.start)), available, answer_tokens)
        self._deadline = max(available - room, 0) if closing else max_tokens
        """How many tokens may come before the closer."""
        latest = compiled.matcher(max_tokens=room) if self._deadline else self.at_once
        self._barred = [each for each in reasoning.starters if latest.validate(each) < len(each)]

    @property
    def was_cut_short(self) -> bool:
        return len(self._thoughts) > max(self._deadline, self._reasoning.opener is not None)

    @property
    def error(self) -> LimitError | None:
        return (self.answer or self.at_once).error

    def consume(self, token: int) -> bool:
        if self.answer is not None:
            is_taken = self.answer.consume(token)
            self._answered += is_taken
            return is_taken
        if self._is_undecided():
            if token != self._reasoning.opener or not self._deadline:
                return self._begin_answer(token, (token,))
        elif (due := self._due()) is not None:
            if token != due:
                return False
            if len(self._thoughts) + 1 == self._deadline + len(self._reasoning.closer):
                return self._begin_answer(token, ())
        elif token in self._banned():
            return False
        for starter in self._reasoning.starters:
            if starter[-1] == token and self._ends_with(starter[:-1]):
                return self._begin_answer(token, starter)
        self._thoughts.append(token)
        if self._reasoning.is_over(self._thoughts):
            return self._begin_answer(self._thoughts.pop(), ())
        return True

    def rollback(self, count: int) -> None:
        if self.answer is not None and count <= self._answered:
            self.answer.rollback(count)
            self._answered -= count
            return
        kept = len(self._thoughts) + self._answered - count
        if not 0 <= kept <= len(self._thoughts):
            raise ConstraintError(f"cannot roll back {count} tokens of {kept + count}")
        del self._thoughts[kept:]
        self.answer, self._answered = None, 0

    def fill_bitmask(self, out: Any) -> None:
        """`out` is a numpy array."""
        if self.answer is not None:
            self.answer.fill_bitmask(out)
        elif self._is_undecided():
            self.at_once.fill_bitmask(out)
            if self._deadline and self._reasoning.opener is not None:
                set_bits(out, [self._reasoning.opener], True)
        elif (due := self._due()) is not None:
            out.fill(0)
            set_bits(out, [due], True)
        else:
            out.fill(-1)
            set_bits(out, self._banned(), False)

    def _is_undecided(self) -> bool:
        return not self._thoughts and self._reasoning.opener is not None

    def _due(self) -> int | None:
        late, closer = len(self._thoughts) - self._deadline, self._reasoning.closer
        return closer[late] if 0 <= late < len(closer) else None

    def _banned(self) -> list[int]:
        """To stop now, or to start what the constraint does not allow, would leave no answer."""
        starts = [each[-1] for each in self._barred if self._ends_with(each[:-1])]
        return [*self._compiled.vocabulary.eos_token_ids, *starts]

    def _ends_with(self, tokens: Tokens) -> bool:
        return not tokens or tuple(self._thoughts[-len(tokens) :]) == tokens

    def _begin_answer(self, token: int, first_tokens: Tokens) -> bool:
        spent = len(self._thoughts) + 1 - len(first_tokens)
        try:
            answer = matcher_within(self._compiled, self._max_tokens, spent)
        except ConstraintError:
            if self._reasoning.closer:
                raise
            # Nothing could end the reasoning in time, so the server will cut the answer off.
            answer = self._compiled.matcher()
        if not all(map(answer.consume, first_tokens)):
            return False
        self._thoughts.append(token)
        self.answer = answer
        return True


def set_bits(row: Any, tokens: Sequence[int], value: bool) -> None:
    """Allow or mask some tokens in one row of a bitmask, which is a numpy array."""
    words = row.view("uint32")
    for token in tokens:
        word, bit = int(words[token >> 5]), 1 << (token & 31)
        words[token >> 5] = word | bit if value else word & ~bit


def _room(fewest: int, available: int, asked: int | None) -> int:
    """Return the tokens to keep for an answer, as `fc.generate` does."""
    if asked is not None:
        return max(asked, fewest)
    spare = max(available - fewest, 0)
    return fewest + min(spare // 2, max(spare // 4, 2 * fewest, _LEAST_ROOM))
