"""Lark's `basic` and `contextual` lexers: of the terminals that match, the first in order wins."""

from __future__ import annotations

from collections.abc import Container, Iterable
from functools import lru_cache

from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar.lexing.terminals import (
    NO_READING,
    Reading,
    Terminal,
    Written,
    character_bits,
)
from fstconstrain.frontends.regex.backtracking import ALWAYS, Condition, Past, demand
from fstconstrain.frontends.regex.first_match import FirstMatch
from fstconstrain.frontends.regex.matches import Ending


class Contests:
    """Makes the terminal that reads where another wins against its rivals."""

    def __init__(self, terminals: Iterable[Terminal], ignored: Container[Terminal]) -> None:
        self._ignored = ignored
        written = sorted((each for each in terminals if isinstance(each, Written)), key=_order)
        self._ranks = {terminal: rank for rank, terminal in enumerate(written)}
        self._starts = {terminal: character_bits(terminal.first) for terminal in written}
        self._neighbours: dict[Written, list[Written]] = {}
        self._winners: dict[tuple[Written, ...], Terminal] = {}

    def winner(self, terminal: Terminal, rivals: frozenset[Terminal]) -> Terminal | None:
        """Return None if it never wins."""
        if not isinstance(terminal, Written):
            return terminal
        if terminal not in self._neighbours:
            near = [each for each in self._ranks if self._starts[each] & self._starts[terminal]]
            self._neighbours[terminal] = [each for each in near if each is not terminal]
        near = [each for each in self._neighbours[terminal] if each in rivals]
        # Lark finds a keyword by matching the regex that includes it, and then looking at the text.
        host = next((each for each in near if _as_host(each, terminal) is not None), terminal)
        if (host in self._ignored) != (terminal in self._ignored):
            return None  # Whether a text is dropped is settled before it is looked at.
        regexes = [each for each in (terminal, *near) if not each.spelling.is_text]
        earlier = [
            each
            for each in near
            if self._ranks[each] < self._ranks[host]
            and not any(_stands_for(regex, each) for regex in regexes)
        ]
        keywords = [each for each in near if _as_host(terminal, each) is not None]
        key = terminal, host, *earlier, terminal, *keywords
        if key not in self._winners:
            is_alone = not (earlier or keywords or _as_host(host, terminal))
            is_alone &= host is terminal or not host.looks_before_start
            self._winners[key] = (
                terminal if is_alone else _Winner(terminal, host, earlier, keywords)
            )
        return self._winners[key]


def _order(terminal: Written) -> tuple[int, float, int, str]:
    value, _, is_text = terminal.spelling
    width = len(value) if is_text else terminal.pattern.most
    return -terminal.priority, -width, -len(value), terminal.name


def _as_host(regex: Written, keyword: Written) -> Condition | None:
    """If `regex` matches all of a string, return what it asks of the text after that."""
    if regex.spelling.is_text or not keyword.spelling.is_text or regex.priority != keyword.priority:
        return None
    return _after(regex.pattern, keyword.spelling.value)


def _stands_for(regex: Written, keyword: Written) -> bool:
    is_host = _as_host(regex, keyword) is not None
    return is_host and set(keyword.spelling.flags) <= set(regex.spelling.flags)


_after = lru_cache(maxsize=2048)(FirstMatch.condition_after)


@lru_cache(maxsize=1024)
def _fails(pattern: FirstMatch, past: Past | None) -> Condition:
    threads, past = pattern.start(past)
    return demand(threads, True, past) or ALWAYS


class _Winner(Terminal):
    def __init__(
        self, terminal: Written, host: Written, earlier: list[Written], keywords: list[Written]
    ) -> None:
        self._terminal, self._host, self._earlier = terminal, host, earlier
        self._keywords = build.choice(each.fixed or build.NOTHING for each in keywords)
        self._readings: dict[tuple[Reading, Condition], Reading] = {}

    def read(self, place: Ending) -> Reading:
        condition = place.condition.union(
            *(
                _fails(each.pattern, place.past if each.looks_before_start else None)
                for each in self._earlier
            )
        )
        reading = self._terminal.read(Ending(condition, place.past), self._keywords)
        after = self._asked_by_host(place.past)
        if after is None:
            return NO_READING
        if not (after and reading.endings):
            return reading
        return self._readings.setdefault((reading, after), _Asking(reading, after))

    def _asked_by_host(self, past: Past | None) -> Condition | None:
        """A keyword is found only where the regex that stands for it matches."""
        host, keyword = self._host, self._terminal
        if host.looks_before_start and _stands_for(host, keyword):
            return _after(host.pattern, keyword.spelling.value, past)
        return _as_host(host, keyword) or ALWAYS


class _Asking(Reading):
    """A reading with one more condition on what follows it."""

    def __init__(self, reading: Reading, condition: Condition) -> None:
        self._reading = reading
        self._stricter = {
            each: Ending(each.condition | condition, each.past) for each in reading.endings
        }
        self.endings = tuple(dict.fromkeys(self._stricter.values()))

    def texts(self, wanted: frozenset[Ending]) -> Expression:
        stricter = self._stricter
        return self._reading.texts(frozenset(each for each in stricter if stricter[each] in wanted))
