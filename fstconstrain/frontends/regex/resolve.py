"""Turn a tree with assertions into an automaton that is built a state at a time.

A state says what is left to match, and what lookbehinds remember. So a lookbehind is decided on
the spot, and a lookahead is an intersection with everything that follows it. Parts that no
assertion depends on are passed through whole.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from fstconstrain.automata import charge_step
from fstconstrain.expression.build import (
    ANY_BYTES,
    NOTHING,
    chars,
    choice,
    repeat,
    sequence,
)
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import (
    Chars,
    Choice,
    Complement,
    Expression,
    Intersection,
    Literal,
    Repeat,
    Rule,
    Sequence,
    Trimmed,
)
from fstconstrain.frontends.regex.assertions import Ahead, Behind, End
from fstconstrain.frontends.regex.census import Census
from fstconstrain.frontends.regex.history import FORGOTTEN, History, Lookbehinds

_WORK_PER_STATE = 400


def resolve_assertions(tree: Expression, census: Census) -> Expression:
    """Return an expression without assertions for the texts that `tree` matches in full."""
    automaton = _Automaton(census)
    return Trimmed(automaton.expand(automaton.push(tree, None), automaton.lookbehinds.start, 0))


@dataclass(frozen=True, slots=True)
class _Agenda:
    """A linked list of what is left to match."""

    node: Expression
    begun: int
    """How many items or iterations of `node` have been entered."""
    rest: _Agenda | None
    asserts: bool = field(compare=False)
    looks_behind: bool = field(compare=False)
    """These two describe the whole list."""

    def head(self) -> Expression:
        """Return what is left of `node`."""
        node, begun = self.node, self.begun
        if begun and isinstance(node, Sequence):
            return sequence(*node.items[begun:])
        if begun and isinstance(node, Repeat):
            high = None if node.high is None else node.high - begun
            return repeat(node.body, max(node.low - begun, 0), high)
        return node


@dataclass(repr=False, unsafe_hash=True)
class _State(Rule):
    automaton: _Automaton
    agenda: _Agenda
    history: History
    idle_loops: int

    name = "regex"
    finite_state = has_dead_ends = True

    def body(self) -> Expression:
        charge_step(_WORK_PER_STATE)
        return self.automaton.expand(self.agenda, self.history, self.idle_loops)


class _Automaton:
    """Throughout, `idle_loops` counts the enclosing iterations that have consumed nothing yet."""

    def __init__(self, census: Census) -> None:
        self._census = census
        self.lookbehinds = Lookbehinds(census.lookbehinds)

    def push(self, node: Expression, rest: _Agenda | None, begun: int = 0) -> _Agenda:
        if isinstance(node, Sequence) and begun == len(node.items) - 1:
            return self.push(node.items[begun], rest)
        skipped = begun if isinstance(node, Sequence) else 0
        asserts = self._census.asserts(node, skipped) or bool(rest and rest.asserts)
        looks_behind = self._census.looks_behind(node, skipped) or bool(rest and rest.looks_behind)
        return _Agenda(node, begun, rest, asserts, looks_behind)

    def expand(self, agenda: _Agenda, history: History, idle_loops: int) -> Expression:
        """Take one step: return the agenda's language in terms of other states."""
        node, begun, rest = agenda.node, agenda.begun, agenda.rest
        if not agenda.asserts:
            return self._state(agenda, history, idle_loops)
        skipped = begun if isinstance(node, Sequence) else 0
        if not (idle_loops or agenda.looks_behind or self._census.asserts(node, skipped)):
            return sequence(agenda.head(), self._state(rest, FORGOTTEN, 0))
        match node:
            case Literal(text=""):
                return self._state(rest, history, idle_loops)
            case Literal(text=text):
                return sequence(node, self._state(rest, self.lookbehinds.after(text, history), 0))
            case Chars(members=members):
                return self._consume(members, rest, history)
            case Sequence(items=items):
                first = self.push(items[begun], self.push(node, rest, begun + 1))
                return self.expand(first, history, idle_loops)
            case Choice(options=options):
                agendas = [self.push(option, rest) for option in options]
                return choice([self.expand(each, history, idle_loops) for each in agendas])
            case Repeat():
                return self._iterate(node, begun, rest, history, idle_loops)
            case Rule():
                return self.expand(self.push(node.body(), rest), history, idle_loops)
            case Behind() if not self.lookbehinds.holds(node, history):
                return NOTHING
            case Behind():
                return self._state(rest, history, idle_loops)
        return Intersection((self._state(rest, history, idle_loops), self._demand(node, history)))

    def _demand(self, assertion: Expression, history: History) -> Expression:
        """Return what a lookahead or an end anchor asks of all the remaining text."""
        if isinstance(assertion, End):
            return assertion.rest
        assert isinstance(assertion, Ahead)
        texts = self.expand(self.push(assertion.body, self.push(ANY_BYTES, None)), history, 0)
        return Complement(texts) if assertion.negated else texts

    def _iterate(
        self, loop: Repeat, begun: int, rest: _Agenda | None, history: History, idle_loops: int
    ) -> Expression:
        if begun and idle_loops:
            # An empty iteration is only of use to make up the count. Others would never end.
            if begun > loop.low:
                return NOTHING
            idle_loops -= 1
        options = [self._state(rest, history, idle_loops)] if begun >= loop.low else []
        if begun != loop.high:
            count = min(begun, loop.low) + 1 if loop.high is None else begun + 1
            again = self.push(loop.body, self.push(loop, rest, count))
            options.append(self.expand(again, history, idle_loops + 1))
        return choice(options)

    def _consume(self, members: CharSet, rest: _Agenda | None, history: History) -> Expression:
        if rest is None or not rest.looks_behind:
            return sequence(chars(members), self._state(rest, FORGOTTEN, 0))
        return choice(
            sequence(chars(part), self._state(rest, following, 0))
            for part, following in self.lookbehinds.split(members, history)
        )

    def _state(self, agenda: _Agenda | None, history: History, idle_loops: int) -> Expression:
        if agenda is not None and agenda.asserts:
            return _State(self, agenda, history if agenda.looks_behind else FORGOTTEN, idle_loops)
        items = []
        while agenda is not None:
            items.append(agenda.head())
            agenda = agenda.rest
        return sequence(*items)
