"""Python's dialect, with the extensions."""

import re
import unicodedata

from fstconstrain.expression import charset
from fstconstrain.expression.build import ANY_CHAR, chars, literal, optional, sequence
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.regex import assertions, extensions, unicode
from fstconstrain.frontends.regex.characters import ASCII_SHORTHANDS, CONTROL_ESCAPES
from fstconstrain.frontends.regex.parser import Parser

FLAGS = "aimsux"

_NEWLINE = charset.of("\n")
_NOT_NEWLINE = chars(charset.complement(_NEWLINE))
_END_BUT_FOR_NEWLINE = assertions.End(optional(literal("\n")))
_NOT_EMPTY_TEXT = assertions.Ahead(sequence(assertions.START, assertions.END), negated=True)
# Python changed its answer in 3.14.
_EMPTY_TEXT_HAS_NON_BOUNDARY = re.fullmatch(r"\B", "") is not None

_GROUP_NAME = re.compile(r"P<([^>]*)>")
_HEX_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4})|U([0-9a-fA-F]{8}))")
_HEX_DIGITS = {"x": 2, "u": 4, "U": 8}
_NAMED_ESCAPE = re.compile(r"\\N\{([ -|]{1,200})\}")
_OCTAL_ESCAPE = re.compile(r"\\(0[0-7]{0,2}|[0-7]{3})")
_OCTAL_ESCAPE_IN_CLASS = re.compile(r"\\([0-7]{1,3})")


class PythonParser(Parser):
    braces = re.compile(r"\{(?!\})([0-9]*)(?:(,)([0-9]*))?\}")
    allows_empty_class = False
    known_flags = FLAGS

    def __init__(self, pattern: str, flags: str = "") -> None:
        super().__init__(pattern, flags)
        self._group_names: set[str] = set()

    def dot(self) -> Expression:
        return ANY_CHAR if "s" in self.flags else _NOT_NEWLINE

    def anchor(self, sign: str) -> Expression:
        if "m" in self.flags:
            return assertions.line_start(_NEWLINE) if sign == "^" else assertions.line_end(_NEWLINE)
        return assertions.START if sign == "^" else _END_BUT_FOR_NEWLINE

    def shorthand(self, letter: str) -> CharSet:
        return unicode.python_class(letter) if "u" in self.flags else ASCII_SHORTHANDS[letter]

    def non_boundary(self) -> Expression:
        inside = assertions.word_boundary(self.shorthand("w"), negated=True)
        return inside if _EMPTY_TEXT_HAS_NON_BOUNDARY else sequence(_NOT_EMPTY_TEXT, inside)

    def on_range_of_classes(self, start: int) -> None:
        raise self.error(r"a class cannot be the end of a range; write \- for a hyphen", start)

    def special_group(self, start: int) -> Expression | None:
        if self.take("P="):
            raise self.backreference(start)
        match = self.take_match(_GROUP_NAME)
        if not match:
            if self.pattern.startswith(("<", "P"), self.at):
                raise self.error("a named group is written (?P<name>...)", start)
            return self.flag_group(start)
        name = match[1]
        if name in extensions.NAMES:
            return extensions.read(self, name, start)
        if not name.isidentifier():
            raise self.error("a group's name must be an identifier", match.start(1))
        if name in self._group_names:
            raise self.error("another group has this name; rename one of them", match.start(1))
        self._group_names.add(name)
        extensions.refuse_misspelling(self, name, match.start(1))
        return self.group_body(start)

    def escaped_character(self, *, in_class: bool) -> int:
        start = self.at
        letter = self.escaped_letter()
        if not (letter.isascii() and letter.isalnum()):
            self.at += 2
            return ord(letter)
        if letter in CONTROL_ESCAPES or letter in "ab":
            self.at += 2
            return CONTROL_ESCAPES.get(letter) or ord("\a" if letter == "a" else "\b")
        if letter in _HEX_DIGITS:
            return self._hex_escape(letter)
        if letter == "N":
            return self._named_escape()
        if octal := self.take_match(_OCTAL_ESCAPE_IN_CLASS if in_class else _OCTAL_ESCAPE):
            if int(octal[1], 8) > 0o377:
                raise self.error(r"an octal escape can be at most \377", start)
            return int(octal[1], 8)
        if letter.isdigit() and not in_class:
            raise self.backreference(start)
        raise self.error(rf"\{letter} has no meaning here; write \\ for a backslash")

    def _hex_escape(self, letter: str) -> int:
        start = self.at
        match = self.take_match(_HEX_ESCAPE)
        if not match:
            raise self.error(rf"\{letter} needs {_HEX_DIGITS[letter]} hexadecimal digits")
        code = int(match[0][2:], 16)
        if code > charset.MAX_CODE_POINT:
            raise self.error(r"the last character of Unicode is \U0010FFFF", start)
        return code

    def _named_escape(self) -> int:
        start = self.at
        match = self.take_match(_NAMED_ESCAPE)
        try:
            return ord(unicodedata.lookup(match[1] if match else ""))
        except (KeyError, TypeError):  # The latter is for a name of several characters.
            raise self.error(r"expected a character's name, as in \N{EM DASH}", start) from None
