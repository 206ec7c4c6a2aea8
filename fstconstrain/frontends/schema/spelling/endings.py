"""The shortest ways to end an object, and bounds on their size, which a budget asks for."""

from bisect import bisect_left
from functools import partial
from operator import itemgetter

from fstconstrain.automata import shortest_text
from fstconstrain.expression._calls import Lazy
from fstconstrain.expression.build import sequence
from fstconstrain.expression.nodes import Expression, Measure
from fstconstrain.frontends.schema.shapes import (
    Ending,
    Members,
    Progress,
    Shape,
    is_shallow,
    set_bits,
)
from fstconstrain.frontends.schema.shapes.weights import SizeTable, Weights
from fstconstrain.frontends.schema.spelling._pieces import Pieces

_BLOCK = 8
"""An ending is cut into this many parts, and so on down, so that the next ending shares most."""


class Endings:
    """Each public method returns None where the answer takes a search through the moves."""

    def __init__(self, members: Members, pieces: Pieces, close: Expression) -> None:
        self._members, self._pieces, self._close = members, pieces, close
        self._width = _BLOCK
        while self._width < len(members.names):
            self._width *= _BLOCK
        self._rules: dict[tuple[int, Shape], Expression] = {}
        self._sizes: dict[tuple[int, Shape], int | None] = {}
        self._size_tables: dict[int, SizeTable] = {}
        self._last = Ending(0), close

    def from_start(self) -> Expression | None:
        """Match the members of an object that may not be empty, and its close."""
        members = self._members
        ending = members.ending(members.start, self._size_of)
        if ending is None:
            return None
        due, picks = ending
        at = (due & -due).bit_length() - 1
        if due and not (picks and picks[0][0] < at):
            value, ending = members.values[at], Ending(due & due - 1, picks)
        else:
            (at, value), ending = picks[0], Ending(due, picks[1:])
        return sequence(self._pieces.member(members.names[at], value), self._written(ending))

    def from_state(self, state: Progress) -> Expression | None:
        """Match what is owed after a member."""
        if self._members.may_end(state):
            return self._close
        ending = self._members.ending(state, self._size_of)
        return None if ending is None else self._written(ending)

    def reserve(self, state: Progress, measure: Measure) -> int | None:
        """Bound the size of what follows any key that is offered."""
        weights = Weights(
            self._members.values,
            partial(self._weigh_member, measure),
            partial(self._weigh_value, measure),
            self._size_tables.setdefault(measure.mark, SizeTable()),
        )
        reserve = self._members.reserve(state, weights, self._size_of)
        return None if reserve is None else reserve + measure.size(self._close)

    def _written(self, ending: Ending) -> Expression:
        """The optional keys that are offered together all ask for one ending."""
        known, written = self._last
        if ending != known:
            written = sequence(self._block(0, self._width, ending), self._close)
            self._last = ending, written
        return written

    def _block(self, low: int, width: int, ending: Ending) -> Expression:
        """Match the members of `width` keys from the index `low`, where the bits start."""
        due, picks = ending
        if width == _BLOCK or due.bit_count() + len(picks) <= _BLOCK:
            values = self._members.values
            named = [(low + at, values[low + at]) for at in set_bits(due)]
            if picks:
                named = sorted([*named, *picks], key=itemgetter(0))
            return sequence(*[self._rule(*pick) for pick in named])
        width //= _BLOCK
        parts = []
        for start in range(low, low + _BLOCK * width, width):
            count = bisect_left(picks, start + width, key=itemgetter(0))
            part = Ending(due & (1 << width) - 1, picks[:count])
            due, picks = due >> width, picks[count:]
            if part.due or count:
                parts.append(Lazy(self._block, start, width, part))
        return sequence(*parts)

    def _rule(self, at: int, value: Shape) -> Expression:
        rule = self._rules.get((at, value))
        if rule is None:
            rule = self._rules[at, value] = Lazy(self._pieces.following, at, value)
        return rule

    def _weigh_member(self, measure: Measure, at: int, value: Shape) -> int:
        return measure.size(self._rule(at, value))

    def _weigh_value(self, measure: Measure, at: int, value: Shape) -> int:
        return max(map(measure.size, self._pieces.values(at, value)))

    def _size_of(self, at: int, value: Shape) -> int | None:
        """A deep value is not sized, since its shortest text might depend on the answer."""
        if (at, value) not in self._sizes:
            text = shortest_text(self._rule(at, value)) if is_shallow(value) else None
            self._sizes[at, value] = None if text is None else len(text.encode())
        return self._sizes[at, value]
