"""The places between terminals, and the steps that lead from one to another."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from fstconstrain.automata import Work
from fstconstrain.expression.build import EMPTY
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar.form import opaque
from fstconstrain.frontends.grammar.lexing.terminals import NO_READING, Reading, Terminal
from fstconstrain.frontends.regex.backtracking import ALWAYS, Past, holds_at_end
from fstconstrain.frontends.regex.history import FORGOTTEN, Lookbehinds
from fstconstrain.frontends.regex.matches import Ending

_WORK_PER_READING = 30
WORK = Work("lexing the grammar, which lexer='none' leaves out,")

GAP = "%ignore"
"""The name of each rule for the ignored text between two terminals."""
MARGIN = Expression()
"""Stands for the indentation of the innermost block."""


class Line(Enum):
    INSIDE = auto()
    BROKEN = auto()
    """After a line break. Its indentation is left to the block in which the next terminal lies."""
    DEDENTED = auto()
    """The same, once a block has ended."""
    ENDED = auto()
    """At the end of the text."""


class Place(NamedTuple):
    ending: Ending
    line: Line


@dataclass(slots=True, eq=False)
class Step(Expression):
    """A terminal without the ignored text after it."""

    terminal: Terminal
    follows: tuple[Line, ...] = (Line.INSIDE,)
    leaves: Line = Line.INSIDE


@dataclass(slots=True, eq=False)
class Use(Expression):
    """One mention of a terminal in a rule."""

    terminal: Terminal
    offset: int
    steps: Expression = EMPTY
    """The terminal's step and the ignored text after it, once they are settled."""


class _TextEnd(Terminal):
    _READING = Reading(EMPTY, Ending(ALWAYS, None))

    def read(self, place: Ending) -> Reading:
        return self._READING if holds_at_end(place.condition) else NO_READING


TEXT_END: Terminal = _TextEnd()
END = Step(TEXT_END, (Line.INSIDE, Line.ENDED), Line.ENDED)


def bits(members: int) -> Iterator[int]:
    while members:
        lowest = members & -members
        yield lowest.bit_length() - 1
        members ^= lowest


class Places:
    """Numbers the places and the steps as they are met. Place 0 asks for nothing."""

    def __init__(self, lookbehinds: Lookbehinds | None) -> None:
        self._places: list[Place] = []
        self._numbers: dict[Place, int] = {}
        self._steps: list[Step] = []
        self._step_numbers: dict[Step, int] = {}
        self._marks = 0
        self._readings: dict[tuple[Step, int], tuple[Reading, int]] = {}
        self._texts: dict[tuple[Reading, frozenset[Ending]], Expression] = {}
        # For each place, the steps that were tried there, and those that differed from place 0.
        self._tried: dict[int, tuple[int, int]] = {}
        self._alike: dict[tuple[int, int], int] = {}
        self._by_effect: dict[Hashable, int] = {}
        self._inside(Past(lookbehinds, FORGOTTEN) if lookbehinds else None)
        self.start = self._inside(Past(lookbehinds, lookbehinds.start) if lookbehinds else None)

    def bit_of(self, step: Step) -> int:
        if step not in self._step_numbers:
            self._step_numbers[step] = len(self._steps)
            self._marks |= (Line.INSIDE not in step.follows) << len(self._steps)
            self._steps.append(step)
        return 1 << self._step_numbers[step]

    def exits(self, step: Step, place: int) -> int:
        return self._read(step, place)[1]

    def texts(self, step: Step, place: int, goals: int) -> Expression:
        reading, _ = self._read(step, place)
        key = reading, frozenset(self._places[goal].ending for goal in bits(goals))
        if key not in self._texts:
            texts = reading.texts(key[1])
            self._texts[key] = texts if texts is EMPTY else opaque(texts, 0)
        return self._texts[key]

    def alike(self, steps: int, place: int) -> int:
        """Return the one place that stands for all that `steps` cannot tell from `place`."""
        if not (steps and place):
            return 0
        if (steps, place) not in self._alike:
            effect = self._effect(steps, place)
            found = self._by_effect.setdefault((steps, effect), place) if effect else 0
            self._alike[steps, place] = found
        return self._alike[steps, place]

    def past_margin(self, steps: int, place: int) -> int | None:
        """If the indentation must come before any of `steps`, return the place after it."""
        ending, line = self._places[place]
        if line in (Line.INSIDE, Line.ENDED) or steps & self._marks:
            return None
        return self._number(Place(ending, Line.INSIDE))

    def _effect(self, steps: int, place: int) -> Hashable:
        ending, line = self._places[place]
        if line in (Line.BROKEN, Line.DEDENTED):
            marks = (self._steps[index] for index in bits(steps & self._marks))
            return ending, *(line in mark.follows for mark in marks)
        tried, differing = self._tried.get(place, (0, 0))
        for index in bits(steps & ~tried):
            step = self._steps[index]
            differing |= (self._read(step, place)[0] is not self._read(step, 0)[0]) << index
        self._tried[place] = tried | steps, differing
        return tuple(
            (index, self._read(self._steps[index], place)[0]) for index in bits(steps & differing)
        )

    def _read(self, step: Step, place: int) -> tuple[Reading, int]:
        if (step, place) not in self._readings:
            WORK.spend(_WORK_PER_READING)
            ending, line = self._places[place]
            reading = step.terminal.read(ending) if line in step.follows else NO_READING
            exits = sum(1 << self._number(Place(each, step.leaves)) for each in reading.endings)
            self._readings[step, place] = reading if exits else NO_READING, exits
        return self._readings[step, place]

    def _inside(self, past: Past | None) -> int:
        return self._number(Place(Ending(ALWAYS, past), Line.INSIDE))

    def _number(self, place: Place) -> int:
        number = self._numbers.setdefault(place, len(self._places))
        if number == len(self._places):
            self._places.append(place)
        return number
