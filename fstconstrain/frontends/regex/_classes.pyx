"""The part of the parser that reads sets of characters."""

import re
import string
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import ClassVar

from fstconstrain.expression import charset
from fstconstrain.expression.build import chars
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Expression, Literal
from fstconstrain.frontends.regex import unicode
from fstconstrain.frontends.regex.scanner import Scanner
from fstconstrain.frontends.regex.unicode import Case
from fstconstrain.limits import exceeded, get_limits

SHORTHAND_LETTERS = frozenset("dDsSwW")
ASCII_SHORTHANDS = {
    "d": charset.of(string.digits),
    "s": charset.of(string.whitespace),
    "w": charset.of(string.ascii_letters + string.digits + "_"),
}
CONTROL_ESCAPES = {"f": 0x0C, "n": 0x0A, "r": 0x0D, "t": 0x09, "v": 0x0B}

_PROPERTY = re.compile(r"\{([^{}]{1,100})\}|([A-Z])")
# What large classes count against the limit on parts, in proportion to the time that they take.
_RANGES_PER_PART = 4
_LETTERS_PER_PART = 30
_MAX_PARTS_PER_FOLD = 100
_PARTS_PER_PROPERTY = 500
_MAX_KEPT_CLASSES = 1024
_MAX_KEPT_CLASS_LENGTH = 100
_kept_classes: dict[tuple[type, str, str], Expression] = {}


class ClassReader(Scanner, ABC):
    """Reads bracket classes, shorthands and properties, under the flags in force."""

    allows_empty_class: ClassVar[bool]

    def __init__(self, pattern: str, flags: str) -> None:
        super().__init__(pattern)
        self.flags = flags
        self.limits = get_limits()
        self._parts = 0
        self._properties: set[str] = set()

    @abstractmethod
    def shorthand(self, letter: str) -> CharSet:
        r"""Return the members of `\d`, `\s` or `\w`."""

    @abstractmethod
    def escaped_character(self, *, in_class: bool) -> int:
        """Read a backslash and the escape after it."""

    @abstractmethod
    def on_range_of_classes(self, start: int) -> None:
        r"""Raise unless the hyphen in `[\d-x]` is a literal one."""

    @property
    def case(self) -> Case:
        if "i" not in self.flags:
            return Case.EXACT
        return Case.ASCII if "a" in self.flags else Case.UNICODE

    def count_parts(self, count: int) -> None:
        self._parts += count
        if self._parts > self.limits.max_states:
            raise exceeded("max_states", "the number of parts in the pattern")

    def shorthand_class(self) -> Expression:
        return self._kept(self._shorthand, self.at + 2)

    def property_class(self) -> Expression:
        return self._kept(self._property, self._end_of("}"))

    def bracket_class(self) -> Expression:
        return self._kept(self._bracketed, self._end_of("]"))

    def _end_of(self, closer: str) -> int:
        return self.pattern.find(closer, self.at + 2, self.at + _MAX_KEPT_CLASS_LENGTH) + 1

    def _kept(self, read: Callable[[], CharSet], likely_end: int) -> Expression:
        """Read a class, unless the same text was read before: its node keeps its automaton."""
        key = type(self), self.flags, self.pattern[self.at : likely_end]
        node = _kept_classes.get(key)
        if node is not None:
            self.at = likely_end
            return node
        node = chars(read())
        if self.at == likely_end:
            if len(_kept_classes) >= _MAX_KEPT_CLASSES:
                _kept_classes.clear()
            _kept_classes[key] = node
        return node

    def _shorthand(self) -> CharSet:
        letter = self.pattern[self.at + 1]
        self.at += 2
        members = self.shorthand(letter.lower())
        self.count_parts(len(members) // _RANGES_PER_PART)
        return charset.complement(members) if letter.isupper() else members

    def _property(self) -> CharSet:
        r"""Read `\p{...}` or `\P{...}`."""
        start = self.at
        self.at += 2
        match = self.take_match(_PROPERTY)
        name = (match[1] or match[2]) if match else ""
        if name not in self._properties:
            self._properties.add(name)
            self.count_parts(_PARTS_PER_PROPERTY)
        members = unicode.with_property(name.removeprefix("^"))
        if members is None:
            reason = r"expected a Unicode property, such as \p{L} or \p{Script=Greek}"
            raise self.error(reason, start)
        members = self._folded(members)
        negated = (self.pattern[start + 1] == "P") != name.startswith("^")
        return charset.complement(members) if negated else members

    def _folded(self, members: CharSet) -> CharSet:
        self.count_parts(len(members) // _RANGES_PER_PART)
        if self.case is not Case.EXACT:
            size = sum(high - low for low, high in members)
            self.count_parts(min(size // _LETTERS_PER_PART, _MAX_PARTS_PER_FOLD))
        return self.case.fold(members)

    def _bracketed(self) -> CharSet:
        start = self.at
        self.at += 1
        negated = self.take("^")
        ranges: list[tuple[int, int]] = []
        classes: list[CharSet] = []
        while not ((ranges or classes or self.allows_empty_class) and self.take("]")):
            item_start = self.at
            items = [self._class_item(start)]
            if not self.pattern.startswith("-]", self.at) and self.take("-"):
                items.append(self._class_item(start))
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
        members = charset.union(self._folded(charset.from_ranges(ranges)), *classes)
        return charset.complement(members) if negated else members

    def _class_item(self, class_start: int) -> int | CharSet:
        self.count_parts(1)
        if self.at == len(self.pattern):
            raise self.error(r"this [ is never closed; write \[ for the character", class_start)
        char, letter = self.pattern[self.at], self.pattern[self.at + 1 : self.at + 2]
        if char != "\\":
            self.at += 1
            return ord(char)
        if letter in ("p", "P"):
            return self._property()
        if letter in SHORTHAND_LETTERS:
            return self._shorthand()
        return self.escaped_character(in_class=True)


@lru_cache(maxsize=1024)
def character(code: int, case: Case) -> Expression:
    members = case.fold(charset.from_ranges([(code, code)]))
    return Literal(chr(code)) if members == ((code, code),) else chars(members)
