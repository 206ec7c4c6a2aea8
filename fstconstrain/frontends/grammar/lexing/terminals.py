"""Terminals, and how each reads from a place between two of them."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from fstconstrain.automata import Term, is_empty, lower
from fstconstrain.export.characters import CharacterDecoder
from fstconstrain.expression import build, charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Choice, Expression, Literal, Rule
from fstconstrain.frontends.grammar.nonempty import without_empty_text
from fstconstrain.frontends.regex.backtracking import (
    ALWAYS,
    WORK,
    Condition,
    Past,
    demand,
    first_threads,
    holds_at_end,
)
from fstconstrain.frontends.regex.first_match import FirstMatch
from fstconstrain.frontends.regex.history import FORGOTTEN
from fstconstrain.frontends.regex.matches import Ending, Matches, explore, outlook_from, watched_by
from fstconstrain.limits import Limits, bounded_cache, get_limits

_BEYOND_ASCII = charset.difference(charset.EVERYTHING, ((0, 0x7F),))


class Spelling(NamedTuple):
    """A terminal as Lark holds it."""

    value: str
    flags: str
    is_text: bool
    """Whether `value` is a string and not a regex."""


class Reading:
    """A terminal's texts at one place. Places that it cannot tell apart share one reading."""

    def __init__(self, expression: Expression, *endings: Ending) -> None:
        self.endings = () if expression is build.NOTHING else endings
        self._expression = expression

    def texts(self, wanted: frozenset[Ending]) -> Expression:
        """Return those that end in one of some of its `endings`."""
        return self._expression


NO_READING = Reading(build.NOTHING)


class MatchesReading(Reading):
    """The texts of an automaton that are among `bound`, if given, and are not `reserved`."""

    def __init__(
        self,
        matches: Matches,
        full: Expression | None = None,
        bound: Expression | None = None,
        reserved: Expression = build.NOTHING,
    ) -> None:
        self.matches = matches
        self._full = full if matches.is_whole else None
        self._bound, self._reserved = bound, reserved
        self._texts: dict[frozenset[Ending], Expression] = {}
        self.endings = matches.all_endings
        if bound or reserved is not build.NOTHING:
            kept = [each for each in self.endings if not is_empty(self.texts(frozenset([each])))]
            self.endings = tuple(kept)

    def texts(self, wanted: frozenset[Ending]) -> Expression:
        if wanted not in self._texts:
            # The pattern's own expression shares its token masks, and keeps its counts.
            if self._full and len(wanted) == len(self.endings):
                texts = self._full
            else:
                texts = self.matches.texts(wanted)
                texts = build.intersect(texts, self._bound) if self._bound else texts
            self._texts[wanted] = _less(texts, self._reserved)
        return self._texts[wanted]


def _less(texts: Expression, words: Expression) -> Expression:
    """Take words out of only those options that have them, since the others are quicker whole."""
    if words is build.NOTHING or is_empty(build.intersect(texts, words)):
        return texts
    if type(texts) is Choice:
        return build.choice([_less(option, words) for option in texts.options])
    return build.subtract(texts, _Words(words))


@dataclass(repr=False, unsafe_hash=True)
class _Words(Rule):
    """Behind a rule, they go into the name's token masks, and are not checked at each step."""

    words: Expression

    name = "reserved"
    finite_state = True

    def body(self) -> Expression:
        return self.words


class Alone(NamedTuple):
    """A terminal where nothing around it matters. Its sets are `character_bits`."""

    texts: Expression
    first: int
    watched: int
    """The characters that must not come next, for that to hold."""


class Terminal(ABC):
    """Reads at least one character or token."""

    @property
    def alone(self) -> Alone | None:
        """None if the text around it may always matter."""
        return None

    @abstractmethod
    def read(self, place: Ending) -> Reading: ...


class Written(Terminal):
    """A string or a regex, which ends where `re.match` ends it."""

    def __init__(self, spelling: Spelling, expression: Expression | None = None) -> None:
        """`expression` saves parsing a string."""
        self.spelling = spelling
        self.name = ""
        self.priority = 0
        self.fixed = expression if spelling.is_text else self._fixed_texts()

    def _fixed_texts(self) -> Expression | None:
        pattern = self.pattern
        is_fixed = pattern.least == pattern.most and pattern.reserved is build.NOTHING
        return pattern.full if is_fixed else None

    @cached_property
    def pattern(self) -> FirstMatch:
        return pattern_of(self.spelling)

    @property
    def looks_before_start(self) -> bool:
        return not self.spelling.is_text and self.pattern.looks_before_start

    @cached_property
    def first(self) -> CharSet:
        """At least the characters that it can start with."""
        if type(self.fixed) is Literal:
            return charset.of(self.fixed.text[:1])
        if self.fixed:
            return first_characters(lower(self.fixed))
        return charset.EVERYTHING if self.looks_before_start else self.pattern.matches(None).first

    @property
    def alone(self) -> Alone | None:
        if self.fixed:
            return Alone(self.fixed, character_bits(self.first), 0)
        if self.looks_before_start:
            return None
        texts, watched = self.pattern.full, self.pattern.continuations
        if texts is None or watched is None:
            conditions = [ending.condition for ending in self._anywhere.endings]
            if not conditions or not all(map(holds_at_end, conditions)):
                return None
            texts = self._anywhere.texts(frozenset(self._anywhere.endings))
            watched = charset.union(*map(watched_by, conditions))
        return Alone(texts, character_bits(first_characters(lower(texts))), character_bits(watched))

    @cached_property
    def _anywhere(self) -> Reading:
        if self.fixed:
            return Reading(self.fixed, Ending(ALWAYS, None))
        return _reading(self.pattern, self.pattern.matches(None), build.NOTHING)

    def read(self, place: Ending, reserved: Expression = build.NOTHING) -> Reading:
        condition, past = place
        if condition:
            condition = frozenset(each for each in condition if self._meets(frozenset([each])))
        if not (condition or past) and reserved is build.NOTHING:
            return self._anywhere
        if condition and _is_within(self.first, _forbidden_by(condition)):
            return NO_READING
        matches = self.pattern.matches(past)
        if past and self.pattern.least >= past.lookbehinds.reach:
            past = past._replace(history=FORGOTTEN)
        matches = _within(matches, Ending(condition, past))
        if not past and reserved is build.NOTHING and matches == self.pattern.matches(None):
            return self._anywhere
        return _reading(self.pattern, matches, reserved) if matches.all_endings else NO_READING

    def _meets(self, condition: Condition) -> bool:
        return overlap(self.first, watched_by(condition))


