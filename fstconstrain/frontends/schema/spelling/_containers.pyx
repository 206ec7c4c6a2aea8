"""The layouts of objects and arrays that lie between brackets, with commas."""

from fstconstrain.expression._nodes cimport choice, literal, sequence_of

from fstconstrain.expression._calls import Lazy
from fstconstrain.frontends.schema.shapes import Strings
from fstconstrain.frontends.schema.spelling.items import ArrayLayout
from fstconstrain.frontends.schema.spelling.strings import (
    closed_string, closed_string_except, closed_strings,
)
from fstconstrain.limits import bounded_recursion

cdef object COLON = literal(":")


cdef class _Bracketed:
    cdef readonly object separator, close
    cdef readonly object _speller, _marks, _depth

    def __init__(self, speller, marks, depth):
        """The container lies inside `depth` others."""
        self._speller, self._marks, self._depth = speller, marks, depth + 1
        self.separator, self.close = marks.separator, marks.close

    def enclose(self, bint may_be_empty, filled):
        marks = self._marks
        filled = sequence_of((marks.first, filled))
        entries = choice((marks.close_empty, filled)) if may_be_empty else filled
        return sequence_of((marks.open, marks.gap, entries))

    def _captured(self, bytes text):
        """Read a captured key or value, without the colon or comma after it."""
        with bounded_recursion():
            return self._speller.read(text.decode().rstrip(",: \t\n\r"))


cdef class Braces(_Bracketed):
    """Keys are written as strings are. A key's form is what stands between it and its value."""

    def forms(self, names, bint is_captured):
        marks = self._marks
        if is_captured:
            # Few tokens reach past a colon, so this spares most calls back into Python.
            return [(sequence_of((self._key(names), marks.gap, COLON)), marks.after_colon)]
        return [(self._key(names), marks.colon)]

    def value(self, form, shape):
        return sequence_of((form, self._speller.value(shape, self._depth), self._marks.gap))

    def read_name(self, key):
        return self._captured(key)

    cpdef _key(self, names):
        if isinstance(names, str):
            return self._speller.scalars(Strings(values=(names,)))
        return choice([Lazy(self._speller.scalars, each) for each in names])


cdef class JsonBraces(Braces):
    """All keys start with a quote, so that belongs to the punctuation before them."""

    def read_name(self, key):
        return self._captured(b'"' + key)

    cpdef _key(self, names):
        if isinstance(names, str):
            return closed_string(names)
        return choice([closed_strings(each) for each in names])


cdef class FreeJsonBraces(JsonBraces):
    """Where nothing is asked of names, each still has one spelling, as beside declared ones."""

    cpdef _key(self, names):
        return closed_string_except(Strings(), ())


class Brackets(_Bracketed, ArrayLayout):
    mark = literal(",")

    def __init__(self, speller, marks, depth):
        _Bracketed.__init__(self, speller, marks, depth)
        self.gap, self.after_mark, self.openings = marks.gap, marks.after_comma, speller.openings

    def value(self, shape):
        return self._speller.value(shape, self._depth)

    def read_item(self, text, is_marked):
        return self._captured(text)
