"""The one writer of arrays: a state machine of items, written out in any layout."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from json.encoder import encode_basestring_ascii
from typing import Any

from fstconstrain.automata import charge_step, shortest_text, texts_by_length
from fstconstrain.expression._calls import Abridged
from fstconstrain.expression.build import (
    EMPTY,
    NOTHING,
    choice,
    literal,
    optional,
    repeat,
    separated,
    sequence,
    subtract,
)
from fstconstrain.expression.nodes import Capture, Expression, Measure, Remainder, Sequel
from fstconstrain.frontends.schema.shapes import (
    Arrays,
    Item,
    Items,
    Position,
    Run,
    Shape,
    Strings,
    items_of,
    simple_run,
)
from fstconstrain.frontends.schema.shapes._algebra import expand
from fstconstrain.frontends.schema.shapes.model import Explicit, Numbers, Pattern
from fstconstrain.frontends.schema.shapes.numbers import integer_range
from fstconstrain.frontends.schema.shapes.seen import Seen, is_run_of_integers
from fstconstrain.frontends.schema.spelling.digits import digit
from fstconstrain.frontends.schema.spelling.fillers import Fillers
from fstconstrain.frontends.schema.spelling.strings import unclosed_string

_WORK_PER_FILLER = 1000
_MORE_THAN_ANY_ARRAY = 2**40
_WAY_OUT = 24
"""Bytes enough to finish an escape, turn a string into one that was not seen, and close it."""
_DIGIT = digit(0, 9)


class ArrayLayout:
    """The syntax of an array. Between two items come `gap` and `separator`."""

    gap: Expression
    separator: Expression
    """The `mark`, and then `after_mark`."""
    mark: Expression
    after_mark: Expression
    close: Expression
    before_scalar: Expression = EMPTY
    openings: Mapping[type, bytes] = {}
    """For a type of values, the byte with which they all start."""

    def enclose(self, may_be_empty: bool, filled: Expression) -> Expression:
        """Match a whole array. `filled` runs from the first item to the end of `close`."""
        raise NotImplementedError

    def value(self, shape: Shape) -> Expression:
        raise NotImplementedError

    def read_item(self, text: bytes, is_marked: bool) -> Any:
        """Read an item's text, which goes on to the end of the mark if `is_marked`."""
        raise NotImplementedError


