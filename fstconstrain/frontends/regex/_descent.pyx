"""The loop of the parser: alternatives, sequences, quantifiers, plain groups and literal text."""

from fstconstrain.expression._nodes cimport choice, literal, sequence_of
from fstconstrain.frontends._recursion cimport Py_LeaveRecursiveCall, enter_group
from fstconstrain.frontends.regex._classes cimport ClassReader

import re

from fstconstrain.expression.build import repeat
from fstconstrain.expression.token_runs import TokenRun
from fstconstrain.frontends.regex import token_counts
from fstconstrain.frontends.regex.characters import character
from fstconstrain.limits import exceeded

BLANK = re.compile(r"[ \t\n\r\f\v]+|\#[^\\\n]*(?:\\[\s\S][^\\\n]*)*+")

cdef dict SIGNS = {"*": (0, None), "+": (1, None), "?": (0, 1)}
cdef object MAX_COUNT = (1 << 32) - 2  # As in Python.


cdef class Descent(ClassReader):
    cdef public bint asserts
    cdef public object tokens_at
    cdef Py_ssize_t depth

    cpdef alternatives(self):
        cdef list options = [self.sequence()]
        while self.take("|"):
            options.append(self.sequence())
        return options[0] if len(options) == 1 else choice(options)

    cpdef group_body(self, Py_ssize_t start):
        self.depth += 1
        if self.depth > self.limits.max_nesting:
            raise exceeded("max_nesting", f"the nesting of groups at position {start}")
        enter_group(self.depth)
        try:
            body = self.alternatives()
        finally:
            Py_LeaveRecursiveCall()
        self.close_group(start)
        self.depth -= 1
        return body

    cpdef close_group(self, Py_ssize_t start):
        if not self.take(")"):
            raise self.error(r"this ( is never closed; write \( for the character", start)

    cpdef str escaped_letter(self):
        if self.at + 1 == len(self.pattern):
            raise self.error(r"the pattern ends in a backslash; write \\ for the character")
        return self.pattern[self.at + 1]

    cpdef character(self, code):
        return character(code, self.case)

    cpdef tuple bounds(self):
        cdef Py_ssize_t start = self.at
        if self.ahead(0) in "*+?":
            self.at += 1
            return SIGNS[self.pattern[start]]
        match = self.take_match(self.braces)
        if not match:
            return None
        least, comma, most = match.groups()
        low = self.count(least, start)
        high = low if not comma else self.count(most, start) if most else None
        if high is not None and high < low:
            raise self.error("the repeat's minimum is above its maximum", start)
        return low, high

    cpdef repeated(self, body, tuple bounds):
        low, high = bounds
        if self.ahead(0) == "+":
            return self.possessive(body, low, high)
        self.take("?")  # Laziness picks among matches, and leaves the language as it is.
        if type(body) is TokenRun:
            return token_counts.repeated(body, low, high)
        return repeat(body, low, high)

    cdef object count(self, str digits, Py_ssize_t start):
        count = int(digits.lstrip("0")[:12] or 0)
        if count > MAX_COUNT:
            raise self.error(f"a repeat count can be at most {MAX_COUNT:,}", start)
        return count

    cdef object sequence(self):
        cdef list items = []
        cdef bint repeatable = False
        cdef Py_ssize_t start
        cdef Py_UCS4 sign
        self.count_parts(1)
        while self.at < len(self.pattern) and self.ahead(0) not in "|)":
            start, sign = self.at, self.ahead(0)
            self.count_parts(1)
            if sign in "*+?{" and (bounds := self.bounds()):
                if not repeatable:
                    reason = f"{sign} has nothing to repeat; put (?:...) around what it should"
                    raise self.error(rf"{reason}, or write \{sign} for the character", start)
                items[-1] = self.repeated(items[-1], bounds)
                repeatable = False
            elif sign == "\\" and self.ahead(1) in "AZzbB":
                self.asserts, repeatable = True, False
                items.append(self.escaped_assertion())
            elif sign in "^$":
                self.at += 1
                self.asserts, repeatable = True, False
                items.append(self.anchor(sign))
            elif (atom := self.atom(sign)) is not None:
                items.append(atom)
                repeatable = True
        if self.tokens_at is not None:
            items = token_counts.joined(items)
        return sequence_of(tuple(items))

    cdef object atom(self, Py_UCS4 sign):
        """Read something that can be repeated, or skip a comment or blank and return None."""
        cdef Py_ssize_t start = self.at
        if sign == "[":
            return self.bracket_class()
        if sign == "\\":
            return self.escape()
        if sign == "(":
            self.at += 1
            is_plain = not self.take("?") or self.take(":")
            return self.group_body(start) if is_plain else self.marked_group(start)
        if sign == ".":
            self.at += 1
            return self.dot()
        if "x" in self.flags:
            if self.take_match(BLANK):
                return None
        elif "i" not in self.flags and is_ordinary(sign):
            return self.literal_run()
        self.at += 1
        return self.character(<long>sign)

    cdef object literal_run(self):
        """A run stops short of a later character that a quantifier may follow."""
        cdef Py_ssize_t start = self.at
        while self.at < len(self.pattern) and is_ordinary(self.ahead(0)):
            self.at += 1
        if self.ahead(0) in "*+?{" or self.pattern.startswith("(?#", self.at):
            self.at = max(self.at - 1, start + 1)
        return literal(self.pattern[start : self.at])

    cdef object escape(self):
        if self.ahead(1) in "dDsSwW":
            return self.shorthand_class()
        if self.ahead(1) in "pP":
            return self.property_class()
        return self.character(self.escaped_character(in_class=False))


cdef inline bint is_ordinary(Py_UCS4 sign) noexcept:
    return sign not in "\\^$.|()[*+?{" and not 0xD800 <= <long>sign <= 0xDFFF
