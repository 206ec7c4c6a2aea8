"""Objects and arrays in full generality, written out from their state machines."""

from functools import partial
from typing import Any, Protocol

from fstconstrain.expression.build import NOTHING, choice, literal, repeat, separated, sequence
from fstconstrain.expression.nodes import Capture, Expression, Sequence
from fstconstrain.frontends.schema.shapes import (
    Arrays,
    Item,
    KeyOrder,
    Member,
    Objects,
    Position,
    Progress,
    Shape,
    Strings,
    items_of,
    members_of,
)
from fstconstrain.frontends.schema.shapes.model import Scalars
from fstconstrain.frontends.schema.spelling.layout import Spacing, punctuation
from fstconstrain.frontends.schema.spelling.lazy import Lazy
from fstconstrain.limits import bounded_recursion

_COMMA = literal(",")
_COLON = literal(":")


class PartSpeller(Protocol):
    """Writes what lies inside a container."""

    key_order: KeyOrder

    def spacing(self, depth: int) -> Spacing: ...

    def value(self, shape: Shape, depth: int = 0) -> Expression: ...

    def scalars(self, scalars: Scalars) -> Expression: ...

    def key(self, name: str) -> Expression: ...

    def read(self, text: str) -> Any: ...


class _ContainerSpeller:
    def __init__(self, speller: PartSpeller, depth: int, opening: str, closing: str) -> None:
        self._speller = speller
        self._depth = depth + 1
        self._spacing = spacing = speller.spacing(depth)
        self._gap = spacing.gap
        marks = punctuation(spacing, opening, closing)
        self._open, self._close_empty, self._close = marks.open, marks.close_empty, marks.close
        self._comma, self._colon = marks.comma, marks.colon

    def _bracketed(self, may_be_empty: bool, entries: Expression) -> Expression:
        empty = self._close_empty if may_be_empty else NOTHING
        filled = sequence(self._spacing.first, entries)
        return sequence(self._open, self._gap, choice((empty, filled)))

    def _continued(self, may_end: bool, entries: Expression) -> Expression:
        """Match what follows an entry and its gap."""
        more = sequence(self._comma, entries)
        return choice((self._close, more)) if may_end else more

    @bounded_recursion()
    def _captured(self, text: bytes) -> Any:
        """Read a captured key or value, without the colon or comma after it."""
        return self._speller.read(text.decode().rstrip(",:").rstrip(" \t\n\r"))


class ObjectSpeller(_ContainerSpeller):
    def __init__(
        self,
        speller: PartSpeller,
        objects: Objects,
        depth: int,
        opening: str = "{",
        closing: str = "}",
    ) -> None:
        super().__init__(speller, depth, opening, closing)
        self._members = members_of(objects, speller.key_order)
        self._built: dict[object, tuple[Member, Expression]] = {}

    def whole(self, shortest: bool) -> Expression:
        start = self._members.start
        moves = self._members.needed_moves(start, shortest)
        entries = choice([self._member(move) for move in moves])
        return self._bracketed(self._members.may_end(start), entries)

    def _names(self, names: str | tuple[Strings, ...]) -> Expression:
        if isinstance(names, str):
            return self._speller.key(names)
        return Lazy(self._name_class, names)

    def _name_class(self, names: tuple[Strings, ...], shortest: bool) -> Expression:
        return choice(map(self._speller.scalars, names))

    def _member(self, move: Member) -> Expression:
        """Match a member and the rest of the object."""
        names, value, after, remember = move
        if remember:
            key = sequence(self._names(names), self._gap, _COLON)
            return Capture(key, partial(self._after_name, move))
        built = self._built.get(names)
        if built is not None and built[0] is move:
            return built[1]
        member = Sequence((self._names(names), self._colon, Lazy(self._from_value, value, after)))
        if isinstance(names, str):
            self._built[names] = move, member
        return member

    def _after_name(self, move: Member, text: bytes) -> Expression:
        after = move.after.with_name(self._captured(text))
        return sequence(self._spacing.after_colon, Lazy(self._from_value, move.value, after))

    def _from_value(self, value: Shape, state: Progress, shortest: bool) -> Expression:
        spell, loops, onward = self._speller.value, [], []
        for move in self._members.needed_moves(state, shortest):
            if move.after == state and not move.remember:
                entry = self._names(move.names), self._colon, spell(move.value, self._depth)
                loops.append(sequence(*entry))
            else:
                onward.append(self._member(move))
        rest = self._continued(self._members.may_end(state), choice(onward))
        if loops:
            # A repeat, where a rule could call itself, shows that the language is regular.
            rest = sequence(repeat(sequence(self._comma, choice(loops), self._gap)), rest)
        return Sequence((spell(value, self._depth), self._gap, rest))


class ArraySpeller(_ContainerSpeller):
    def __init__(
        self,
        speller: PartSpeller,
        arrays: Arrays,
        depth: int,
        opening: str = "[",
        closing: str = "]",
    ) -> None:
        super().__init__(speller, depth, opening, closing)
        self._items = items_of(arrays)

    def whole(self, shortest: bool) -> Expression:
        start = self._items.start
        return self._bracketed(self._items.may_end(start), self._entries(start, shortest))

    def _entries(self, state: Position, shortest: bool, optional: bool = True) -> Expression:
        """Match one or more items and the closing bracket."""
        if shortest and optional and self._items.may_end(state):
            return NOTHING
        if run := self._items.run(state):
            item = sequence(self._speller.value(run.value, self._depth), self._gap)
            return sequence(separated(item, self._comma, run.low, run.high), self._close)
        moves = self._items.shortest_moves(state) if shortest else self._items.moves(state)
        loops = [move for move in moves if move.after == state and not move.remember]
        items = choice([self._speller.value(move.value, self._depth) for move in loops])
        onward = [self._item(move, shortest) for move in moves if move not in loops]
        if self._items.may_end(state):
            onward.append(sequence(items, self._gap, self._close))
        return sequence(repeat(sequence(items, self._gap, self._comma)), choice(onward))

    def _item(self, move: Item, shortest: bool) -> Expression:
        """Match an item and the rest of the array."""
        value = self._speller.value(move.value, self._depth)
        if shortest and self._items.may_end(move.after):
            return sequence(value, self._gap, self._close)
        if not move.remember:
            return sequence(value, self._gap, Lazy(self._rest, move.after))
        if not self._items.surely_goes_on(move.after):
            return Capture(value, partial(self._after_value, move))
        # Few tokens reach past a comma, so this spares most calls back into Python.
        more = Capture(sequence(value, self._gap, _COMMA), partial(self._after_comma, move))
        last = self._close if self._items.may_end(move.after) else NOTHING
        return choice((more, sequence(value, self._gap, last)))

    def _after_value(self, move: Item, text: bytes) -> Expression:
        return sequence(self._gap, Lazy(self._rest, move.after.with_value(self._captured(text))))

    def _after_comma(self, move: Item, text: bytes) -> Expression:
        after = move.after.with_value(self._captured(text))
        return sequence(self._spacing.after_comma, Lazy(self._more, after))

    def _more(self, state: Position, shortest: bool) -> Expression:
        return self._entries(state, shortest, optional=False)

    def _rest(self, state: Position, shortest: bool) -> Expression:
        return self._continued(self._items.may_end(state), self._entries(state, shortest))
