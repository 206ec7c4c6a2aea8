"""What a pattern's lookbehinds need to remember of the text so far."""

from collections import defaultdict
from collections.abc import Iterable

from fstconstrain.expression import charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.frontends.regex.assertions import TEXT_START, Behind, Trail

History = frozenset[tuple[int, int]]
"""The pairs (trail number, length) for which the text ends with that much of that trail."""

FORGOTTEN: History = frozenset()


class Lookbehinds:
    """The automaton over characters whose states are histories."""

    def __init__(self, assertions: Iterable[Behind]) -> None:
        numbers: dict[Trail, int] = {}
        self._goals = {
            assertion: {
                (numbers.setdefault(trail, len(numbers)), len(trail)) for trail in assertion.trails
            }
            for assertion in assertions
        }
        self._trails = list(numbers)
        self._unstarted = frozenset((number, 0) for number in numbers.values())
        self.start = self._unstarted.union(self._awaited(self._unstarted).get(TEXT_START, ()))

    def holds(self, assertion: Behind, history: History) -> bool:
        return history.isdisjoint(self._goals[assertion]) == assertion.negated

    def split(self, members: CharSet, history: History) -> list[tuple[CharSet, History]]:
        """Divide `members` by the history that follows each character."""
        parts = [(members, self._unstarted)]
        for awaited, progress in self._awaited(history).items():
            finer = []
            for part, following in parts:
                inside = charset.intersection(part, awaited)
                if inside:
                    finer.append((inside, following.union(progress)))
                if inside != part:
                    finer.append((charset.difference(part, inside) if inside else part, following))
            parts = finer
        return parts

    def _awaited(self, history: History) -> dict[CharSet, list[tuple[int, int]]]:
        """Map each set that would lengthen some partial matches to the lengthened ones."""
        progress = defaultdict(list)
        for number, length in history:
            if length < len(self._trails[number]):
                progress[self._trails[number][length]].append((number, length + 1))
        return progress
