"""The syntax that all dialects share: alternatives, sequences, quantifiers and groups.

The parser builds the expression directly, in one pass, with assertions left in as nodes.
"""

import re
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from fstconstrain.expression.build import choice, repeat, sequence
from fstconstrain.expression.nodes import Chars, Expression, Literal
from fstconstrain.expression.token_runs import TokenRun
from fstconstrain.frontends.regex import assertions, token_counts
from fstconstrain.frontends.regex.classes import SHORTHAND_LETTERS, ClassReader, character
from fstconstrain.frontends.regex.scanner import RegexError
from fstconstrain.limits import exceeded

Bounds = tuple[int, int | None]

_MAX_COUNT = (1 << 32) - 2  # As in Python.
_ASSERTION_LETTERS = "AZzbB"
_SIGNS: Mapping[str, Bounds] = {"*": (0, None), "+": (1, None), "?": (0, 1)}
# A run stops short of a character that a quantifier may follow.
_LITERAL_RUN = re.compile(r"[^\\^$.|()\[*+?{\ud800-\udfff]+(?![*+?{]|\(\?\#)")
_BLANK = re.compile(r"[ \t\n\r\f\v]+|\#[^\\\n]*(?:\\[\s\S][^\\\n]*)*+")
_COMMENT = re.compile(r"[^\\)]*(?:\\[\s\S][^\\)]*)*+")
_PREAMBLE = re.compile(rf"(?:\(\?\#{_COMMENT.pattern}\))*+")
_VERBOSE_PREAMBLE = re.compile(rf"(?:\(\?\#{_COMMENT.pattern}\)|{_BLANK.pattern})*+")
_FLAGS = re.compile(r"([a-zA-Z]*)(?:-([a-zA-Z]+))?([:)])")


