"""The insides of single-quoted and double-quoted scalars."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from fstconstrain.automata import Term, lower
from fstconstrain.expression import charset
from fstconstrain.expression.build import (
    EMPTY,
    NOTHING,
    chars,
    choice,
    intersect,
    literal,
    repeat,
    sequence,
)
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Bytes, Expression, Rule
from fstconstrain.expression.wildcards import YAML_VISIBLE
from fstconstrain.frontends.schema.backslashes import Escaping
from fstconstrain.frontends.schema.yaml.unquoted import LINE_CHARACTERS, Margin, line_break
from fstconstrain.limits import bounded_cache

_SPACE = charset.of(" ")
_APOSTROPHE = charset.of("'")
_ESCAPING = Escaping(
    charset.difference(LINE_CHARACTERS, charset.of('"\\')),
    dict(zip('0abtnvfre "\\N_LP', '\0\a\b\t\n\v\f\r\x1b "\\\x85\xa0\u2028\u2029', strict=True)),
)


@dataclass(frozen=True)
class DoubleQuoting:
    """A prefix code for `respell`, in which an escaped line break may precede any character."""

    margin: Margin

    def __call__(self, members: CharSet) -> Expression:
        return _double_quoted(members, self.margin)


@bounded_cache(4096)
def _double_quoted(members: CharSet, margin: Margin) -> Expression:
    # A bare space at the start of a line would pass for indentation.
    first = choice([_ESCAPING(charset.difference(members, _SPACE)), _ESCAPING.escapes(members)])
    return choice([_ESCAPING(members), sequence(literal("\\"), line_break(margin), first)])


def single_quoting(members: CharSet) -> Expression:
    """A prefix code for `respell`, for text on one line."""
    raw = charset.difference(charset.intersection(members, LINE_CHARACTERS), _APOSTROPHE)
    return choice([chars(raw), literal("''") if charset.contains(members, ord("'")) else NOTHING])


_VISIBLE = single_quoting(YAML_VISIBLE)


@lru_cache(maxsize=64)
def single_quoted_text(margin: int) -> Expression:
    """Match any inside of single quotes that has no space beside a line break, to be dropped."""
    gap = choice([repeat(literal(" ")), sequence(repeat(literal("\n")), line_break(margin))])
    return sequence(repeat(sequence(gap, _VISIBLE)), gap)


def single_quoted_lines(decoded: Expression, margin: int) -> Expression:
    """Match the insides of single quotes, on any number of lines, that load as in `decoded`."""
    return intersect(single_quoted_text(margin), _Unfolded(lower(decoded), margin, False))


def single_quoted_count(low: int, high: int | None, margin: int) -> Expression:
    """The same for any `low` to `high` characters, without a search through every count."""
    return _Counted(low, high, margin, _After.VISIBLE)


class _After(Enum):
    VISIBLE = auto()
    SPACE = auto()
    NEWLINE = auto()
    MARGIN = auto()


@dataclass(repr=False, unsafe_hash=True)
class _Counted(Rule):
    """It has no dead ends: a visible character may follow any of `_After`, past the margin."""

    low: int
    high: int | None
    margin: int
    after: _After

    name = "single-quoted"
    finite_state = True

    def body(self) -> Expression:
        if self.after is _After.NEWLINE:
            indented = _Counted(self.low, self.high, self.margin, _After.MARGIN)
            more = self._one(literal("\n"), _After.NEWLINE)
            return choice([sequence(literal(" " * self.margin), indented), more])
        options = [NOTHING if self.low else EMPTY, self._one(_VISIBLE, _After.VISIBLE)]
        if self.after is not _After.MARGIN:
            options.append(self._one(literal(" "), _After.SPACE))
        if self.after is _After.VISIBLE:
            options.append(self._one(line_break(self.margin), _After.MARGIN))
            options.append(self._one(literal("\n\n"), _After.NEWLINE))
        return choice(options)

    def shortcut(self) -> Expression:
        indent = " " * self.margin if self.after is _After.NEWLINE else ""
        return sequence(literal(indent), repeat(_VISIBLE, self.low, self.low))

    def _one(self, character: Expression, after: _After) -> Expression:
        if self.high == 0:
            return NOTHING
        high = self.high and self.high - 1
        return sequence(character, _Counted(max(self.low - 1, 0), high, self.margin, after))


@dataclass(repr=False, unsafe_hash=True)
class _Unfolded(Rule):
    """What loads as a text of `decoded`: one line break as a space, and n + 1 as n newlines.

    No code for `respell` can say that, since what a break means depends on the one before it.
    """

    decoded: Term
    margin: int
    in_breaks: bool

    name = "single-quoted"
    finite_state = True

    def body(self) -> Expression:
        options = [self._end()]
        if self.in_breaks:
            options = [sequence(literal(" " * self.margin), self._at(self.decoded))]
        for following, members in self.decoded.edges().items():
            if b"\n" in members:
                breaks = literal("\n" if self.in_breaks else "\n\n")
                options.append(sequence(breaks, self._at(following, in_breaks=True)))
            if not self.in_breaks:
                options.append(sequence(self._written(members), self._at(following)))
        return choice(options)

    def shortcut(self) -> Expression:
        return EMPTY if self._end() is EMPTY else self.body()

    def _end(self) -> Expression:
        return EMPTY if self.decoded.accepting and not self.in_breaks else NOTHING

    def _written(self, members: bytes) -> Expression:
        as_they_are = members.translate(None, b"'\n")
        return choice(
            [
                Bytes(as_they_are) if as_they_are else NOTHING,
                literal("''") if b"'" in members else NOTHING,
                line_break(self.margin) if b" " in members else NOTHING,
            ]
        )

    def _at(self, decoded: Term, in_breaks: bool = False) -> Expression:
        return _Unfolded(decoded, self.margin, in_breaks)