class ArrayWriter:
    _fillers: Fillers | None = None

    def __init__(self, arrays: Arrays, layout: ArrayLayout) -> None:
        self._arrays, self._layout = arrays, layout
        self._filler_sizes: dict[int, list[tuple[int, int]]] = {}

    def whole(self) -> Expression:
        if run := simple_run(self._arrays):
            return self._layout.enclose(not run.low, self._run(run))
        start = self._items.start
        return self._layout.enclose(self._items.may_end(start), self._entries(start))

    def shortest(self) -> Expression:
        if not self._arrays.min_items and not any(each.low for each in self._arrays.contains):
            return self._layout.enclose(True, NOTHING)
        run = simple_run(self._arrays)
        filled = self._run(run) if run else self._shortest_entries(self._items.start)
        return self._layout.enclose(False, filled)

    @cached_property
    def _items(self) -> Items:
        """Most arrays are one run, and do without the state machine."""
        return items_of(self._arrays)

    def _run(self, run: Run) -> Expression:
        layout = self._layout
        item = sequence(layout.value(run.value), layout.gap)
        return sequence(separated(item, layout.separator, run.low, run.high), layout.close)

    def _entries(self, state: Position) -> Expression:
        """Match one or more items, and the end."""
        if run := self._items.run(state):
            return self._run(run)
        return self._any_of(state, self._items.moves(state), self._item)

    def _shortest_entries(self, state: Position) -> Expression:
        if run := self._items.run(state):
            return self._run(run)
        if owed := self._items.distinct_owed(state):
            return sequence(self._shortest_values().run(state.seen, owed), self._layout.close)
        return self._any_of(state, self._items.shortest_moves(state), self._shortest_item)

    def _any_of(
        self, state: Position, moves: list[Item], write: Callable[[Item], Expression]
    ) -> Expression:
        """Repeat the moves that stay in `state`, and `write` the others."""
        layout, loops, onward = self._layout, [], []
        for move in moves:
            if move.after == state and not move.remember:
                loops.append(self._spelled(move))
            else:
                onward.append(write(move))
        looping = sequence(choice(loops), layout.gap)
        if self._items.may_end(state):
            onward.append(sequence(looping, layout.close))
        return sequence(repeat(sequence(looping, layout.separator)), choice(onward))

    def _spelled(self, move: Item) -> Expression:
        value = self._layout.value(move.value)
        if move.but_strings:
            seen = Pattern(move.but_strings, move.but_strings)
            return subtract(value, self._layout.value(Explicit((Strings(patterns=(seen,)),), True)))
        if move.but_integers:
            # Zero has a second spelling, which only a range that goes on below it has.
            has_sign = "0" not in move.but_integers and "-1" not in move.but_integers
            seen_ones = choice([move.but_integers, NOTHING if has_sign else literal("-0")])
            return subtract(value, sequence(self._layout.before_scalar, seen_ones))
        return value

    def _shortest_item(self, move: Item) -> Expression:
        if self._items.may_end(move.after):
            return sequence(self._spelled(move), self._layout.gap, self._layout.close)
        return self._item(move, looks_ahead=False)

    def _item(self, move: Item, looks_ahead: bool = True) -> Expression:
        """Match an item and the rest of the array."""
        value, after, items, layout = self._spelled(move), move.after, self._items, self._layout
        if not move.remember:
            return sequence(value, self._after_item(after))
        if not items.surely_goes_on(after):
            return Capture(value, partial(self._after_value, after))
        # A value is read as late as can be, since few tokens reach that far: each is a call back
        # into Python, for a state of its own.
        opening = self._opening(after) if looks_ahead else b""
        ahead = sequence(layout.after_mark, literal(opening.decode())) if opening else EMPTY
        owed = items.distinct_owed(after)
        more = Capture(
            sequence(value, layout.gap, layout.mark, ahead),
            partial(self._after_marked, after, opening),
            partial(self._reserve, owed) if owed else None,
            sequel=self._sequel if looks_ahead else None,
        )
        last = layout.close if items.may_end(after) else NOTHING
        return choice((more, sequence(value, layout.gap, last)))

    @cached_property
    def _sequel(self) -> Sequel | None:
        """Tell how the next item starts, where all are strings or all are integers."""
        arrays, layout = self._arrays, self._layout
        kinds = expand(arrays.rest)
        if arrays.prefix or arrays.contains or len(kinds) != 1:
            return None
        (only,) = kinds
        # A text may be left in a line break, which is no longer than a separator, or in an escape.
        line = len(shortest_text(sequence(layout.gap, layout.separator)) or "")
        detour = 2 * line + _WAY_OUT
        if isinstance(only, Strings):
            return self._sequel_of_strings(only, line, detour)
        if isinstance(only, Numbers) and is_run_of_integers(only) and only.values is None:
            least, greatest = integer_range(only)
            start = sequence(layout.after_mark, layout.before_scalar)
            detour += max(-least, greatest).bit_length() // 3
            if min(greatest, 0) - least > _MORE_THAN_ANY_ARRAY:
                return Sequel(sequence(start, optional(literal("-"))), _DIGIT, detour)
            return Sequel(start, choice([_DIGIT, literal("-") if least < 0 else NOTHING]), detour)
        return None

    def _sequel_of_strings(self, strings: Strings, line: int, detour: int) -> Sequel | None:
        layout, quote = self._layout, self._layout.openings.get(Strings)
        if strings.values is not None:
            # No layout spells a string in more than twice the bytes of JSON, but for line breaks.
            spellings = map(encode_basestring_ascii, strings.values)
            detour += max([2 * len(text) + line * text.count("\\n") for text in spellings])
        elif strings != Strings(strings.min_length):
            return None
        elif quote:
            return Sequel(unclosed_string(), literal(quote.decode()), detour + strings.min_length)
        value = layout.value(self._arrays.rest)
        onward = Remainder(value, quote) if quote else sequence(layout.after_mark, value)
        return Sequel(EMPTY, onward, detour + len(shortest_text(value) or ""))

    def _opening(self, state: Position) -> bytes:
        """Return the quote or the bracket with which the next item must start, if there is one."""
        shapes = self._items.next_shapes(state)
        kinds = {type(each) for shape in shapes for each in expand(shape)}
        return self._layout.openings.get(kinds.pop(), b"") if len(kinds) == 1 else b""

    def _after_item(self, state: Position) -> Expression:
        return sequence(self._layout.gap, Abridged(self._rest, self._shortest_rest, state))

    def _after_value(self, state: Position, text: bytes) -> Expression:
        return self._after_item(self._having(state, self._layout.read_item(text, False)))

    def _after_marked(self, state: Position, opening: bytes, text: bytes) -> Expression:
        state = self._having(state, self._layout.read_item(text.removesuffix(opening), True))
        if opening:
            return Abridged(self._opened, self._shortest_opened, state, opening)
        entries = Abridged(self._entries, self._shortest_entries, state)
        return sequence(self._layout.after_mark, entries)

    def _having(self, state: Position, value: Any) -> Position:
        after = state.with_value(value)
        if self._fillers is not None:
            self._fillers.note(state.seen, value, after.seen)
        return after

    def _opened(self, state: Position, opening: bytes) -> Expression:
        return Remainder(self._entries(state), opening)

    def _shortest_opened(self, state: Position, opening: bytes) -> Expression:
        return Remainder(self._shortest_entries(state), opening)

    def _rest(self, state: Position) -> Expression:
        more = sequence(self._layout.separator, self._entries(state))
        return choice((self._layout.close, more)) if self._items.may_end(state) else more

    def _shortest_rest(self, state: Position) -> Expression:
        if self._items.may_end(state):
            return self._layout.close
        return sequence(self._layout.separator, self._shortest_entries(state))

    def _reserve(self, owed: int, measure: Measure) -> int:
        """Whichever values were seen, those that are owed are among the shortest ones."""
        sizes = self._filler_sizes.get(measure.mark)
        if sizes is None:
            separator, openings = self._layout.separator, self._layout.openings.values()
            counts = Counter(
                max(measure.size(sequence(separator, literal(text))), measure.size(literal(first)))
                for text in self._shortest_values().texts
                # The next item's mark is behind it, and perhaps its opening too.
                for first in [text[1:] if text[:1].encode() in openings else text]
            )
            sizes = self._filler_sizes[measure.mark] = sorted(counts.items(), reverse=True)
        total = measure.size(self._layout.close) + 1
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
                if not seen.holds(value := self._layout.read_item(text, False)):
                    seen = seen.with_value(value)
                    fillers.append((value, text.decode()))
                    if len(fillers) == wanted:
                        break
            self._fillers = Fillers(fillers, self._layout.separator)
        return self._fillers
