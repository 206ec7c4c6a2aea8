"""Anchors and lookarounds, as the parser leaves them in the tree. No other stage sees them."""

from dataclasses import dataclass

from fstconstrain.expression.build import ANY_BYTES, EMPTY, chars, choice, optional, sequence
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Chars, Choice, Expression, Literal, Repeat, Sequence
from fstconstrain.limits import check_limit

Trail = tuple[CharSet, ...]
"""Consecutive characters, one from each set."""

TEXT_START: CharSet = ((-1, -1),)
"""An imaginary character that stands before the text."""


@dataclass(slots=True, eq=False)
class Assertion(Expression):
    """A condition on the text around a position."""


@dataclass(slots=True, eq=False)
class Behind(Assertion):
    """The text before this position ends with one of the trails."""

    trails: tuple[Trail, ...]
    negated: bool = False


@dataclass(slots=True, eq=False)
class Ahead(Assertion):
    """The text after this position begins with a match of `body`."""

    body: Expression
    negated: bool = False


@dataclass(slots=True, eq=False)
class End(Assertion):
    """All the text after this position matches `rest`, as the empty text does."""

    rest: Expression


START = Behind(((TEXT_START,),))
END = End(EMPTY)


def line_start(line_breaks: CharSet) -> Expression:
    return Behind(((TEXT_START,), (line_breaks,)))


def line_end(line_breaks: CharSet) -> Expression:
    return End(optional(sequence(chars(line_breaks), ANY_BYTES)))


def word_boundary(word: CharSet, *, negated: bool) -> Expression:
    return choice(
        sequence(Behind(((word,),), negated=before), Ahead(chars(word), negated=before == negated))
        for before in (False, True)
    )


class NoTrailsError(Exception):
    """An expression is not a finite list of trails."""


def trails_of(body: Expression, *, leading: bool = True) -> list[Trail]:
    """Write out the body of a lookbehind. `leading` says that nothing in it comes earlier."""
    match body:
        case Literal(text=text):
            check_limit("max_states", len(text), "the size of a lookbehind")
            return [tuple(((code, code),) for code in map(ord, text))]
        case Chars(members=members):
            return [(members,)]
        case Choice(options=options):
            return _any_of([trails_of(option, leading=leading) for option in options])
        case Sequence(items=items):
            later = [trails_of(item, leading=False) for item in items[1:]]
            return _joined([trails_of(items[0], leading=leading), *later])
        case Repeat(body=repeated, low=low, high=int(high)):
            check_limit("max_states", high * (high - low + 1), "the size of a lookbehind")
            once = trails_of(repeated, leading=False)
            return _any_of([_joined([once] * count) for count in range(low, high + 1)])
        case Behind(trails=trails, negated=False) if leading:
            return list(trails)
    raise NoTrailsError


def _any_of(options: list[list[Trail]]) -> list[Trail]:
    trails = [trail for option in options for trail in option]
    check_limit("max_states", _size(trails), "the size of a lookbehind")
    return trails


def _joined(parts: list[list[Trail]]) -> list[Trail]:
    if len(parts) < 2:
        return parts[0] if parts else [()]
    heads, tails = _joined(parts[: len(parts) // 2]), _joined(parts[len(parts) // 2 :])
    size = _size(heads) * len(tails) + _size(tails) * len(heads)
    check_limit("max_states", size, "the size of a lookbehind")
    return [head + tail for head in heads for tail in tails]


def _size(trails: list[Trail]) -> int:
    return sum(len(trail) + 1 for trail in trails)
