"""Automata over characters whose final states put conditions on the text that follows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeVar

from fstconstrain.expression import charset
from fstconstrain.expression.build import EMPTY, NOTHING, chars, choice, repeat, sequence
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Expression, Rule
from fstconstrain.frontends.regex.backtracking import (
    ALWAYS,
    WORK,
    Condition,
    Past,
    Thread,
    condition_after,
    holds_at_end,
    past_after,
    sets_in,
)

_State = TypeVar("_State", bound=Hashable)
_WORK_PER_EDGE = 100
# Merging states takes up to quadratic time, and is only there to save time later.
_MOST_MERGED = 200
_MOST_WRITTEN_OUT = 50


class Ending(NamedTuple):
    """The place after a match."""

    condition: Condition
    past: Past | None


@dataclass(eq=False)
class Matches:
    """A deterministic automaton over characters, without dead ends. It starts in state 0.

    Two that are built alike are equal, so that what is made from one serves for both.
    """

    edges: list[dict[int, CharSet]]
    endings: list[tuple[Ending, ...]]
    is_whole: bool = False
    """Whether it is known to have every text that the pattern matches in full."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Matches) and self._shape == other._shape

    def __hash__(self) -> int:
        return hash(self._shape)

    @cached_property
    def _shape(self) -> frozenset[Hashable]:
        """A frozenset, since it remembers its hash."""
        rows = zip(self.edges, self.endings, strict=True)
        return frozenset(
            (state, frozenset(row.items()), frozenset(endings), self.is_whole)
            for state, (row, endings) in enumerate(rows)
        )

    @cached_property
    def all_endings(self) -> tuple[Ending, ...]:
        return tuple(dict.fromkeys(ending for each in self.endings for ending in each))

    @cached_property
    def first(self) -> CharSet:
        return charset.union(*self.edges[0].values())

    def within(self, before: Ending) -> Matches:
        """Return the matches that meet the condition of `before`, and carry on its past."""
        rejects = False

        def moves(state: tuple[int, Ending]) -> Iterable[tuple[CharSet, tuple[int, Ending]]]:
            nonlocal rejects
            outlook = outlook_from(state[1])
            for target, members in self.edges[state[0]].items():
                for part, following in outlook:
                    if common := _common(members, part):
                        rejects |= following is None
                        if following is not None:
                            yield common, (target, following)

        def endings(state: tuple[int, Ending]) -> Iterable[Ending]:
            condition, past = state[1]
            for ending in self.endings[state[0]]:
                yield Ending(ending.condition | condition, past)

        matches = explore((0, before), moves, endings)
        return replace(matches, is_whole=self.is_whole and not rejects)

    def state_after(self, text: str, state: int | None = 0) -> int | None:
        for code in map(ord, text):
            edges = {} if state is None else self.edges[state]
            state = next((to for to in edges if charset.contains(edges[to], code)), None)
        return state

    def texts(self, wanted: Container[Ending]) -> Expression:
        """Return the texts that end in one of the `wanted` ways."""
        endings = [tuple(each for each in state if each in wanted) for state in self.endings]
        kept = _smallest(self.edges, endings)
        return _Onward(kept, 0).body() if kept.all_endings else NOTHING


@dataclass(repr=False, unsafe_hash=True)
class _Onward(Rule):
    matches: Matches
    state: int

    name = "terminal"
    finite_state = True

    def body(self) -> Expression:
        """Write out the nearer states. The engine knows more of ordinary parts, and shares them."""
        written: dict[int, Expression] = {}

        def onward(state: int) -> Expression:
            if state in written or len(written) >= _MOST_WRITTEN_OUT:
                return written.get(state) or _Onward(self.matches, state)
            written[state] = _Onward(self.matches, state)
            edges = self.matches.edges[state]
            options = [sequence(chars(on), onward(to)) for to, on in edges.items() if to != state]
            rest = choice([*options, EMPTY] if self.matches.endings[state] else options)
            written[state] = sequence(repeat(chars(edges.get(state, ()))), rest)
            return written[state]

        return onward(self.state)


def explore(
    start: _State,
    moves: Callable[[_State], Iterable[tuple[CharSet, _State]]],
    endings: Callable[[_State], Iterable[Ending]],
) -> Matches:
    numbers, states = {start: 0}, [start]
    edges = []
    for state in states:
        parts = defaultdict(list)
        for members, target in moves(state):
            WORK.spend(_WORK_PER_EDGE)
            if numbers.setdefault(target, len(states)) == len(states):
                states.append(target)
            parts[numbers[target]].append(members)
        WORK.check_states(len(states))
        edges.append(
            {target: _joined(*sets) if sets[1:] else sets[0] for target, sets in parts.items()}
        )
    return _smallest(edges, [_simplest(endings(state)) for state in states])


