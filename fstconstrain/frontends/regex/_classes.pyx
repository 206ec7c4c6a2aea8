"""The part of the parser that reads sets of characters."""

from fstconstrain.expression._ranges cimport complement, from_ranges
from fstconstrain.frontends.regex._scanner cimport Scanner

import re

from fstconstrain.expression.build import chars
from fstconstrain.expression.charset import union
from fstconstrain.frontends.regex.unicode import Case, with_property

cdef object PROPERTY = re.compile(r"\{([^{}]{1,100})\}|([A-Z])")
# What large classes count against the limit on parts, in proportion to the time that they take.
cdef int RANGES_PER_PART = 4
cdef int LETTERS_PER_PART = 30
cdef int MAX_PARTS_PER_FOLD = 100
cdef int PARTS_PER_PROPERTY = 500
cdef int MAX_KEPT_CLASSES = 1024
cdef int MAX_KEPT_CLASS_LENGTH = 100
cdef dict kept_classes = {}


cdef class ClassReader(Scanner):
    def __cinit__(self):
        self.properties = set()

    @property
    def case(self):
        if "i" not in self.flags:
            return Case.EXACT
        return Case.ASCII if "a" in self.flags else Case.UNICODE

    cpdef shorthand_class(self):
        return self.kept_class(self.at + 2)

    cpdef property_class(self):
        return self.kept_class(self.end_of("}"))

    cpdef bracket_class(self):
        return self.kept_class(self.end_of("]"))

    cpdef kept_class(self, Py_ssize_t likely_end):
        key = type(self), self.flags, self.pattern[self.at : likely_end]
        node = kept_classes.get(key)
        if node is not None:
            self.at = likely_end
            return node
        node = chars(self.bracketed() if self.ahead(0) == "[" else self.escaped_class())
        if self.at == likely_end:
            if len(kept_classes) >= MAX_KEPT_CLASSES:
                kept_classes.clear()
            kept_classes[key] = node
        return node

    cdef Py_ssize_t end_of(self, str closer) except -1:
        return self.pattern.find(closer, self.at + 2, self.at + MAX_KEPT_CLASS_LENGTH) + 1

    cdef tuple escaped_class(self):
        return self.property_members() if self.ahead(1) in "pP" else self.shorthand_members()

    cdef tuple shorthand_members(self):
        cdef str letter = self.pattern[self.at + 1]
        self.at += 2
        members = self.shorthand(letter.lower())
        self.count_parts(len(members) // RANGES_PER_PART)
        return complement(members) if letter.isupper() else members

    cdef tuple property_members(self):
        r"""Read `\p{...}` or `\P{...}`."""
        start = self.at
        self.at += 2
        match = self.take_match(PROPERTY)
        name = (match[1] or match[2]) if match else ""
        if name not in self.properties:
            self.properties.add(name)
            self.count_parts(PARTS_PER_PROPERTY)
        members = with_property(name.removeprefix("^"))
        if members is None:
            reason = r"expected a Unicode property, such as \p{L} or \p{Script=Greek}"
            raise self.error(reason, start)
        members = self.folded(members)
        negated = (self.pattern[start + 1] == "P") != name.startswith("^")
        return complement(members) if negated else members

    cdef tuple folded(self, tuple members):
        self.count_parts(len(members) // RANGES_PER_PART)
        if "i" not in self.flags:
            return members
        size = sum([high - low for low, high in members])
        self.count_parts(min(size // LETTERS_PER_PART, MAX_PARTS_PER_FOLD))
        return self.case.fold(members)

    cdef tuple bracketed(self):
        cdef Py_ssize_t start = self.at, item_start
        cdef list ranges = [], classes = [], items
        self.at += 1
        cdef bint negated = self.take("^")
        while not ((ranges or classes or self.allows_empty_class) and self.take("]")):
            item_start = self.at
            items = [self.class_item(start)]
            if self.ahead(1) != "]" and self.take("-"):
                items.append(self.class_item(start))
            low, high = items[0], items[-1]
            if isinstance(low, int) and isinstance(high, int):
                if low > high:
                    raise self.error("this range runs backwards", item_start)
                ranges.append((low, high))
                continue
            if len(items) == 2:
                self.on_range_of_classes(item_start)
                items.append(ord("-"))
            ranges += [(item, item) for item in items if isinstance(item, int)]
            classes += [item for item in items if not isinstance(item, int)]
        members = union(self.folded(from_ranges(ranges)), *classes)
        return complement(members) if negated else members

    cdef object class_item(self, Py_ssize_t class_start):
        """Return a code point, or a set."""
        self.count_parts(1)
        if self.at == len(self.pattern):
            raise self.error(r"this [ is never closed; write \[ for the character", class_start)
        if self.ahead(0) != "\\":
            self.at += 1
            return ord(self.pattern[self.at - 1])
        if self.ahead(1) in "pPdDsSwW":
            return self.escaped_class()
        return self.escaped_character(in_class=True)
