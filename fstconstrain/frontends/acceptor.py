"""Constraints from users' own pynini acceptors.

The acceptor is copied into Python lists and determinized lazily, so OpenFst never runs an
algorithm whose cost could explode.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.expression import charset, utf8
from fstconstrain.expression.build import EMPTY, NOTHING, chars, choice, sequence
from fstconstrain.expression.nodes import Bytes, Expression, Rule
from fstconstrain.expression.symbols import EPSILON, NUL_BYTE, NUL_CHARACTER, Symbol, byte_symbol
from fstconstrain.limits import check_limit

_WORK_PER_ARC = 10


def from_fst(acceptor: Any, *, token_type: Literal["byte", "utf8"] = "byte") -> Constraint:
    """Make a constraint of the valid UTF-8 texts that an unweighted pynini acceptor accepts.

    The acceptor may have epsilons and be non-deterministic, and is not changed. `token_type` is
    the one it was compiled with: its symbols are bytes, with 256 for NUL, or code points, with
    0x110000 for NUL.
    """
    from fstconstrain.vocabulary.openfst import pynini, pywrapfst

    if token_type not in ("byte", "utf8"):
        raise ConstraintError(f"token_type must be 'byte' or 'utf8', not {token_type!r}")
    if not isinstance(acceptor, pywrapfst.Fst):
        raise ConstraintError(f"expected a pynini.Fst, not {type(acceptor).__name__}")
    fst = pynini.Fst.from_pywrapfst(acceptor)
    _check_size(fst)
    _check_acceptor(fst)
    _check_symbols(fst, token_type)
    fst = _valid_utf8_part(fst) if token_type == "byte" else fst.connect()
    _check_size(fst)
    zero = pynini.Weight.zero(fst.weight_type())
    automaton = _Automaton(
        arcs=[[(arc.ilabel, arc.nextstate) for arc in fst.arcs(state)] for state in fst.states()],
        start=fst.start(),
        finals={state for state in fst.states() if fst.final(state) != zero},
        reads_bytes=token_type == "byte",
    )
    return _constraint(automaton)


def _constraint(automaton: _Automaton) -> Constraint:
    return Constraint(
        _Subset(automaton, frozenset([automaton.start])) if automaton.finals else NOTHING,
        description=f"from_fst(<{len(automaton.arcs):,} useful states>)",
        recipe=partial(_constraint, automaton),
    )


def _check_size(fst: Any) -> None:
    check_limit("max_states", fst.num_states(), "the number of states in the acceptor")
    arcs = sum(map(fst.num_arcs, fst.states()))
    check_limit("max_step_work", arcs * _WORK_PER_ARC, "the work of reading the acceptor's arcs")


def _check_acceptor(fst: Any) -> None:
    from fstconstrain.vocabulary.openfst import pynini

    if fst.start() != pynini.NO_STATE_ID and not fst.verify():
        raise ConstraintError("the acceptor is malformed: its verify() fails")
    if fst.properties(pynini.ACCEPTOR, True) != pynini.ACCEPTOR:
        raise ConstraintError(
            "expected an acceptor, not a transducer; take one side with "
            "pynini.project(fst, 'input') or 'output'"
        )
    if fst.properties(pynini.UNWEIGHTED, True) != pynini.UNWEIGHTED:
        raise ConstraintError(
            "the acceptor has weights, which a constraint cannot honour; remove them with "
            "pynini.arcmap(fst, map_type='rmweight')"
        )


def _check_symbols(fst: Any, token_type: str) -> None:
    table = fst.input_symbols()
    symbols = {arc.ilabel for state in fst.states() for arc in fst.arcs(state)} - {EPSILON}
    for symbol in sorted(symbols):
        if token_type == "byte" and symbol > NUL_BYTE:
            raise ConstraintError(
                f"pynini's label {symbol} is not a byte; pass token_type='utf8' if the labels are "
                "code points, and use pynini.escape on text with square brackets"
            )
        if symbol != NUL_CHARACTER and not charset.contains(charset.EVERYTHING, symbol):
            raise ConstraintError(f"pynini's label {symbol} is not a Unicode character")
        # Tables of bytes and characters put the names of unprintable ones in angle brackets.
        name = table.find(symbol) if table else ""
        if name and not name.startswith("<") and list(map(ord, name)) != [symbol]:
            raise ConstraintError(
                f"pynini's label {symbol} stands for the symbol {name!r}; "
                "compile the acceptor from bytes or characters, without a symbol table"
            )


def _valid_utf8_part(fst: Any) -> Any:
    from fstconstrain.vocabulary.openfst import pynini

    valid = pynini.Fst(fst.arc_type())
    one = pynini.Weight.one(valid.weight_type())
    valid.add_states(len(utf8.STATES))
    valid.set_start(utf8.BETWEEN_CHARACTERS).set_final(utf8.BETWEEN_CHARACTERS)
    for state, transitions in enumerate(utf8.TRANSITIONS):
        for low, high, target in transitions:
            for symbol in map(byte_symbol, range(low, high + 1)):
                valid.add_arc(state, pynini.Arc(symbol, symbol, one, target))
    return pynini.compose(fst, valid.arcsort("ilabel"))


@dataclass(eq=False)
class _Automaton:
    """An acceptor in which every state leads to a final one."""

    arcs: list[list[tuple[Symbol, int]]]
    start: int
    finals: set[int]
    reads_bytes: bool

    def closure(self, states: Iterable[int]) -> set[int]:
        reached = set(states)
        pending = list(reached)
        while pending:
            for symbol, target in self.arcs[pending.pop()]:
                if symbol == EPSILON and target not in reached:
                    reached.add(target)
                    pending.append(target)
        return reached

    def one_of(self, symbols: Iterable[Symbol]) -> Expression:
        if self.reads_bytes:
            return Bytes(bytes(sorted(symbol % NUL_BYTE for symbol in symbols)))
        return chars(charset.of("".join(chr(symbol % NUL_CHARACTER) for symbol in symbols)))

    @cached_property
    def ways_out(self) -> dict[int, tuple[int, Symbol, int]]:
        """For each state, the bytes to a final one, and the first symbol and target on the way."""
        entering = defaultdict(list)
        for source, arcs in enumerate(self.arcs):
            for symbol, target in arcs:
                entering[target].append((symbol, source))
        ways: dict[int, tuple[int, Symbol, int]] = {}
        queue = [(0, state, EPSILON, state) for state in sorted(self.finals)]
        while queue:
            distance, state, symbol, target = heapq.heappop(queue)
            if state in ways:
                continue
            ways[state] = distance, symbol, target
            for earlier, source in entering[state]:
                if source not in ways:
                    first = (symbol, target) if earlier == EPSILON else (earlier, state)
                    heapq.heappush(queue, (distance + self._width(earlier), source, *first))
        return ways

    def _width(self, symbol: Symbol) -> int:
        if symbol == EPSILON:
            return 0
        return 1 if self.reads_bytes else len(chr(symbol % NUL_CHARACTER).encode())


@dataclass(repr=False, unsafe_hash=True)
class _Subset(Rule):
    """A state of the subset construction."""

    automaton: _Automaton
    states: frozenset[int]

    name = "acceptor"
    finite_state = True

    def body(self) -> Expression:
        automaton = self.automaton
        states = automaton.closure(self.states)
        targets = defaultdict(set)
        for state in states:
            for symbol, target in automaton.arcs[state]:
                targets[symbol].add(target)
        targets.pop(EPSILON, None)
        symbols = defaultdict(list)
        for symbol, subset in targets.items():
            symbols[frozenset(subset)].append(symbol)
        steps = [self._step(leading, subset) for subset, leading in symbols.items()]
        return choice(steps if states.isdisjoint(automaton.finals) else [EMPTY, *steps])

    def shortcut(self) -> Expression:
        distance, symbol, target = min(self.automaton.ways_out[state] for state in self.states)
        return self._step([symbol], frozenset([target])) if distance else EMPTY

    def _step(self, symbols: list[Symbol], targets: frozenset[int]) -> Expression:
        return sequence(self.automaton.one_of(symbols), _Subset(self.automaton, targets))