def _simplest(endings: Iterable[Ending]) -> tuple[Ending, ...]:
    """Write each condition as all that mean the same are written, and drop the impossible."""
    pairs = ((_canonical(each.condition), each.past) for each in endings)
    return tuple(dict.fromkeys(Ending(kept, past) for kept, past in pairs if kept is not None))


@lru_cache(maxsize=4096)
def _canonical(condition: Condition) -> Condition | None:
    if not condition:
        return condition
    met = Ending(ALWAYS, None)
    texts = explore(
        Ending(condition, None),
        lambda place: ((part, after) for part, after in outlook_from(place) if after),
        lambda place: [met] * holds_at_end(place.condition),
    )
    if not texts.all_endings:
        return None
    if texts == Matches([{0: charset.EVERYTHING}], [(met,)]):
        return ALWAYS
    return _met_by(texts).setdefault(None, condition)


@lru_cache(maxsize=4096)
def _met_by(texts: Matches) -> dict[None, Condition]:
    """Return the cell for the first condition that was found to allow just these texts."""
    return {}


def _smallest(edges: list[dict[int, CharSet]], endings: list[tuple[Ending, ...]]) -> Matches:
    """Drop the dead ends, merge equal states, and number the rest in the order they are met."""
    live = _live_states(edges, endings)
    ranks = {state: state for state in live | {0}}

    def row(state: int) -> dict[int, CharSet]:
        parts = defaultdict(list)
        for target in live.intersection(edges[state]):
            parts[ranks[target]].append(edges[state][target])
        return {rank: _joined(*sets) if sets[1:] else sets[0] for rank, sets in parts.items()}

    if len(ranks) <= _MOST_MERGED:
        ranks, before = dict.fromkeys(ranks, 0), None
        while ranks != before:
            WORK.spend(_WORK_PER_EDGE * len(ranks))
            leaders: dict[Hashable, int] = {}
            shapes = {at: (frozenset(endings[at]), frozenset(row(at).items())) for at in ranks}
            ranks, before = {at: leaders.setdefault(shapes[at], at) for at in sorted(ranks)}, ranks
    numbers, order, rows = {0: 0}, [0], []
    for state in order:
        targets = sorted(row(state).items(), key=lambda edge: edge[1])
        for target, _ in targets:
            if numbers.setdefault(target, len(order)) == len(order):
                order.append(target)
        rows.append({numbers[target]: members for target, members in targets})
    return Matches(rows, [endings[state] for state in order])


def _live_states(edges: list[dict[int, CharSet]], endings: list[tuple[Ending, ...]]) -> set[int]:
    sources = defaultdict(list)
    for source, row in enumerate(edges):
        for target in row:
            sources[target].append(source)
    found = [state for state, each in enumerate(endings) if each]
    live = set(found)
    for state in found:
        found += (new := set(sources[state]) - live)
        live |= new
    return live


@lru_cache(maxsize=1024)
def outlook_from(place: Ending) -> tuple[tuple[CharSet, Ending | None], ...]:
    """Divide the characters by what they make of a place. None is for those that it forbids."""
    condition, past = place
    parts = defaultdict(list)
    for part in partition(frozenset(sets_in([Thread(None, None, condition)], past))):
        code = part[0][0]
        rest = condition_after(condition, code)
        parts[None if rest is None else Ending(rest, past and past_after(past, code))].append(part)
    return tuple((_joined(*sets), following) for following, sets in parts.items())


@lru_cache(maxsize=1024)
def watched_by(condition: Condition) -> CharSet:
    """Return the characters that do not settle `condition` at once in its favour."""
    outlook = outlook_from(Ending(condition, None))
    return charset.union(*(part for part, after in outlook if after != Ending(ALWAYS, None)))


@lru_cache(maxsize=1024)
def partition(sets: frozenset[CharSet]) -> tuple[CharSet, ...]:
    """Return the classes of all characters that no set tells apart."""
    changes: defaultdict[int, int] = defaultdict(int)
    for index, members in enumerate([charset.EVERYTHING, *sets]):
        for low, high in members:
            changes[low] ^= 1 << index
            changes[high + 1] ^= 1 << index
    inside = 0
    classes = defaultdict(list)
    for low, end in pairwise(sorted(changes)):
        inside ^= changes[low]
        if inside:
            classes[inside].append((low, end - 1))
    return tuple(map(tuple, classes.values()))


_common = lru_cache(maxsize=4096)(charset.intersection)
_joined = lru_cache(maxsize=1024)(charset.union)
