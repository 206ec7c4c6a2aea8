"""Outputs for a host that shows a logits processor all of a sequence's ids, and nothing else.

Such a host says neither where a prompt ends nor when a generation begins. So ids that are earlier
ones and one more go on from those, and any others are a new prompt.
"""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fstconstrain.decoding import CompiledConstraint, Matcher, fill_bitmasks
from fstconstrain.errors import BudgetWarning, ConstraintError
from fstconstrain.frontends.coercion import as_constraint
from fstconstrain.vocabulary import Vocabulary

Flags = NDArray[np.bool_]

_ID_SIZE = 8
_MAX_SEQUENCES = 1024
_FORCED = (
    "the tokens ran out, so the budget wrote the ending: it is valid, but may be cut short or made "
    "up; raise max_tokens, or the size of the context"
)


class Verdict(NamedTuple):
    allowed: Flags
    warning: Warning | None
    """The caller gives it once the logits are masked, since it may have been made an error."""


class _Sequence:
    """The ids that the host showed last, and their place with and without the budget."""

    def __init__(self, ids: bytes, prompt_size: int, matchers: list[Matcher]) -> None:
        self.ids = ids
        self.prompt_size = prompt_size
        self.matchers = matchers
        self.failure: Exception | None = None
        self.was_forced = False

    @property
    def error(self) -> Exception | None:
        return next(filter(None, (each.error for each in self.matchers)), self.failure)

    def back_at(self, ids: bytes) -> _Sequence:
        twin = _Sequence(ids, self.prompt_size, [each.fork() for each in self.matchers])
        twin.was_forced = self.was_forced
        for matcher in twin.matchers:
            matcher.rollback((len(self.ids) - len(ids)) // _ID_SIZE)
        return twin

    def take(self, token: int) -> bool:
        """After its end, the host may go on for a step or a draft, which must not matter."""
        if self.error is not None or self.matchers[0].is_finished:
            return True
        if not all(matcher.consume(token) for matcher in self.matchers):
            return False
        self.ids += np.int64(token).tobytes()
        return True


class Sequences:
    """Follows the sequences that one constraint is applied to."""

    def __init__(
        self,
        constraint: Any,
        vocabulary: Vocabulary,
        max_tokens: int | None,
        *,
        context: int | None = None,
        branches: bool = False,
    ) -> None:
        """`context` bounds a prompt and its output together.

        With `branches`, the host may show several sequences in turn, and go back after a draft.
        """
        if not vocabulary.eos_token_ids:
            raise ConstraintError("the model has no EOS token to end an output with")
        if isinstance(constraint, CompiledConstraint):
            constraint = constraint.constraint
        self._compiled = as_constraint(constraint).compile(vocabulary)
        self._compiled.matcher(max_tokens=max_tokens)  # Too few tokens are refused now.
        self._max_tokens = max_tokens
        self._context = context
        self._branches = branches
        self._known: OrderedDict[bytes, _Sequence] = OrderedDict()
        self._lock = threading.Lock()

    def reset(self) -> None:
        with self._lock:
            self._known.clear()

    def verdict(self, ids: Any, width: int, best: Callable[[Flags], int]) -> Verdict:
        """Return which of `width` tokens may follow `ids`. `best` picks the model's favourite."""
        with self._lock:
            sequence = self._follow(np.asarray(ids, dtype=np.int64).tobytes())
        vocabulary = self._compiled.vocabulary
        words = np.empty((len(sequence.matchers), (vocabulary.size + 31) // 32), dtype=np.int32)
        fill_bitmasks(sequence.matchers, words)
        if sequence.error is not None:
            return Verdict(
                np.isin(np.arange(width), vocabulary.eos_token_ids),
                RuntimeWarning(f"the output was ended before it was valid: {sequence.error}"),
            )
        allowed = _flags(words[0], width)
        is_news = not (sequence.was_forced or np.array_equal(words[0], words[-1]))
        if is_news and not allowed[best(_flags(words[-1], width))]:
            sequence.was_forced = True
            return Verdict(allowed, BudgetWarning(_FORCED))
        return Verdict(allowed, None)

    def _follow(self, ids: bytes) -> _Sequence:
        stem, token = ids[:-_ID_SIZE], int.from_bytes(ids[-_ID_SIZE:], "little", signed=True)
        sequence = self._known.get(stem)
        if sequence is None:
            sequence = self._branched(stem, token) or self._begun(ids)
        elif sequence.take(token):
            del self._known[stem]
        elif len(stem) == sequence.prompt_size and sequence.error is None:
            sequence = self._begun(ids)  # One prompt is another and a token more.
        else:
            sequence.failure = ConstraintError(
                f"the masked token {token} was chosen; give this processor last, and let no other "
                "ban all that it allows. If these ids were a new prompt, reset() it first"
            )
        self._known[ids] = sequence
        self._known.move_to_end(ids)
        if len(self._known) > (_MAX_SEQUENCES if self._branches else 1):
            self._known.popitem(last=False)
        return sequence

    def _branched(self, stem: bytes, token: int) -> _Sequence | None:
        """A rejected draft is replaced by an allowed token, so any other belongs to a prompt."""
        for earlier in reversed(self._known.values()) if self._branches else ():
            if len(stem) >= earlier.prompt_size and earlier.ids.startswith(stem):
                sequence = earlier.back_at(stem)
                return sequence if sequence.take(token) else None
        return None

    def _begun(self, ids: bytes) -> _Sequence:
        room = None if self._context is None else self._context - len(ids) // _ID_SIZE
        budget = min((each for each in (self._max_tokens, room) if each is not None), default=None)
        sequence = _Sequence(ids, len(ids), [self._compiled.matcher()])
        if budget is not None:
            try:
                sequence.matchers.insert(0, self._compiled.matcher(max_tokens=budget))
            except ConstraintError as error:
                sequence.failure = ConstraintError(
                    f"the prompt leaves {budget} tokens of the context, so enlarge that: {error}"
                )
        return sequence


def _flags(words: NDArray[np.int32], width: int) -> Flags:
    """Columns beyond the vocabulary, as in padded logits, are not allowed."""
    return np.unpackbits(words.view(np.uint8), count=width, bitorder="little").view(np.bool_)
