"""What a pattern's lookbehinds need to remember of the text so far."""

from collections import defaultdict
from collections.abc import Iterable

from fstconstrain.expression import charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.frontends.regex.assertions import TEXT_START, Behind, Trail
from fstconstrain.limits import check_limit

History = frozenset[int]
"""The beginnings of trails with which the text ends, as nodes of the trie of all trails."""

_ROOT = 0
FORGOTTEN: History = frozenset([_ROOT])

_MAX_KEPT_SPLITS = 1024
# Each of a great many states may hold a history, so histories have to stay small.
_STATES_PER_OVERLAP = 2000


class Lookbehinds:
    """The automaton over characters whose states are histories."""

    def __init__(self, assertions: Iterable[Behind]) -> None:
        self._children: list[dict[CharSet, int]] = [{}]
        self.reach = 0
        self._goals = {behind: set(map(self._add, behind.trails)) for behind in assertions}
        # In a split, each set can cut every part that the others left.
        sets = {members for children in self._children for members in children}
        self.sets = sets - {TEXT_START}
        check_limit("max_states", len(sets) ** 2, "the number of cases that lookbehinds tell apart")
        self._splits: dict[tuple[CharSet, History], list[tuple[CharSet, History]]] = {}
        self.start = FORGOTTEN.union(self._awaited(FORGOTTEN).get(TEXT_START, ()))

    def holds(self, assertion: Behind, history: History) -> bool:
        return history.isdisjoint(self._goals[assertion]) == assertion.negated

    def after(self, text: str, history: History) -> History:
        if len(text) > self.reach:
            text, history = text[len(text) - self.reach :], FORGOTTEN
        for code in map(ord, text):
            [(_, history)] = self.split(((code, code),), history)
        return history

    def split(self, members: CharSet, history: History) -> list[tuple[CharSet, History]]:
        """Divide `members` by the history that follows each character."""
        parts = self._splits.get((members, history))
        if parts is None:
            if len(self._splits) >= _MAX_KEPT_SPLITS:
                self._splits.clear()
            parts = self._splits[members, history] = self._split_anew(members, history)
        return parts

    def _split_anew(self, members: CharSet, history: History) -> list[tuple[CharSet, History]]:
        cost = len(history) * _STATES_PER_OVERLAP
        check_limit("max_states", cost, "the cost of a lookbehind that overlaps itself so often")
        parts = [(members, FORGOTTEN)]
        for awaited, nodes in self._awaited(history).items():
            finer = []
            for part, following in parts:
                inside = charset.intersection(part, awaited)
                if inside:
                    finer.append((inside, following.union(nodes)))
                if inside != part:
                    finer.append((charset.difference(part, inside) if inside else part, following))
            parts = finer
        return parts

    def _awaited(self, history: History) -> dict[CharSet, list[int]]:
        """Map each set of characters that would continue some trails to the nodes it leads to."""
        awaited = defaultdict(list)
        for node in history:
            for members, child in self._children[node].items():
                awaited[members].append(child)
        return awaited

    def _add(self, trail: Trail) -> int:
        node = _ROOT
        for members in trail:
            node = self._children[node].setdefault(members, len(self._children))
            if node == len(self._children):
                self._children.append({})
        self.reach = max(self.reach, len(trail))
        return node
