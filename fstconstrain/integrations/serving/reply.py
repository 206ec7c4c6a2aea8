"""One request's output, for an engine that must outlive anything that the request does."""

import logging
from array import array
from collections.abc import Sequence
from contextlib import suppress
from time import thread_time
from typing import Any

from fstconstrain.decoding import CompiledConstraint, Matcher
from fstconstrain.errors import ConstraintError, LimitError
from fstconstrain.integrations.serving.budget import matcher_within
from fstconstrain.integrations.serving.reasoning import Reasoned, Reasoning, set_bits
from fstconstrain.integrations.serving.settings import Settings

_log = logging.getLogger(__name__)

# First visits are slow, so a request may be this far ahead of `max_mask_ms`.
_CREDIT_SECONDS = 2.0


class Reply:
    """Once it is made, it never raises. It keeps its `error`, and takes no more tokens."""

    def __init__(
        self,
        compiled: CompiledConstraint,
        settings: Settings,
        name: str = "",
        max_tokens: int | None = None,
        reasoning: Reasoning | None = None,
    ) -> None:
        """`max_tokens` counts the reasoning and the stop token. Without it, neither is seen to."""
        self.error: Exception | None = None
        self.is_complete = False
        """Whether a stop token has ended a valid output."""
        self._compiled, self._name, self._max_tokens = compiled, name, max_tokens
        self._stop_ids = compiled.vocabulary.eos_token_ids
        self._max_mask_ms = settings.max_mask_ms
        self._credit = _CREDIT_SECONDS
        self._surplus = 0
        self._is_reported = max_tokens is None
        self._matcher: Matcher | Reasoned
        if max_tokens is None:
            self._matcher = compiled.matcher()
        elif reasoning is None:
            self._matcher = matcher_within(compiled, max_tokens)
        else:
            self._matcher = Reasoned(compiled, max_tokens, reasoning, settings.answer_tokens)

    def prepare(self) -> None:
        """Work out the answer's first mask ahead of its step, or raise the limit that it meets."""
        matcher = self._matcher
        first = matcher.at_once if isinstance(matcher, Reasoned) else matcher
        first.fill_bitmask(array("i", [0]) * ((self._compiled.vocabulary.size + 31) // 32))
        if first.error is not None:
            raise first.error

    def accept(self, tokens: Sequence[int]) -> bool:
        """Take all the tokens, or none. Those after a stop token are counted, and not read."""
        taken = self._take(tokens)
        if taken < len(tokens):
            self.rollback(taken)
            return False
        if self.is_complete and not self._is_reported:
            self._is_reported = True
            with suppress(LimitError):
                self._report()
        return True

    def validate(self, tokens: Sequence[int]) -> int:
        """Return how many of a draft's tokens would be taken, up to a stop token."""
        began, surplus = thread_time(), self._surplus
        taken = self._take(tokens)
        read = taken - (self._surplus - surplus)
        self.rollback(taken)
        self._charge(began)
        return read

    def rollback(self, count: int) -> None:
        if count > self._surplus:
            self._matcher.rollback(count - self._surplus)
            self.is_complete = False
        self._surplus = max(self._surplus - count, 0)

    def fill_bitmask(self, out: Any) -> None:
        """Fill a numpy array. After an error it allows the stop tokens, which are then refused."""
        if self.error is None:
            began = thread_time()
            try:
                self._matcher.fill_bitmask(out)
            except Exception as error:
                self._fail(error)
            self._charge(began)
        if self.error is not None:
            out.fill(0)
            set_bits(out, self._stop_ids, True)

    def _take(self, tokens: Sequence[int]) -> int:
        taken = 0
        try:
            for token in tokens:
                if self.is_complete:
                    self._surplus += 1
                elif self.error is None and self._matcher.consume(token):
                    self.is_complete = token in self._stop_ids
                else:
                    self._fail(self._matcher.error)
                    break
                taken += 1
        except Exception as error:
            self._fail(error)
        return taken

    def _charge(self, began: float) -> None:
        credit = self._credit - (thread_time() - began) + self._max_mask_ms / 1000
        self._credit = credit if credit < _CREDIT_SECONDS else _CREDIT_SECONDS
        if self._matcher.error is not None:
            self._fail(self._matcher.error)
        elif credit < 0 and self._max_mask_ms:
            self._fail(
                LimitError(
                    f"its masks take over {self._max_mask_ms} ms each, and hold up other "
                    "requests; simplify the constraint, or raise FSTCONSTRAIN_MAX_MASK_MS"
                )
            )

    def _fail(self, error: Exception | None) -> None:
        if error is not None and self.error is None:
            trace = None if isinstance(error, ConstraintError) else error
            _log.error("Request %s failed: %s", self._name, error, exc_info=trace)
            self.error = error.with_traceback(None)

    def _report(self) -> None:
        """A back end sees no logits, so it cannot tell whether the model minded."""
        answer, forced = self._matcher, []
        if isinstance(answer, Reasoned):
            forced += ["reasoning"] * answer.was_cut_short
            assert answer.answer is not None
            answer = answer.answer
        forced += ["answer"] * answer.budget_narrowed
        if forced:
            _log.warning(
                "Request %s: max_tokens=%s forced the ending of the %s. The output is valid, "
                "but may say less than the model meant to.",
                self._name,
                self._max_tokens,
                " and the ".join(forced),
            )
