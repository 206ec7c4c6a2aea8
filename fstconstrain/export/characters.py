"""The minimal automaton over characters of a finite-state term."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from fstconstrain.automata import Term, Work
from fstconstrain.expression import charset
from fstconstrain.expression.charset import CharSet

_WORK_PER_TERM = 400
_WORK_PER_ARC = 10


@dataclass
class CharacterAutomaton:
    start: int
    finals: set[int]
    edges: list[dict[int, CharSet]]
    """For each state, the characters that lead to each target."""


def character_automaton(start: Term, work: Work) -> CharacterAutomaton:
    decoder = CharacterDecoder(work)
    numbers = {start: 0}
    terms = [start]
    edges = []
    for term in terms:
        successors = decoder.successors(term)
        for successor in successors:
            if numbers.setdefault(successor, len(terms)) == len(terms):
                terms.append(successor)
        work.check_states(len(terms))
        edges.append({numbers[successor]: members for successor, members in successors.items()})
    finals = {numbers[term] for term in terms if term.accepting}
    return _minimized(CharacterAutomaton(0, finals, edges), work)


class CharacterDecoder:
    """Reads the edges of terms as characters, and remembers them."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._known: dict[tuple[Term, int], dict[Term, CharSet]] = {}

    def successors(self, term: Term, awaited: int = 0) -> dict[Term, CharSet]:
        """Read a whole character, or the low bits that `awaited` continuation bytes carry."""
        if (term, awaited) not in self._known:
            self._work.spend(_WORK_PER_TERM)
            ranges: dict[Term, list[tuple[int, int]]] = defaultdict(list)
            for successor, members in term.edges().items():
                for byte in members:
                    bits, later = (byte & 0x3F, awaited - 1) if awaited else _first_bits(byte)
                    if not later:
                        ranges[successor].append((bits, bits))
                        continue
                    base = bits << 6 * later
                    for target, rest in self.successors(successor, later).items():
                        ranges[target] += [(base + low, base + high) for low, high in rest]
            self._work.spend(_WORK_PER_ARC * sum(map(len, ranges.values())))
            merged = {target: _merged(spans, awaited) for target, spans in ranges.items()}
            self._known[term, awaited] = merged
        return self._known[term, awaited]


def _merged(spans: list[tuple[int, int]], awaited: int) -> CharSet:
    # Three continuation bytes can hold values that look like surrogates, and are not.
    if awaited < 3:
        return charset.from_ranges(spans)
    shift = 0x10000
    shifted = charset.from_ranges((low + shift, high + shift) for low, high in spans)
    return tuple((low - shift, high - shift) for low, high in shifted)


def _first_bits(byte: int) -> tuple[int, int]:
    """Return the payload of a character's first byte, and how many bytes follow it."""
    if byte < 0x80:
        return byte, 0
    later = 1 if byte < 0xE0 else 2 if byte < 0xF0 else 3
    return byte & 0x3F >> later, later


def _minimized(automaton: CharacterAutomaton, work: Work) -> CharacterAutomaton:
    import pynini

    classes, labels = _alphabet(
        {members for row in automaton.edges for members in row.values()}, work
    )
    fst = pynini.Fst()
    one = pynini.Weight.one(fst.weight_type())
    fst.add_states(len(automaton.edges))
    fst.set_start(automaton.start)
    for state in automaton.finals:
        fst.set_final(state)
    for state, row in enumerate(automaton.edges):
        for target, members in row.items():
            work.spend(_WORK_PER_ARC * len(labels[members]))
            for label in labels[members]:
                fst.add_arc(state, pynini.Arc(label, label, one, target))
    fst.minimize()
    edges = []
    for state in fst.states():
        leading = defaultdict(list)
        for arc in fst.arcs(state):
            leading[arc.nextstate].append(classes[arc.ilabel])
        edges.append({target: charset.union(*sets) for target, sets in leading.items()})
    finals = {state for state in fst.states() if fst.final(state) == one}
    return CharacterAutomaton(fst.start(), finals, edges)


def _alphabet(
    sets: Iterable[CharSet], work: Work
) -> tuple[dict[int, CharSet], dict[CharSet, list[int]]]:
    """Number the classes of characters that no set tells apart, and list each set's classes."""
    ordered = sorted(sets)
    changes = defaultdict(set)
    for index, members in enumerate(ordered):
        for low, high in members:
            changes[low].add(index)
            changes[high + 1].add(index)
    inside: frozenset[int] = frozenset()
    spans = defaultdict(list)
    for low, end in pairwise(sorted(changes)):
        inside ^= changes[low]
        work.spend(len(inside))
        spans[inside].append((low, end - 1))
    classes = {}
    labels = defaultdict(list)
    for label, (indices, ranges) in enumerate(spans.items(), 1):
        classes[label] = tuple(ranges)
        for index in indices:
            labels[ordered[index]].append(label)
    return classes, labels
