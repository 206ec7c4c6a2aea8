"""The items of an array in any syntax, written out from their state machine."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

from fstconstrain.automata import charge_step, texts_by_length
from fstconstrain.expression.build import (
    EMPTY,
    NOTHING,
    choice,
    literal,
    repeat,
    separated,
    sequence,
    subtract,
)
from fstconstrain.expression.nodes import Capture, Expression, Measure, Remainder
from fstconstrain.frontends.schema.shapes import Item, Items, Position, Shape, Strings
from fstconstrain.frontends.schema.shapes.algebra import expand
from fstconstrain.frontends.schema.shapes.model import Pattern, Plain
from fstconstrain.frontends.schema.shapes.seen import Seen
from fstconstrain.frontends.schema.spelling.fillers import Fillers
from fstconstrain.frontends.schema.spelling.lazy import Lazy

_WORK_PER_FILLER = 1000


class ItemWriter:
    """A subclass gives the syntax. Between two items come `_gap`, `_mark` and `_after_mark`."""

    _items: Items
    _gap: Expression
    _mark: Expression
    _after_mark: Expression
    _close: Expression
    _before_scalar: Expression = EMPTY
    _openings: Mapping[type, bytes] = {}
    """For a type of values, the byte with which they all start."""

    def __init__(self) -> None:
        self._fillers: Fillers | None = None
        self._filler_sizes: dict[int, list[tuple[int, int]]] = {}

    def _value(self, shape: Shape) -> Expression:
        raise NotImplementedError

    def _read_item(self, text: bytes, is_marked: bool) -> Any:
        """Read an item's text, which goes on to the end of the mark if `is_marked`."""
        raise NotImplementedError

    @property
    def may_be_empty(self) -> bool:
        return self._items.may_end(self._items.start)

    def filled(self, shortest: bool) -> Expression:
        """Match one or more items, and the end. A shortest array may do without them."""
        if shortest and self.may_be_empty:
            return NOTHING
        return self._entries(self._items.start, shortest)

    def _entries(self, state: Position, shortest: bool) -> Expression:
        separator = sequence(self._mark, self._after_mark)
        if run := self._items.run(state):
            item = sequence(self._value(run.value), self._gap)
            return sequence(separated(item, separator, run.low, run.high), self._close)
        if shortest and (owed := self._items.distinct_owed(state)):
            return sequence(self._shortest_values().run(state.seen, owed), self._close)
        moves = self._items.shortest_moves(state) if shortest else self._items.moves(state)
        loops, onward = [], []
        for move in moves:
            if move.after == state and not move.remember:
                loops.append(self._spelled(move))
            else:
                onward.append(self._item(move, shortest))
        looping = sequence(choice(loops), self._gap)
        if self._items.may_end(state):
            onward.append(sequence(looping, self._close))
        return sequence(repeat(sequence(looping, separator)), choice(onward))

    def _spelled(self, move: Item) -> Expression:
        value = self._value(move.value)
        if move.but_strings:
            seen = Pattern(move.but_strings, move.but_strings)
            return subtract(value, self._value(Plain((Strings(patterns=(seen,)),), True)))
        if move.but_integers:
            # Zero has a second spelling, which only a range that goes on below it has.
            has_sign = "0" not in move.but_integers and "-1" not in move.but_integers
            seen_ones = choice([move.but_integers, NOTHING if has_sign else literal("-0")])
            return subtract(value, sequence(self._before_scalar, seen_ones))
        return value

    def _item(self, move: Item, shortest: bool) -> Expression:
        """Match an item and the rest of the array."""
        value, after, items = self._spelled(move), move.after, self._items
        if shortest and items.may_end(after):
            return sequence(value, self._gap, self._close)
        if not move.remember:
            return sequence(value, self._gap, Lazy(self._rest, after))
        if not items.surely_goes_on(after):
            return Capture(value, partial(self._after_value, after))
        # A value is read as late as can be, since few tokens reach that far: each is a call back
        # into Python, for a state of its own.
        opening = b"" if shortest else self._opening(after)
        ahead = sequence(self._after_mark, literal(opening.decode())) if opening else EMPTY
        owed = items.distinct_owed(after)
        more = Capture(
            sequence(value, self._gap, self._mark, ahead),
            partial(self._after_marked, after, opening),
            partial(self._reserve, owed) if owed else None,
        )
        last = self._close if items.may_end(after) else NOTHING
        return choice((more, sequence(value, self._gap, last)))

    def _opening(self, state: Position) -> bytes:
        """Return the quote or the bracket with which the next item must start, if there is one."""
        shapes = self._items.next_shapes(state)
        kinds = {type(each) for shape in shapes for each in expand(shape)}
        return self._openings.get(kinds.pop(), b"") if len(kinds) == 1 else b""

    def _after_value(self, state: Position, text: bytes) -> Expression:
        return sequence(
            self._gap, Lazy(self._rest, self._having(state, self._read_item(text, False)))
        )

    def _after_marked(self, state: Position, opening: bytes, text: bytes) -> Expression:
        state = self._having(state, self._read_item(text.removesuffix(opening), True))
        if opening:
            return Lazy(self._opened, state, opening)
        return sequence(self._after_mark, Lazy(self._entries, state))

    def _having(self, state: Position, value: Any) -> Position:
        after = state.with_value(value)
        if self._fillers is not None:
            self._fillers.note(state.seen, value, after.seen)
        return after

    def _opened(self, state: Position, opening: bytes, shortest: bool) -> Expression:
        return Remainder(self._entries(state, shortest), opening)

    def _rest(self, state: Position, shortest: bool) -> Expression:
        close = self._close if self._items.may_end(state) else NOTHING
        if shortest and close is not NOTHING:
            return close
        return choice(
            (close, sequence(self._mark, self._after_mark, self._entries(state, shortest)))
        )

    def _reserve(self, owed: int, measure: Measure) -> int:
        """Whichever values were seen, those that are owed are among the shortest ones."""
        sizes = self._filler_sizes.get(measure.mark)
        if sizes is None:
            separator = sequence(self._mark, self._after_mark)
            counts = Counter(
                max(measure.size(sequence(separator, literal(text))), measure.size(literal(first)))
                for text in self._shortest_values().texts
                # The next item's mark is behind it, and perhaps its opening too.
                for first in [text[1:] if text[:1].encode() in self._openings.values() else text]
            )
            sizes = self._filler_sizes[measure.mark] = sorted(counts.items(), reverse=True)
        total = measure.size(self._close) + 1
        for size, count in sizes:
            total, owed = total + size * min(count, owed), max(owed - count, 0)
        return total

    def _shortest_values(self) -> Fillers:
        """Return as many different values as an array needs."""
        if self._fillers is None:
            start = self._items.start
            wanted, fillers, seen = self._items.distinct_owed(start), [], Seen()
            charge_step(wanted * _WORK_PER_FILLER)
            # Some spellings are lost once a string is seen. Each value's shortest is not.
            for text in texts_by_length(choice(map(self._spelled, self._items.moves(start)))):
                if not seen.holds(value := self._read_item(text, False)):
                    seen = seen.with_value(value)
                    fillers.append((value, text.decode()))
                    if len(fillers) == wanted:
                        break
            self._fillers = Fillers(fillers, sequence(self._mark, self._after_mark))
        return self._fillers
