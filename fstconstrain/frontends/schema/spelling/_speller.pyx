"""Writes shapes in a syntax of brackets and commas. `Speller` itself writes JSON."""

from fstconstrain.expression._nodes cimport choice, literal
from fstconstrain.frontends.schema.shapes._emptiness cimport alternatives
from fstconstrain.frontends.schema.shapes._model cimport Arrays, Objects, Shape, anything, target

import json

from fstconstrain.expression._calls import Abridged, Written
from fstconstrain.expression.build import NOTHING
from fstconstrain.expression.words import MAX_LISTED
from fstconstrain.frontends.schema.shapes import Booleans, Numbers, Strings, is_simple, members_of
from fstconstrain.frontends.schema.shapes.model import BARE_TYPES
from fstconstrain.frontends.schema.spelling._containers import Brackets, FreeJsonBraces, JsonBraces
from fstconstrain.frontends.schema.spelling._members import ObjectWriter
from fstconstrain.frontends.schema.spelling.constants import split_off_constants
from fstconstrain.frontends.schema.spelling.items import ArrayWriter
from fstconstrain.frontends.schema.spelling.layout import punctuation
from fstconstrain.frontends.schema.spelling.numbers import number_expression
from fstconstrain.frontends.schema.spelling.strings import string_expression

cdef frozenset BARE = frozenset(BARE_TYPES.values())
# A list this short is quicker to spell on the spot than through a rule.
cdef int FEW_VALUES = 8


cdef class Speller:
    """Turns shapes into rules, each of which is only built when generation reaches it."""

    cdef readonly object layout, key_order
    cdef object only_spacing   # None where it depends on the depth
    cdef dict bare

    openings = {Strings: b'"', Arrays: b"[", Objects: b"{"}

    def __init__(self, layout, key_order):
        self.layout, self.key_order, self.bare = layout, key_order, {}
        self.only_spacing = layout.spacing(0) if layout.indent is None else None

    cpdef spacing(self, depth):
        return self.layout.spacing(depth) if self.only_spacing is None else self.only_spacing

    def value(self, Shape shape not None, depth=0):
        """Match the values of a satisfiable shape, inside `depth` containers."""
        known = self.bare.get(shape)
        if known is not None:
            return known
        shape, depth = target(shape), depth if self.only_spacing is None else 0
        if shape.expansion is not None and len(shape.expansion) == 1:
            only = shape.expansion[0]
            if isinstance(only, Objects):
                return self.objects(only, depth)
            if isinstance(only, Arrays):
                return self.arrays(only, depth)
            if len(only.values or ()) <= FEW_VALUES:
                scalars = self.scalars(only)
                return self.bare.setdefault(shape, scalars) if shape in BARE else scalars
        rule = Abridged(self._union, self._shortest_union, shape, depth)
        rule.is_common = shape is anything
        return rule

    cpdef scalars(self, scalars):
        if isinstance(scalars, Strings):
            return string_expression(scalars)
        if isinstance(scalars, Numbers):
            return number_expression(scalars)
        if isinstance(scalars, Booleans):
            return choice([literal("true" if value else "false") for value in scalars.values])
        return literal("null")

    def read(self, text):
        """Return the JSON value that the text of one value or key stands for."""
        return json.loads(text)

    cpdef objects(self, objects, depth):
        return Written(self._object_writer, objects, depth)

    cpdef object_layout(self, Objects objects, depth):
        braces = FreeJsonBraces if not objects.properties and is_simple(objects) else JsonBraces
        return braces(self, punctuation(self.spacing(depth), "{", "}", '"'), depth)

    cpdef arrays(self, arrays, depth):
        return Written(self._array_writer, arrays, depth)

    def constants(self, union):
        """Spell the constants of a long union in one go, and return the rest of it."""
        if self.layout.indent is not None:
            return NOTHING, union
        return split_off_constants(union, self.layout, self.key_order)

    def _object_writer(self, objects, depth):
        return ObjectWriter(members_of(objects, self.key_order), self.object_layout(objects, depth))

    def _array_writer(self, arrays, depth):
        marks = punctuation(self.spacing(depth), "[", "]")
        return ArrayWriter(arrays, Brackets(self, marks, depth))

    def _union(self, shape, depth):
        return self.any_of(alternatives(shape), depth)

    def _shortest_union(self, shape, depth):
        union = alternatives(shape)
        if not all([isinstance(each, (Arrays, Objects)) for each in union]):
            # Each distinct item opens a new search, without end if the items are such arrays too.
            union = tuple([each for each in union if not needs_distinct_items(each)])
        return self.any_of(union, depth)

    cdef object any_of(self, tuple union, depth):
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


cdef bint needs_distinct_items(values) except -1:
    return isinstance(values, Arrays) and bool(values.unique) and values.min_items > 1
