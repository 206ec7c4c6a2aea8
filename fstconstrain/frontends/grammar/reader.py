"""What the notations share, around `_bodies`: regexes, counts, named rules and errors."""

import difflib
import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping

from fstconstrain.errors import ConstraintError
from fstconstrain.expression import charset
from fstconstrain.expression.nodes import Expression, Token
from fstconstrain.expression.tokens import SpecialToken
from fstconstrain.frontends.grammar._bodies import BodyReader
from fstconstrain.frontends.grammar.form import Opaque, Rules, Symbol, opaque
from fstconstrain.frontends.grammar.lexing import Lexer
from fstconstrain.frontends.grammar.source import GrammarError, Lexeme, Source
from fstconstrain.frontends.regex import RegexError, translate
from fstconstrain.limits import Limits, get_limits

# Pieces of the notations' lexical syntax.
STRING = r'"[^"\\]*+(?:\\.[^"\\]*+)*+"'
REGEX = r"/[^/\\]*+(?:\\.[^/\\]*+)*+/(?:[imslux]++(?!\w))?"
COUNTS = r"\{\s*+(?:[0-9]++\s*+(?:,\s*+(?:[0-9]++|-1)?)?|,\s*+[0-9]++)\s*+\}"
SPECIAL_TOKEN = r"<[^\s<>\[][^\s<>]*+>"
HEX_ESCAPE = r"x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}"

_MAX_COUNT_DIGITS = 18
_LONGEST_SHARED_PATTERN = 1_000
_UNCLOSED = {'"': "string", "'": "string", "/": "regex", "[": "character class"}


class Reader(BodyReader, ABC):
    """Reads one grammar by recursive descent. A subclass supplies one notation's own parts."""

    source: Source
    is_indented = False
    """Whether the rules have blocks, and so mean nothing until they are `lexed`."""

    def __init__(self, source: Source, embedded: Mapping[str, Expression]) -> None:
        super().__init__(source)
        self.embedded = embedded
        self.rules: Rules = {}
        self.named_tokens: set[str | int] = set()
        """The tokens that it asks for one by one, by name or by id."""

    @abstractmethod
    def read(self, start: str | None) -> tuple[Rules, Symbol]:
        """Return every rule, and the one named `start` or else the notation's usual one."""

    @abstractmethod
    def make_leaf(self, lexeme: Lexeme) -> Expression:
        """Return what a literal of any kind stands for."""

    def lexed(self, lexer: Lexer) -> Expression | None:
        """After `read`, return the language under a lexer, or None if it is that of the rules."""
        if lexer not in ("auto", "none"):
            raise ConstraintError(f"lexer={lexer!r} is for grammars in Lark's own notation")
        return None

    def unexpected(self, wanted: str) -> GrammarError:
        kind, text, offset = self.peek()
        if kind == "stray" and text in _UNCLOSED:
            return self.source.error(f"this {_UNCLOSED[text]} is never closed", offset)
        found = {"end": "the end of the grammar", "newline": "the end of the line"}.get(kind)
        return self.source.error(f"expected {wanted}, but found {found or repr(text[:40])}", offset)

    def counts(self, low: str, high: str, offset: int) -> tuple[int, int | None]:
        """Check a repeat's bounds. There is no upper one if `high` is empty, or XGrammar's -1."""
        if max(len(low), len(high)) > _MAX_COUNT_DIGITS:
            raise self.source.error("this count is too large; use * or + for no bound", offset)
        if high in ("", "-1"):
            return int(low), None
        if int(low) > int(high):
            reason = f"the repeat's minimum, {low}, is above its maximum, {high}; swap them"
            raise self.source.error(reason, offset)
        return int(low), int(high)

    def special_token(self, lexeme: Lexeme) -> Expression:
        self.named_tokens.add(lexeme.text)
        return opaque(Token(SpecialToken(lexeme.text)), lexeme.offset)

    def regex(self, text: str, offset: int) -> Expression:
        """Translate `/pattern/flags`, which starts at `offset`."""
        pattern, _, flags = text[1:].rpartition("/")
        if "l" in flags:
            reason = "the locale flag l is not supported; remove it"
            raise self.source.error(reason, offset + text.rindex("l"))
        try:
            shared = len(pattern) <= _LONGEST_SHARED_PATTERN
            expression = (
                _shared(pattern, flags, get_limits()) if shared else translate(pattern, flags)
            )
        except RegexError as error:
            position = offset + 1 + error.position
            raise self.source.error(f"in this regex, {error.reason}", position) from None
        ending = "\n" if "x" in flags else ""  # A verbose pattern may end in a comment.
        # One that matches nothing alone is kept, since a lookaround may see more in a terminal.
        return Opaque(expression, offset, f"(?{flags}:{pattern}{ending})")

    def hex_character(self, escape: str, offset: int) -> str:
        """Decode a backslash and a `HEX_ESCAPE`."""
        code_point = int(escape[2:], 16)
        if not charset.contains(charset.EVERYTHING, code_point):
            reason = f"{escape} is not a Unicode character; write a large one as \\U0001F600"
            raise self.source.error(reason, offset)
        return chr(code_point)

    def backwards(self, low: str, high: str, offset: int) -> GrammarError:
        return self.source.error(f"the range {low!r} to {high!r} runs backwards", offset)

    def redefined(self, name: Lexeme, cure: str) -> GrammarError:
        line = self.source.line(self.symbols[name.text].offset)
        reason = f"{name.text!r} is already defined on line {line}; {cure}"
        return self.source.error(reason, name.offset)

    def finish(self, start: str) -> tuple[Rules, Symbol]:
        """Check that `start`, and every rule that is named, has a definition."""
        for name in self.embedded:
            if name not in self.symbols:
                hint = _suggestion(name, list(self.symbols))
                reason = f"embed has {name!r}, which the grammar never names{hint}"
                raise self.source.error(reason, 0)
        for name, symbol in self.symbols.items():
            if symbol not in self.rules:
                defined = [each.name for each in self.rules]
                hint = _suggestion(name, defined) or "; define it, or pass it in embed={...}"
                raise self.source.error(f"the rule {name!r} is undefined{hint}", symbol.offset)
        if start not in self.symbols:
            reason = f"there is no start rule {start!r}; define it, or name another with start=..."
            raise self.source.error(reason, 0)
        return self.rules, self.symbols[start]


@functools.lru_cache(maxsize=128)
def _shared(pattern: str, flags: str, limits: Limits) -> Expression:
    """Grammars tend to have the same terminals, and one node for each shares its token masks."""
    return translate(pattern, flags)


def _suggestion(name: str, known: list[str]) -> str:
    # Comparing takes quadratic time, so it is kept to short names and not too many.
    close = difflib.get_close_matches(name[:60], [other[:60] for other in known[:2000]], 1, 0.75)
    return f"; did you mean {close[0]!r}?" if close else ""