class Open(Terminal):
    """Any other part, which ends wherever it can. It must not match the empty text."""

    def __init__(self, expression: Expression) -> None:
        self._expression = expression
        self._term = lower(expression)
        self._readings: dict[tuple[CharSet, Past | None], Reading] = {}

    def read(self, place: Ending) -> Reading:
        """Only the first character is held to the place's condition."""
        barred = charset.intersection(self._first, _forbidden_by(place.condition))
        past = place.past and place.past._replace(history=FORGOTTEN)
        if (barred, past) not in self._readings:
            self._readings[barred, past] = Reading(
                self._not_starting_with(barred), Ending(ALWAYS, past)
            )
        return self._readings[barred, past]

    @property
    def alone(self) -> Alone | None:
        return Alone(self._expression, character_bits(self._first), 0)

    @cached_property
    def _first(self) -> CharSet:
        return first_characters(self._term)

    def _not_starting_with(self, barred: CharSet) -> Expression:
        if not barred:
            return self._expression
        if self._term.names_tokens:  # A difference works on text alone.
            is_left = barred != self._first or self._term.token_edges()
            return self._expression if is_left else build.NOTHING
        starts = build.sequence(build.chars(barred), build.ANY_BYTES)
        rest = build.subtract(self._expression, starts)
        return build.NOTHING if is_empty(rest) else rest


def open_terminal(expression: Expression) -> tuple[Terminal | None, bool]:
    """Return a terminal for the non-empty outputs, if any, and whether there is an empty one."""
    others = without_empty_text(expression)
    return None if is_empty(others) else Open(others), others is not expression


class Longest(Terminal):
    """A regular expression that goes on for as long as the next character can continue it."""

    def __init__(self, expression: Expression) -> None:
        self._expression = expression
        self._readings: dict[Matches, Reading] = {}

    def read(self, place: Ending) -> Reading:
        matches = self._matches
        if overlap(matches.first, watched_by(place.condition)):
            matches = _within(matches, place)
        if matches not in self._readings:
            self._readings[matches] = MatchesReading(matches, self._expression)
        return self._readings[matches]

    @cached_property
    def _matches(self) -> Matches:
        decoder = CharacterDecoder(WORK)

        def moves(term: Term) -> Iterable[tuple[CharSet, Term]]:
            return ((members, to) for to, members in decoder.successors(term).items())

        def endings(term: Term) -> Iterable[Ending]:
            if term.accepting:
                yield Ending(none_of(charset.union(*decoder.successors(term).values())), None)

        return replace(explore(lower(self._expression), moves, endings), is_whole=True)


def pattern_of(spelling: Spelling) -> FirstMatch:
    if spelling.is_text:
        return _parsed(as_regex(spelling), "", get_limits())
    return _parsed(spelling.value, spelling.flags, get_limits())


def as_regex(spelling: Spelling) -> str:
    value, flags, is_text = spelling
    if is_text:
        # Nobody means "select"i to allow the long s.
        flags += "a" * (bool(flags) and value.isascii())
        value = re.escape(value)
    return f"(?{flags}:{value})" if flags else value


@lru_cache(maxsize=256)
def none_of(members: CharSet) -> Condition:
    """Return the condition that none of these characters comes next."""
    return demand(first_threads(build.chars(members), None), True, None) or ALWAYS


def first_characters(term: Term) -> CharSet:
    """Return at least the characters that a term can start with."""
    starts = b"".join(term.edges().values())
    found = charset.from_ranges((byte, byte) for byte in starts if byte < 0x80)
    return found if starts.isascii() else charset.union(found, _BEYOND_ASCII)


def character_bits(members: CharSet) -> int:
    """Return one bit for each ASCII character, and one for all the others."""
    found = 0
    for low, high in members:
        if high >= 0x80:
            return found | (2 << 0x80) - (1 << min(low, 0x80))
        found |= (2 << high) - (1 << low)
    return found


@lru_cache(maxsize=4096)
def overlap(left: CharSet, right: CharSet) -> bool:
    return bool(charset.intersection(left, right))


@lru_cache(maxsize=4096)
def _is_within(inner: CharSet, outer: CharSet) -> bool:
    return charset.intersection(inner, outer) == inner


@lru_cache(maxsize=1024)
def _forbidden_by(condition: Condition) -> CharSet:
    return next((part for part, after in outlook_from(Ending(condition, None)) if not after), ())


@bounded_cache(512)
def _parsed(pattern: str, flags: str, limits: Limits) -> FirstMatch:
    return FirstMatch(pattern, flags)


_within = lru_cache(maxsize=2048)(Matches.within)


@lru_cache(maxsize=2048)
def _reading(pattern: FirstMatch, matches: Matches, reserved: Expression) -> Reading:
    bound = pattern.full if pattern.is_counted else None
    return MatchesReading(matches, pattern.full, bound, build.choice([pattern.reserved, reserved]))
