"""The syntax that all dialects share: flags, lookarounds and marked groups, around `_descent`.

The parser builds the expression directly, in one pass, with assertions left in as nodes.
"""

import re
from abc import ABC, abstractmethod
from typing import ClassVar

from fstconstrain.expression.build import choice, repeat, sequence
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Chars, Expression, Literal
from fstconstrain.frontends.regex import assertions
from fstconstrain.frontends.regex._descent import BLANK, Descent
from fstconstrain.frontends.regex.errors import RegexError
from fstconstrain.limits import exceeded

Bounds = tuple[int, int | None]

_COMMENT = re.compile(r"[^\\)]*(?:\\[\s\S][^\\)]*)*+")
_PREAMBLE = re.compile(rf"(?:\(\?\#{_COMMENT.pattern}\))*+")
_VERBOSE_PREAMBLE = re.compile(rf"(?:\(\?\#{_COMMENT.pattern}\)|{BLANK.pattern})*+")
_FLAGS = re.compile(r"([a-zA-Z]*)(?:-([a-zA-Z]+))?([:)])")


class Parser(Descent, ABC):
    """A recursive-descent parser. Each method that reads starts at `at` and moves past it."""

    braces: ClassVar[re.Pattern[str]]
    """A counted quantifier, with groups for the lower bound, the comma and the upper bound."""
    known_flags: ClassVar[str]
    allows_empty_class: ClassVar[bool]
    _preamble_end = 0

    @abstractmethod
    def shorthand(self, letter: str) -> CharSet:
        r"""Return the members of `\d`, `\s` or `\w`."""

    @abstractmethod
    def escaped_character(self, *, in_class: bool) -> int:
        """Read a backslash and the escape after it."""

    @abstractmethod
    def on_range_of_classes(self, start: int) -> None:
        r"""Raise unless the hyphen in `[\d-x]` is a literal one."""

    @abstractmethod
    def dot(self) -> Expression: ...

    @abstractmethod
    def anchor(self, sign: str) -> Expression:
        """Return the meaning of `^` or `$`."""

    @abstractmethod
    def non_boundary(self) -> Expression:
        r"""Return the meaning of `\B`."""

    @abstractmethod
    def special_group(self, start: int) -> Expression | None:
        """Read the rest of a named group or of flags, after the `(?`."""

    def parse(self) -> Expression:
        if len(self.pattern) > self.limits.max_source_size:
            raise exceeded("max_source_size", "the pattern's length")
        tree = self.alternatives()
        if self.at < len(self.pattern):
            raise self.error(r"this ) closes no group; write \) for the character")
        return tree

    def flag_group(self, start: int) -> Expression | None:
        """Read the rest of `(?flags)` or of `(?flags-flags:...)`."""
        match = self.take_match(_FLAGS)
        if not match or match[0] == ")" or (match[2] is not None and match[3] == ")"):
            raise self.error("expected (?:...), a lookaround, a named group or flags", start)
        added, removed = match[1], match[2] or ""
        unknown = [flag for flag in added + removed if flag not in self.known_flags]
        if unknown:
            known = ", ".join(self.known_flags)
            raise self.error(f"the flag {unknown[0]} is not supported; choose from {known}", start)
        if set(added + "au") & set(removed) or {"a", "u"} <= set(added):
            raise self.error("these flags contradict each other", start)
        outer = self.flags
        replaced = removed + ("au" if "a" in added or "u" in added else "")
        self.flags = "".join(sorted(set(outer).difference(replaced).union(added)))
        if match[3] == ":":
            body = self.group_body(start)
            self.flags = outer
            return body
        preamble = _VERBOSE_PREAMBLE if "x" in outer else _PREAMBLE
        if not preamble.fullmatch(self.pattern, self._preamble_end, start):
            reason = f"flags for the whole pattern go at its start; for a part, use (?{added}:...)"
            raise self.error(reason, start)
        self._preamble_end = self.at
        return None

    def skip_blanks(self) -> None:
        while "x" in self.flags and self.take_match(BLANK):
            self.count_parts(1)

    def possessive(self, body: Expression, low: int, high: int | None) -> Expression:
        if not (isinstance(body, Chars) or (isinstance(body, Literal) and len(body.text) == 1)):
            raise self.error(
                "a possessive quantifier is only supported on a single character or class; "
                "use an ordinary one, followed by a negative lookahead if need be"
            )
        self.at += 1
        self.asserts = True
        exhausted = sequence(repeat(body, low, high), assertions.Ahead(body, negated=True))
        return exhausted if high is None else choice([exhausted, repeat(body, high, high)])

    def marked_group(self, start: int) -> Expression | None:
        """Read the rest of any group but a plain one, after the `(?`."""
        if self.take("#"):
            self.take_match(_COMMENT)
            self.close_group(start)
            return None
        if self.take("=") or self.take("!"):
            self.asserts = True
            return assertions.Ahead(self.group_body(start), self.pattern[start + 2] == "!")
        if self.take("<=") or self.take("<!"):
            return self._lookbehind(start)
        if self.take(">"):
            raise self.error("atomic groups are not supported; use (?:...)", start)
        if self.take("("):
            raise self.error("conditional groups are not supported; write out both cases", start)
        return self.special_group(start)

    def _lookbehind(self, start: int) -> Expression:
        body = self.group_body(start)
        try:
            trails = assertions.trails_of(body)
        except assertions.NoTrailsError:
            reason = "a lookbehind must have a bounded length, and no assertion but a leading ^"
            raise self.error(reason, start) from None
        self.count_parts(sum(map(len, trails)))
        self.asserts = True
        return assertions.Behind(tuple(trails), self.pattern[start + 3] == "!")

    def escaped_assertion(self) -> Expression:
        letter = self.escaped_letter()
        self.at += 2
        if letter == "b":
            return assertions.word_boundary(self.shorthand("w"), negated=False)
        if letter == "B":
            return self.non_boundary()
        return assertions.START if letter == "A" else assertions.END

    def backreference(self, start: int) -> RegexError:
        reason = "a backreference is not regular; write out the alternatives, or use a grammar"
        return self.error(reason, start)
