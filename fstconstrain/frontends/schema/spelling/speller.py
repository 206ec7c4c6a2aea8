"""Writes shapes in a syntax of brackets and commas. `Speller` itself writes JSON."""

import json
from collections.abc import Mapping
from functools import partial
from json.encoder import encode_basestring as quoted
from typing import Any

from fstconstrain.expression.build import NOTHING, choice, literal, separated
from fstconstrain.expression.nodes import Choice, Expression, Literal, Sequence
from fstconstrain.expression.words import MAX_LISTED
from fstconstrain.frontends.schema.shapes import (
    Alternative,
    Arrays,
    Booleans,
    KeyOrder,
    Numbers,
    Objects,
    Shape,
    Strings,
    alternatives,
    extra_value,
    is_in_schema_order,
    is_plain,
    plain_run,
    target,
)
from fstconstrain.frontends.schema.shapes.algebra import Union
from fstconstrain.frontends.schema.shapes.model import BARE_TYPES, Scalars
from fstconstrain.frontends.schema.spelling.constants import split_off_constants
from fstconstrain.frontends.schema.spelling.containers import ArraySpeller, ObjectSpeller
from fstconstrain.frontends.schema.spelling.layout import Layout, Spacing, punctuation
from fstconstrain.frontends.schema.spelling.lazy import Lazy, shared
from fstconstrain.frontends.schema.spelling.numbers import number_expression
from fstconstrain.frontends.schema.spelling.plain_objects import PlainObjects
from fstconstrain.frontends.schema.spelling.strings import string_expression

_BARE = frozenset(BARE_TYPES.values())
_FEW_VALUES = 8
"""A list this short is quicker to spell on the spot than through a rule."""


class Speller:
    """Turns shapes into rules, each of which is only built when generation reaches it."""

    openings: Mapping[type, bytes] = {Strings: b'"', Arrays: b"[", Objects: b"{"}

    def __init__(self, layout: Layout, key_order: KeyOrder) -> None:
        self.layout = layout
        self.key_order = key_order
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
        if is_plain(objects) and is_in_schema_order(objects, self.key_order):
            marks = punctuation(self.spacing(depth), "{", "}")
            spell = partial(self.value, depth=depth + 1)
            return PlainObjects(objects, extra_value(objects), marks, spell).whole(shortest)
        return shared(ObjectSpeller, self, objects, depth).whole(shortest)

    def arrays(self, arrays: Arrays, depth: int, shortest: bool) -> Expression:
        run = plain_run(arrays)
        if run is None:
            return shared(ArraySpeller, self, arrays, depth).whole(shortest)
        marks = punctuation(self.spacing(depth), "[", "]")
        filled = NOTHING
        if run.low or not shortest:
            item = Sequence((self.value(run.value, depth + 1), marks.gap))
            items = separated(item, marks.comma, run.low, run.high)
            filled = Sequence((marks.first, items, marks.close))
        entries = filled if run.low else Choice((marks.close_empty, filled))
        return Sequence((marks.open, marks.gap, entries))

    def constants(self, union: Union) -> tuple[Expression, Union]:
        """Spell the constants of a long union in one go, and return the rest of it."""
        if self.layout.indent is not None:
            return NOTHING, union
        return split_off_constants(union, self.layout, self.key_order)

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


def _needs_distinct_items(values: Alternative) -> bool:
    return isinstance(values, Arrays) and bool(values.unique) and values.min_items > 1