class Parser(ClassReader):
    """A recursive-descent parser. Each method that reads starts at `at` and moves past it."""

    braces: ClassVar[re.Pattern[str]]
    """A counted quantifier, with groups for the lower bound, the comma and the upper bound."""
    known_flags: ClassVar[str]

    def __init__(self, pattern: str, flags: str = "") -> None:
        super().__init__(pattern, flags)
        self.asserts = False
        self.tokens_at: int | None = None
        """Where the first extension that stands for whole tokens is."""
        self._depth = 0
        self._preamble_end = 0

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

    def character(self, code: int) -> Expression:
        """Return the meaning of a literal character, under the flags in force."""
        return character(code, self.case)

    def parse(self) -> Expression:
        if len(self.pattern) > self.limits.max_source_size:
            raise exceeded("max_source_size", "the pattern's length")
        tree = self._alternatives()
        if self.at < len(self.pattern):
            raise self.error(r"this ) closes no group; write \) for the character")
        return tree

    def group_body(self, start: int) -> Expression:
        """Read up to and including the `)` of the group opened at `start`."""
        self._depth += 1
        if self._depth > self.limits.max_nesting:
            raise exceeded("max_nesting", f"the nesting of groups at position {start}")
        body = self._alternatives()
        self.close_group(start)
        self._depth -= 1
        return body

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

    def escaped_letter(self) -> str:
        """Return the character after the backslash that comes next, without moving."""
        if self.at + 1 == len(self.pattern):
            raise self.error(r"the pattern ends in a backslash; write \\ for the character")
        return self.pattern[self.at + 1]

    def close_group(self, start: int) -> None:
        if not self.take(")"):
            raise self.error(r"this ( is never closed; write \( for the character", start)

    def skip_blanks(self) -> None:
        while "x" in self.flags and self.take_match(_BLANK):
            self.count_parts(1)

    def bounds(self) -> Bounds | None:
        """Read a quantifier if one comes next, but not its lazy or possessive mark."""
        start = self.at
        bounds = _SIGNS.get(self.pattern[start : start + 1])
        if bounds:
            self.at += 1
            return bounds
        match = self.take_match(self.braces)
        if not match:
            return None
        least, comma, most = match.groups()
        low = self._count(least, start)
        high = low if not comma else self._count(most, start) if most else None
        if high is not None and high < low:
            raise self.error("the repeat's minimum is above its maximum", start)
        return low, high

    def _count(self, digits: str, start: int) -> int:
        count = int(digits.lstrip("0")[:12] or 0)
        if count > _MAX_COUNT:
            raise self.error(f"a repeat count can be at most {_MAX_COUNT:,}", start)
        return count

    def _alternatives(self) -> Expression:
        options = [self._sequence()]
        while self.take("|"):
            options.append(self._sequence())
        return options[0] if len(options) == 1 else choice(options)

    def _sequence(self) -> Expression:
        pattern = self.pattern
        items: list[Expression] = []
        repeatable = False
        self.count_parts(1)
        while (start := self.at) < len(pattern) and (char := pattern[start]) not in "|)":
            self.count_parts(1)
            if char in "*+?{" and (bounds := self.bounds()):
                if not repeatable:
                    reason = f"{char} has nothing to repeat; put (?:...) around what it should"
                    raise self.error(rf"{reason}, or write \{char} for the character", start)
                items[-1] = self._repeated(items[-1], bounds)
                repeatable = False
            elif char == "\\":
                items.append(self._escape())
                repeatable = pattern[start + 1] not in _ASSERTION_LETTERS
            elif char in "^$":
                self.at += 1
                self.asserts, repeatable = True, False
                items.append(self.anchor(char))
            elif (atom := self._atom(char)) is not None:
                items.append(atom)
                repeatable = True
        if self.tokens_at is not None:
            items = token_counts.joined(items)
        return sequence(*items)

    def _atom(self, char: str) -> Expression | None:
        """Read something that can be repeated, or skip a comment or blank and return None."""
        if char == "[":
            return self.bracket_class()
        if char == "(":
            return self._group()
        if char == ".":
            self.at += 1
            return self.dot()
        if "x" in self.flags:
            if self.take_match(_BLANK):
                return None
        elif "i" not in self.flags and (run := _LITERAL_RUN.match(self.pattern, self.at)):
            self.at = run.end()
            return Literal(run.group())
        self.at += 1
        return self.character(ord(char))

    def _repeated(self, body: Expression, bounds: Bounds) -> Expression:
        low, high = bounds
        mark = self.pattern[self.at : self.at + 1]
        if mark == "+":
            return self._possessive(body, low, high)
        if mark == "?":
            self.at += 1  # Laziness picks among matches, and leaves the language as it is.
        if type(body) is TokenRun:
            return token_counts.repeated(body, low, high)
        return repeat(body, low, high)

    def _possessive(self, body: Expression, low: int, high: int | None) -> Expression:
        if not (isinstance(body, Chars) or (isinstance(body, Literal) and len(body.text) == 1)):
            raise self.error(
                "a possessive quantifier is only supported on a single character or class; "
                "use an ordinary one, followed by a negative lookahead if need be"
            )
        self.at += 1
        self.asserts = True
        exhausted = sequence(repeat(body, low, high), assertions.Ahead(body, negated=True))
        return exhausted if high is None else choice([exhausted, repeat(body, high, high)])

    def _group(self) -> Expression | None:
        start = self.at
        self.at += 1
        if not self.take("?") or self.take(":"):
            return self.group_body(start)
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

    def _escape(self) -> Expression:
        letter = self.escaped_letter()
        if letter in SHORTHAND_LETTERS:
            return self.shorthand_class()
        if letter in "pP":
            return self.property_class()
        if letter not in _ASSERTION_LETTERS:
            return self.character(self.escaped_character(in_class=False))
        self.at += 2
        self.asserts = True
        if letter == "b":
            return assertions.word_boundary(self.shorthand("w"), negated=False)
        if letter == "B":
            return self.non_boundary()
        return assertions.START if letter == "A" else assertions.END

    def backreference(self, start: int) -> RegexError:
        reason = "a backreference is not regular; write out the alternatives, or use a grammar"
        return self.error(reason, start)
