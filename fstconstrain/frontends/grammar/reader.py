"""What the notations share: alternatives, groups, repeats, regexes and named rules."""

import difflib
import functools
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from fstconstrain.automata import Work
from fstconstrain.errors import ConstraintError
from fstconstrain.expression import build, charset
from fstconstrain.expression.nodes import Expression, Token
from fstconstrain.expression.tokens import SpecialToken
from fstconstrain.frontends.grammar.form import Opaque, Rules, Symbol, opaque
from fstconstrain.frontends.grammar.lexing import Lexer
from fstconstrain.frontends.grammar.source import GrammarError, Lexeme, Source
from fstconstrain.frontends.regex import RegexError, translate
from fstconstrain.limits import Limits, exceeded, get_limits

# Pieces of the notations' lexical syntax.
STRING = r'"[^"\\]*+(?:\\.[^"\\]*+)*+"'
REGEX = r"/[^/\\]*+(?:\\.[^/\\]*+)*+/(?:[imslux]++(?!\w))?"
COUNTS = r"\{\s*+(?:[0-9]++\s*+(?:,\s*+(?:[0-9]++|-1)?)?|,\s*+[0-9]++)\s*+\}"
SPECIAL_TOKEN = r"<[^\s<>\[][^\s<>]*+>"
HEX_ESCAPE = r"x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}"

_OPERATORS = {"?": (0, 1), "*": (0, None), "+": (1, None)}
_REPEATS = frozenset({*_OPERATORS, "counts", "~"})
_MAX_COUNT_DIGITS = 18
_LONGEST_SHARED_PATTERN = 1_000
_WORK_PER_CHARACTER = 12
_UNCLOSED = {'"': "string", "'": "string", "/": "regex", "[": "character class"}


class Reader(ABC):
    """Reads one grammar by recursive descent. A subclass supplies one notation's own parts."""

    SYNTAX: ClassVar[re.Pattern[str]]
    ENDS_ALTERNATIVE: ClassVar[frozenset[str]]
    is_indented = False
    """Whether the rules have blocks, and so mean nothing until they are `lexed`."""

    def __init__(self, source: Source, embedded: Mapping[str, Expression]) -> None:
        self.source = source
        self.embedded = embedded
        self.lexemes = source.scan(self.SYNTAX)
        self.at = 0
        self.symbols: dict[str, Symbol] = {}
        self.rules: Rules = {}
        self.leaves: dict[str, Expression] = {}
        self.named_tokens: set[str | int] = set()
        """The tokens that it asks for one by one, by name or by id."""
        self._depth = 0
        self._work = Work("reading the grammar's literals")
        self._max_nesting = get_limits().max_nesting

    @abstractmethod
    def read(self, start: str | None) -> tuple[Rules, Symbol]:
        """Return every rule, and the one named `start` or else the notation's usual one."""

    @abstractmethod
    def atom(self) -> Expression:
        """Read a name, a literal or a group."""

    @abstractmethod
    def make_leaf(self, lexeme: Lexeme) -> Expression:
        """Return what a literal of any kind stands for."""

    def lexed(self, lexer: Lexer) -> Expression | None:
        """After `read`, return the language under a lexer, or None if it is that of the rules."""
        if lexer not in ("auto", "none"):
            raise ConstraintError(f"lexer={lexer!r} is for grammars in Lark's own notation")
        return None

    def peek(self) -> Lexeme:
        return self.lexemes[self.at]

    def take(self, kind: str) -> bool:
        """Move past the next lexeme if it is of this kind."""
        found = self.lexemes[self.at].kind == kind
        self.at += found
        return found

    def expect(self, kind: str, wanted: str) -> Lexeme:
        if not self.take(kind):
            raise self.unexpected(wanted)
        return self.lexemes[self.at - 1]

    def unexpected(self, wanted: str) -> GrammarError:
        kind, text, offset = self.peek()
        if kind == "stray" and text in _UNCLOSED:
            return self.source.error(f"this {_UNCLOSED[text]} is never closed", offset)
        found = {"end": "the end of the grammar", "newline": "the end of the line"}.get(kind)
        return self.source.error(f"expected {wanted}, but found {found or repr(text[:40])}", offset)

    def alternatives(self) -> Expression:
        options = [self.alternative()]
        while self.take("|"):
            options.append(self.alternative())
        return build.choice(options)

    def alternative(self) -> Expression:
        items = []
        while self.lexemes[self.at].kind not in self.ENDS_ALTERNATIVE:
            item = self.atom()
            stacked = 0
            while self.lexemes[self.at].kind in _REPEATS and (bounds := self.bounds()):
                item = build.repeat(item, *bounds)
                stacked += 1
                self.check_nesting(self._depth + stacked - 1)
            items.append(item)
        return build.sequence(*items)

    def group(self, closer: str) -> Expression:
        """Read from an opening bracket to its `closer`."""
        opener = self.peek()
        self._depth += 1
        self.check_nesting(self._depth)
        self.at += 1
        body = self.alternatives()
        if not self.take(closer):
            reason = f"this {opener.text!r} is never closed; add {closer!r}"
            raise self.source.error(reason, opener.offset)
        self._depth -= 1
        return body

    def check_nesting(self, depth: int) -> None:
        if depth > self._max_nesting:
            place = self.source.place(self.peek().offset)
            raise exceeded("max_nesting", f"the grammar's nesting at {place}")

    def bounds(self) -> tuple[int, int | None] | None:
        """Read a repeat operator, if one comes next."""
        kind, text, offset = self.lexemes[self.at]
        if kind in _OPERATORS:
            self.at += 1
            return _OPERATORS[kind]
        if not self.take("counts"):
            return None
        low, comma, high = (part.strip() for part in text[1:-1].partition(","))
        return self.counts(low or "0", high if comma else low, offset)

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

    def leaf(self) -> Expression:
        """Read a literal of any kind. Those that are spelled alike share a node."""
        lexeme = self.lexemes[self.at]
        self.at += 1
        if lexeme.text not in self.leaves:
            self._work.spend(_WORK_PER_CHARACTER * len(lexeme.text))
            if lexeme.kind == "special":
                self.named_tokens.add(lexeme.text)
                leaf = opaque(Token(SpecialToken(lexeme.text)), lexeme.offset)
            else:
                leaf = self.make_leaf(lexeme)
            self.leaves[lexeme.text] = leaf
        return self.leaves[lexeme.text]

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

    def character_range(self, low: str, high: str, offset: int) -> tuple[int, int]:
        if low > high:
            raise self.source.error(f"the range {low!r} to {high!r} runs backwards", offset)
        return ord(low), ord(high)

    def symbol(self, lexeme: Lexeme) -> Symbol:
        if lexeme.text not in self.symbols:
            self.symbols[lexeme.text] = Symbol(lexeme.text, lexeme.offset)
        return self.symbols[lexeme.text]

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
        defined = [symbol.name for symbol in self.rules]
        for name, symbol in self.symbols.items():
            if symbol not in self.rules:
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
