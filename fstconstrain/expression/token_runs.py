"""Counted runs of text tokens."""

from dataclasses import dataclass

from fstconstrain.expression import utf8
from fstconstrain.expression.build import EMPTY, choice, repeat, sequence
from fstconstrain.expression.nodes import Expression, Rule, Token
from fstconstrain.expression.tokens import Selection, TextTokens


@dataclass(unsafe_hash=True)
class TokenRun(Rule):
    """From `low` to `high` text tokens that together are valid UTF-8.

    A character may be split between tokens of one run, so `pending` tracks the decoder's state.
    """

    newlines: bool
    low: int
    high: int | None
    pending: int = utf8.BETWEEN_CHARACTERS
    among: Selection | None = None

    name = "TEXT_TOKEN"
    finite_state = names_tokens = counts_tokens = True

    def body(self) -> Expression:
        options = [EMPTY] if self.low == 0 and self.pending == utf8.BETWEEN_CHARACTERS else []
        if self.high != 0:
            targets = [utf8.BETWEEN_CHARACTERS] if self.high == 1 else utf8.STATES
            options += [self._one_token_to(target) for target in targets]
        return choice(options)

    def shortcut(self) -> Expression:
        if self.pending != utf8.BETWEEN_CHARACTERS:
            return self._one_token_to(utf8.BETWEEN_CHARACTERS)
        return repeat(Token(TextTokens(self.newlines, 0, 0, self.among)), self.low, self.low)

    def _one_token_to(self, target: int) -> Expression:
        high = None if self.high is None else self.high - 1
        rest = TokenRun(self.newlines, max(self.low - 1, 0), high, target, self.among)
        return sequence(Token(TextTokens(self.newlines, self.pending, target, self.among)), rest)
