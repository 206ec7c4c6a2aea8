"""From an automaton whose edges are patterns to one pattern, by eliminating its states."""

import heapq
from collections import defaultdict

from fstconstrain.automata import Work
from fstconstrain.export import patterns
from fstconstrain.export.patterns import Pattern

START, FINAL = -1, -2

_WORK_PER_EDGE = 200
_CHARACTERS_PER_WORK = 100
_COMFORTABLE_DEPTH = 20


class PatternGraph:
    """States are integers. No edge enters `START`, and none leaves `FINAL`."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._leaving: dict[int, dict[int, list[Pattern]]] = defaultdict(dict)
        self._entering: dict[int, dict[int, list[Pattern]]] = defaultdict(dict)
        self._loops: dict[int, list[Pattern]] = defaultdict(list)
        # The length of the text on all the edges into, and out of, each state.
        self._size_in: dict[int, int] = defaultdict(int)
        self._size_out: dict[int, int] = defaultdict(int)
        self._deepest: dict[int, int] = defaultdict(int)

    def add(self, source: int, pattern: Pattern, target: int) -> None:
        self._work.spend(_WORK_PER_EDGE + len(pattern.text) // _CHARACTERS_PER_WORK)
        if source == target:
            self._loops[source].append(pattern)
            return
        options = self._entering[target][source] = self._leaving[source].setdefault(target, [])
        options.append(pattern)
        self._size_out[source] += len(pattern.text)
        self._size_in[target] += len(pattern.text)
        for state in (source, target):
            self._deepest[state] = max(self._deepest[state], pattern.depth)

    def solve(self) -> Pattern:
        """Return the paths from `START` to `FINAL`. This uses the graph up."""
        costs = {state: self._cost(state) for state in self._entering if state != FINAL}
        queue = [(cost, state) for state, cost in costs.items()]
        heapq.heapify(queue)
        while queue:
            cost, state = heapq.heappop(queue)
            if costs.get(state) == cost:
                del costs[state]
                for neighbour in self._eliminate(state):
                    if neighbour in costs:
                        costs[neighbour] = self._cost(neighbour)
                        heapq.heappush(queue, (costs[neighbour], neighbour))
        return patterns.choice(self._leaving[START].get(FINAL, ()))

    def _cost(self, state: int) -> tuple[int, int, int]:
        """How deep the groups at `state` are, and how much text its removal adds and copies.

        Adding little is the aim. The other two make a long chain fold up evenly, not from one end.
        """
        ins, outs = len(self._entering[state]), len(self._leaving[state])
        size_in, size_out = self._size_in[state], self._size_out[state]
        size_loop = sum(len(loop.text) for loop in self._loops.get(state, ()))
        growth = size_in * (outs - 1) + size_out * (ins - 1) + size_loop * (ins * outs - 1)
        return self._deepest[state] // _COMFORTABLE_DEPTH, growth, size_in + size_out

    def _eliminate(self, state: int) -> list[int]:
        """Replace the paths through `state` with edges, and return its neighbours."""
        heads, tails = {}, {}
        for source, options in self._entering.pop(state).items():
            heads[source] = patterns.choice(options)
            del self._leaving[source][state]
            self._size_out[source] -= sum(len(pattern.text) for pattern in options)
        for target, options in self._leaving.pop(state).items():
            tails[target] = patterns.choice(options)
            del self._entering[target][state]
            self._size_in[target] -= sum(len(pattern.text) for pattern in options)
        loop = patterns.repeat(patterns.choice(self._loops.pop(state, ())), 0, None)
        for source, head in heads.items():
            for target, tail in tails.items():
                self.add(source, patterns.sequence([head, loop, tail]), target)
        return [*heads, *tails]
