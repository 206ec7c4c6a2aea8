"""The steps that lead from one place between terminals to another."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum, auto

from fstconstrain.automata import Work
from fstconstrain.expression.build import EMPTY
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar.lexing.terminals import NO_READING, Reading, Terminal
from fstconstrain.frontends.regex.backtracking import ALWAYS, holds_at_end
from fstconstrain.frontends.regex.matches import Ending

WORK = Work("lexing the grammar, which lexer='none' leaves out,")

GAP = "%ignore"
"""The name of each rule for the ignored text between two terminals."""
MARGIN = Expression()
"""Stands for the indentation of the innermost block."""


class Line(IntEnum):
    INSIDE = auto()
    BROKEN = auto()
    """After a line break. Its indentation is left to the block in which the next terminal lies."""
    DEDENTED = auto()
    """The same, once a block has ended."""
    ENDED = auto()
    """At the end of the text."""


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
