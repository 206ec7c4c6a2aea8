"""The order in which `re` tries the ways through a pattern, followed a character at a time.

A *thread* is one way that is still open. Threads are kept in the order in which backtracking would
try them, so a match counts only if every thread before it fails. That, like a lookahead, is a
*condition* on the text that is still to come.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from fstconstrain.automata import Work
from fstconstrain.expression import charset
from fstconstrain.expression.build import ANY_BYTES, ANY_CHAR, EMPTY
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Chars, Choice, Expression, Literal, Repeat, Sequence
from fstconstrain.frontends.regex.assertions import Ahead, Behind, End
from fstconstrain.frontends.regex.history import History, Lookbehinds

WORK = Work("finding where a terminal ends, which lexer='none' leaves out,")
_WORK_PER_WAY = 30


@dataclass(slots=True, eq=False)
class Lazy(Repeat):
    """A repeat that tries to stop before it tries to go on."""


class Agenda(NamedTuple):
    """A linked list of what is left to match."""

    node: Expression
    begun: int
    """How many items, characters or iterations of `node` have been entered."""
    rest: Agenda | None


class Past(NamedTuple):
    """What some lookbehinds know of the text so far."""

    lookbehinds: Lookbehinds
    history: History


class Thread(NamedTuple):
    awaited: Chars | None
    """None once it has matched."""
    agenda: Agenda | None
    condition: Condition
    """What the lookaheads that it has passed still ask."""


class Demand(NamedTuple):
    """One of the threads comes to match; or if `negated`, none does."""

    threads: frozenset[Thread]
    negated: bool
    past: Past | None


Condition = frozenset[Demand]
"""All of its demands. Where one is returned, None stands for a condition that has failed."""

ALWAYS: Condition = frozenset()
_ENDED_EARLIER = Agenda(EMPTY, 0, None)
_NO_MORE = Ahead(ANY_CHAR, negated=True)


def first_threads(tree: Expression, past: Past | None) -> tuple[Thread, ...]:
    search = Search(past)
    search.follow(Agenda(tree, 0, None), ALWAYS, ())
    return tuple(search.threads)


def demand(threads: Iterable[Thread], negated: bool, past: Past | None) -> Condition | None:
    ways = frozenset(way if way.awaited else Thread(None, None, way.condition) for way in threads)
    if not ways:
        return ALWAYS if negated else None
    if Thread(None, None, ALWAYS) in ways:
        return None if negated else ALWAYS
    return frozenset([Demand(ways, negated, past)])


def endings(threads: tuple[Thread, ...], past: Past | None) -> list[Condition]:
    """Return each condition under which the match ends here."""
    found = []
    for rank, thread in enumerate(threads):
        if not thread.awaited and thread.agenda is None:
            others_fail = demand(threads[:rank], True, past)
            if others_fail is not None:
                found.append(others_fail | thread.condition)
    return found


def holds_at_end(condition: Condition) -> bool:
    return all(
        negated != any(not way.awaited and holds_at_end(way.condition) for way in threads)
        for threads, negated, _ in condition
    )


def condition_after(condition: Condition, code: int) -> Condition | None:
    rest = ALWAYS
    for each in condition:
        left = _demand_after(each, code)
        if left is None:
            return None
        rest |= left
    return rest


@lru_cache(maxsize=8192)
def _demand_after(before: Demand, code: int) -> Condition | None:
    search = advance(before.threads, before.past, code)
    return demand(search.threads, before.negated, search.past)


def advance(threads: Iterable[Thread], past: Past | None, code: int) -> Search:
    search = Search(past and past_after(past, code))
    for awaited, agenda, condition in threads:
        if awaited is None or charset.contains(awaited.members, code):
            rest = condition_after(condition, code)
            if rest is not None and awaited is None:
                search.add(Thread(None, _ENDED_EARLIER, rest))
            elif rest is not None:
                search.follow(agenda, rest, ())
    return search


def past_after(past: Past, code: int) -> Past:
    return Past(past.lookbehinds, past.lookbehinds.after(chr(code), past.history))


def sets_in(threads: Iterable[Thread], past: Past | None) -> set[CharSet]:
    """Return the sets that the next character is tested against."""
    sets = set(past.lookbehinds.sets) if past else set()
    for awaited, _, condition in threads:
        if awaited:
            sets.add(awaited.members)
        for each in condition:
            sets |= sets_in(each.threads, each.past)
    return sets


class Search:
    """Finds, in order, the threads that some agendas lead to without reading a character."""

    def __init__(self, past: Past | None) -> None:
        self.past = past
        self.threads: dict[Thread, None] = {}
        self.has_dropped = False
        """Whether a way was given up, since one before it has matched for good."""
        self._is_settled = False
        self._seen: set[tuple[Agenda | None, Condition, tuple[Agenda, ...]]] = set()

    def add(self, thread: Thread) -> None:
        if not self._is_settled:
            self.threads[thread] = None
            self._is_settled = not (thread.awaited or thread.condition)
        elif thread not in self.threads and thread.agenda is not _ENDED_EARLIER:
            self.has_dropped = True

    def follow(self, agenda: Agenda | None, condition: Condition, idle: tuple[Agenda, ...]) -> None:
        """`idle` holds what comes after each enclosing iteration that has read nothing yet."""
        if (agenda, condition, idle) in self._seen:
            return
        self._seen.add((agenda, condition, idle))
        WORK.spend(_WORK_PER_WAY)
        if agenda is None:
            self.add(Thread(None, None, condition))
            return
        node, begun, rest = agenda
        match node:
            case Chars():
                self.add(Thread(node, rest, condition))
            case Literal(text=""):
                self.follow(rest, condition, idle)
            case Literal(text=text):
                later = Agenda(node, begun + 1, rest) if begun + 1 < len(text) else rest
                self.add(Thread(_only(text[begun]), later, condition))
            case Sequence(items=items):
                later = Agenda(node, begun + 1, rest) if begun + 1 < len(items) else rest
                self.follow(Agenda(items[begun], 0, later), condition, idle)
            case Repeat():
                self._iterate(node, agenda, condition, idle)
            case Choice(options=options):
                for option in options:
                    self.follow(Agenda(option, 0, rest), condition, idle)
            case _:
                asked = self._asked_by(node)
                if asked is not None:
                    self.follow(rest, condition | asked, idle)

    def _iterate(
        self, loop: Repeat, agenda: Agenda, condition: Condition, idle: tuple[Agenda, ...]
    ) -> None:
        _, begun, rest = agenda
        if idle and idle[-1] is agenda:
            # As in `re`, an optional iteration that reads nothing is the last.
            self.follow(rest, condition, idle[:-1])
            return
        again = Agenda(loop, begun + 1 if loop.high else min(begun + 1, loop.low), rest)
        if begun < loop.low:
            self.follow(Agenda(loop.body, 0, again), condition, idle)
            return
        ways = [(rest, idle)]
        if begun != loop.high:
            ways.insert(isinstance(loop, Lazy), (Agenda(loop.body, 0, again), (*idle, again)))
        for way, enclosing in ways:
            self.follow(way, condition, enclosing)

    def _asked_by(self, assertion: Expression) -> Condition | None:
        if isinstance(assertion, Behind):
            assert self.past
            return ALWAYS if self.past.lookbehinds.holds(assertion, self.past.history) else None
        if isinstance(assertion, End):
            assertion = Ahead(_up_to_end(assertion.rest))
        assert isinstance(assertion, Ahead)
        return demand(first_threads(assertion.body, self.past), assertion.negated, self.past)


@lru_cache(maxsize=1024)
def _only(character: str) -> Chars:
    return Chars(charset.of(character))


@lru_cache(maxsize=64)
def _up_to_end(rest: Expression) -> Expression:
    """Return what an end anchor allows after it: nothing, or else a line break and perhaps more."""
    if not isinstance(rest, Repeat):
        return _NO_MORE
    more = rest.body
    if isinstance(more, Sequence) and more.items[-1] is ANY_BYTES:
        return Choice((_NO_MORE, more.items[0]))
    return Sequence((rest, _NO_MORE))
