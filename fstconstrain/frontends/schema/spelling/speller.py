"""Writes shapes in a syntax of brackets and commas. `Speller` itself writes JSON."""

import json
from collections.abc import Mapping
from typing import Any

from fstconstrain.expression.build import NOTHING, choice, literal
from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.words import MAX_LISTED
from fstconstrain.frontends.schema.shapes import (
    ANYTHING,
    Alternative,
    Arrays,
    Booleans,
    KeyOrder,
    Numbers,
    Objects,
    Shape,
    Strings,
    alternatives,
    is_simple,
    members_of,
    target,
)
from fstconstrain.frontends.schema.shapes.model import BARE_TYPES, Scalars, Union
from fstconstrain.frontends.schema.spelling._containers import Brackets, FreeJsonBraces, JsonBraces
from fstconstrain.frontends.schema.spelling._members import ObjectWriter
from fstconstrain.frontends.schema.spelling.constants import split_off_constants
from fstconstrain.frontends.schema.spelling.items import ArrayWriter
from fstconstrain.frontends.schema.spelling.layout import Layout, Spacing, punctuation
from fstconstrain.frontends.schema.spelling.lazy import Abridged, Written
from fstconstrain.frontends.schema.spelling.numbers import number_expression
from fstconstrain.frontends.schema.spelling.pieces import ObjectLayout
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
        shape, depth = target(shape), 0 if self.layout.indent is None else depth
        if shape.expansion is not None and len(shape.expansion) == 1:
            only = shape.expansion[0]
            if isinstance(only, Objects):
                return self.objects(only, depth)
            if isinstance(only, Arrays):
                return self.arrays(only, depth)
            if len(only.values or ()) <= _FEW_VALUES:
                scalars = self.scalars(only)
                return self._bare.setdefault(shape, scalars) if shape in _BARE else scalars
        union = Abridged(self._union, self._shortest_union, shape, depth)
        union.is_common = shape is ANYTHING
        return union

    def scalars(self, scalars: Scalars) -> Expression:
        if isinstance(scalars, Strings):
            return string_expression(scalars)
        if isinstance(scalars, Numbers):
            return number_expression(scalars)
        if isinstance(scalars, Booleans):
            return choice(literal("true" if value else "false") for value in scalars.values)
        return literal("null")

    def read(self, text: str) -> Any:
        """Return the JSON value that the text of one value or key stands for."""
        return json.loads(text)

    def objects(self, objects: Objects, depth: int) -> Expression:
        return Written(self._object_writer, objects, depth)

    def object_layout(self, objects: Objects, depth: int) -> ObjectLayout:
        braces = FreeJsonBraces if not objects.properties and is_simple(objects) else JsonBraces
        return braces(self, punctuation(self.spacing(depth), "{", "}", '"'), depth)

    def arrays(self, arrays: Arrays, depth: int) -> Expression:
        return Written(self._array_writer, arrays, depth)

    def constants(self, union: Union) -> tuple[Expression, Union]:
        """Spell the constants of a long union in one go, and return the rest of it."""
        if self.layout.indent is not None:
            return NOTHING, union
        return split_off_constants(union, self.layout, self.key_order)

    def _object_writer(self, objects: Objects, depth: int) -> ObjectWriter:
        return ObjectWriter(members_of(objects, self.key_order), self.object_layout(objects, depth))

    def _array_writer(self, arrays: Arrays, depth: int) -> ArrayWriter:
        marks = punctuation(self.spacing(depth), "[", "]")
        return ArrayWriter(arrays, Brackets(self, marks, depth))

    def _union(self, shape: Shape, depth: int) -> Expression:
        return self._any_of(alternatives(shape), depth)

    def _shortest_union(self, shape: Shape, depth: int) -> Expression:
        union = alternatives(shape)
        if not all(isinstance(each, Arrays | Objects) for each in union):
            # Each distinct item opens a new search, without end if the items are such arrays too.
            union = tuple(each for each in union if not _needs_distinct_items(each))
        return self._any_of(union, depth)

    def _any_of(self, union: Union, depth: int) -> Expression:
        options = []
        if len(union) > MAX_LISTED:
            listed, union = self.constants(union)
            options.append(listed)
        for each in union:
            if isinstance(each, Objects):
                options.append(self.objects(each, depth))
            elif isinstance(each, Arrays):
                options.append(self.arrays(each, depth))
            else:
                options.append(self.scalars(each))
        return choice(options)


def _needs_distinct_items(values: Alternative) -> bool:
    return isinstance(values, Arrays) and bool(values.unique) and values.min_items > 1
