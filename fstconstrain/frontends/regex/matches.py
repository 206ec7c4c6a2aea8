"""Automata over characters whose final states put conditions on the text that follows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeVar

from fstconstrain.expression import charset
from fstconstrain.expression.build import EMPTY, NOTHING, chars, choice, repeat, sequence
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Expression, Rule
from fstconstrain.frontends.regex import _minimal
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
        kept = Matches(*_minimal.smallest(self.edges, endings))
        return _Onward(kept, 0).body() if kept.all_endings else NOTHING


@dataclass(repr=False, unsafe_hash=True)
class _Onward(Rule):
    matches: Matches
    state: int

    name = "terminal"
    finite_state = True

    def body(self) -> Expression:
        """Write out the nearer states. The engine knows more of ordinary parts, and shares them."""
        return self._onward(self.state, {})

    def _onward(self, state: int, written: dict[int, Expression]) -> Expression:
        if state in written or len(written) >= _MOST_WRITTEN_OUT:
            return written.get(state) or _Onward(self.matches, state)
        written[state] = _Onward(self.matches, state)
        edges = self.matches.edges[state]
        moves = [(on, self._onward(to, written)) for to, on in edges.items() if to != state]
        options = [sequence(chars(on), rest) for on, rest in moves]
        rest = choice([*options, EMPTY] if self.matches.endings[state] else options)
        written[state] = sequence(repeat(chars(edges.get(state, ()))), rest)
        return written[state]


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
    return Matches(*_minimal.smallest(edges, [_simplest(endings(state)) for state in states]))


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


partition = lru_cache(maxsize=1024)(_minimal.partition)
_common = lru_cache(maxsize=4096)(charset.intersection)
_joined = lru_cache(maxsize=1024)(charset.union)
