"""The minimal automaton over characters of a finite-state term."""

from collections import defaultdict
from dataclasses import dataclass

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
    """Merge the states that no text tells apart, and drop those from which none is accepted."""
    blocks = _equal_states(automaton, work)
    if not any(automaton.start in block for block in blocks):
        return CharacterAutomaton(0, set(), [{}])
    blocks.sort(key=min)
    numbers = {state: number for number, block in enumerate(blocks) for state in block}
    edges = []
    for block in blocks:
        leading = defaultdict(list)
        for target, members in automaton.edges[min(block)].items():
            if target in numbers:
                leading[numbers[target]].append(members)
        edges.append({target: charset.union(*sets) for target, sets in leading.items()})
    finals = {numbers[state] for state in automaton.finals}
    return CharacterAutomaton(numbers[automaton.start], finals, edges)


def _equal_states(automaton: CharacterAutomaton, work: Work) -> list[set[int]]:
    """Hopcroft's algorithm, which here splits by all the characters that lead into a block."""
    arrivals = defaultdict(list)
    for state, row in enumerate(automaton.edges):
        for target, members in row.items():
            arrivals[target].append((state, members))
    numbers = dict.fromkeys(automaton.finals, 0)
    live = list(numbers)
    for target in live:
        for state, _ in arrivals[target]:
            if state not in numbers:
                numbers[state] = 1
                live.append(state)
    blocks = [set(automaton.finals), numbers.keys() - automaton.finals]
    pending = [0, 1]
    while pending:
        entering = defaultdict(list)
        for target in blocks[pending.pop()]:
            for state, members in arrivals[target]:
                work.spend(_WORK_PER_ARC * (1 + len(members)))
                entering[state].append(members)
        splits: dict[int, dict[CharSet, set[int]]] = defaultdict(lambda: defaultdict(set))
        for state, sets in entering.items():
            splits[numbers[state]][charset.union(*sets)].add(state)
        for number, parts in splits.items():
            blocks[number].difference_update(*parts.values())
            # The largest part keeps the number: what it would split, the others have split.
            *smaller, blocks[number] = sorted([blocks[number], *parts.values()], key=len)
            for part in filter(None, smaller):
                numbers.update(dict.fromkeys(part, len(blocks)))
                pending.append(len(blocks))
                blocks.append(part)
    return list(filter(None, blocks))
