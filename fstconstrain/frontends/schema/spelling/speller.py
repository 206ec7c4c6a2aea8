"""Writes shapes in a syntax of brackets and commas. `Speller` itself writes JSON."""

import json
from functools import partial
from json.encoder import encode_basestring as quoted
from typing import Any

from fstconstrain.expression.build import NOTHING, choice, literal, repeat, sequence
from fstconstrain.expression.nodes import Capture, Choice, Expression, Literal, Sequence
from fstconstrain.expression.words import MAX_LISTED
from fstconstrain.frontends.schema.shapes import (
    Alternative,
    Arrays,
    Booleans,
    Item,
    Member,
    Numbers,
    Objects,
    Position,
    Progress,
    Run,
    Shape,
    Strings,
    alternatives,
    extra_value,
    is_plain,
    items_of,
    members_of,
    plain_run,
    target,
)
from fstconstrain.frontends.schema.shapes.algebra import Union
from fstconstrain.frontends.schema.shapes.model import BARE_TYPES, Scalars
from fstconstrain.frontends.schema.spelling.constants import split_off_constants
from fstconstrain.frontends.schema.spelling.layout import Layout, Spacing, punctuation
from fstconstrain.frontends.schema.spelling.lazy import Lazy
from fstconstrain.frontends.schema.spelling.numbers import number_expression
from fstconstrain.frontends.schema.spelling.plain_objects import PlainObjects
from fstconstrain.frontends.schema.spelling.strings import string_expression
from fstconstrain.limits import bounded_recursion

_COMMA = literal(",")
_COLON = literal(":")
_BARE = frozenset(BARE_TYPES.values())
_FEW_VALUES = 8
"""A list this short is quicker to spell on the spot than through a rule."""


class Speller:
    """Turns shapes into rules, each of which is only built when generation reaches it."""

    def __init__(self, layout: Layout, any_order: bool) -> None:
        self.layout = layout
        self.any_order = any_order
        self._spacing = layout.spacing(0)
        self._bare: dict[Shape, Expression] = {}

    def spacing(self, depth: int) -> Spacing:
        return self._spacing if self.layout.indent is None else self.layout.spacing(depth)

    def value(self, shape: Shape, depth: int = 0) -> Expression:
        """Match the values of a satisfiable shape, inside `depth` containers."""
        known = self._bare.get(shape)
        if known is not None:
            return known
        shape = target(shape)
        if shape.expansion is not None and len(shape.expansion) == 1:
            only = shape.expansion[0]
            if not isinstance(only, (Arrays, Objects)) and len(only.values or ()) <= _FEW_VALUES:
                scalars = self.scalars(only)
                return self._bare.setdefault(shape, scalars) if shape in _BARE else scalars
        return Lazy(self._union, shape, 0 if self.layout.indent is None else depth)

    def scalars(self, scalars: Scalars) -> Expression:
        if isinstance(scalars, Strings):
            return string_expression(scalars)
        if isinstance(scalars, Numbers):
            return number_expression(scalars)
        if isinstance(scalars, Booleans):
            return choice(literal("true" if value else "false") for value in scalars.values)
        return literal("null")

    def key(self, name: str) -> Expression:
        return Literal(quoted(name))

    def read(self, text: str) -> Any:
        """Return the JSON value that the text of one value or key stands for."""
        return json.loads(text)

    def objects(self, objects: Objects, depth: int, shortest: bool) -> Expression:
        in_order = not self.any_order or not objects.properties
        if in_order and is_plain(objects):
            marks = punctuation(self.spacing(depth), "{", "}")
            spell = partial(self.value, depth=depth + 1)
            return PlainObjects(objects, extra_value(objects), marks, spell).whole(shortest)
        return ObjectSpeller(self, objects, depth).whole(shortest)

    def arrays(self, arrays: Arrays, depth: int, shortest: bool) -> Expression:
        run = plain_run(arrays)
        if run is None:
            return ArraySpeller(self, arrays, depth).whole(shortest)
        marks = punctuation(self.spacing(depth), "[", "]")
        filled = NOTHING
        if run.low or not shortest:
            item = Sequence((self.value(run.value, depth + 1), marks.gap))
            filled = Sequence((marks.first, _listed(item, run, marks.comma, marks.close)))
        entries = filled if run.low else Choice((marks.close_empty, filled))
        return Sequence((marks.open, marks.gap, entries))

    def constants(self, union: Union) -> tuple[Expression, Union]:
        """Spell the constants of a long union in one go, and return the rest of it."""
        if self.layout.indent is not None:
            return NOTHING, union
        return split_off_constants(union, self.layout, self.any_order)

    def _union(self, shape: Shape, depth: int, shortest: bool) -> Expression:
        options, union = [], alternatives(shape)
        if shortest and not all(isinstance(each, Arrays | Objects) for each in union):
            # Each distinct item opens a new search, without end if the items are such arrays too.
            union = tuple(each for each in union if not _needs_distinct_items(each))
        if len(union) > MAX_LISTED:
            listed, union = self.constants(union)
            options.append(listed)
        for each in union:
            if isinstance(each, Objects):
                options.append(self.objects(each, depth, shortest))
            elif isinstance(each, Arrays):
                options.append(self.arrays(each, depth, shortest))
            else:
                options.append(self.scalars(each))
        return choice(options)


def _listed(item: Expression, run: Run, comma: Expression, close: Expression) -> Expression:
    """Match the items of a run, of which there is at least one, and the closing bracket."""
    more = max(run.low - 1, 0), None if run.high is None else run.high - 1
    return Sequence((item, repeat(Sequence((comma, item)), *more), close))


def _needs_distinct_items(values: Alternative) -> bool:
    return isinstance(values, Arrays) and bool(values.unique) and values.min_items > 1


class _ContainerSpeller:
    def __init__(self, speller: Speller, depth: int, opening: str, closing: str) -> None:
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
        self, speller: Speller, objects: Objects, depth: int, opening: str = "{", closing: str = "}"
    ) -> None:
        super().__init__(speller, depth, opening, closing)
        self._members = members_of(objects, speller.any_order)
        self._built: dict[object, tuple[Member, Expression]] = {}

    def whole(self, shortest: bool) -> Expression:
        start = self._members.start
        entries = choice([self._member(move) for move in self._moves(start, shortest)])
        return self._bracketed(self._members.may_end(start), entries)

    def _moves(self, state: Progress, shortest: bool) -> list[Member]:
        if not shortest:
            return self._members.moves(state)
        return [] if self._members.may_end(state) else self._members.shortest_moves(state)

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
        for move in self._moves(state, shortest):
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
        self, speller: Speller, arrays: Arrays, depth: int, opening: str = "[", closing: str = "]"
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
            return _listed(item, run, self._comma, self._close)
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
