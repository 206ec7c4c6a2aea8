r"""ECMA-262's dialect, as JSON Schema uses it: over code points, as with the `u` flag.

Real schemas are sloppy, so what that flag makes a syntax error is read as Annex B reads it: a
stray bracket or brace is itself, and so is an escaped character without a meaning. Only
`\A`, `\Z`, `\z`, `{,n}`, `(?P<name>...)` and `(?i)` mean what they do in Python.
"""

import re

from fstconstrain.expression import charset
from fstconstrain.expression.build import ANY_CHAR, chars
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.regex import assertions
from fstconstrain.frontends.regex.characters import ASCII_SHORTHANDS, CONTROL_ESCAPES
from fstconstrain.frontends.regex.parser import Parser

_LINE_BREAKS = charset.of("\n\r\u2028\u2029")
_NOT_LINE_BREAK = chars(charset.complement(_LINE_BREAKS))
_SPACES = charset.union(
    _LINE_BREAKS, charset.of("\t\v\f \xa0\u1680\u202f\u205f\u3000\ufeff"), ((0x2000, 0x200A),)
)

_GROUP_NAME = re.compile(r"P?<[\w$]+>")
_SURROGATE_PAIR = re.compile(r"\\u([dD][89abAB][0-9a-fA-F]{2})\\u([dD][c-fC-F][0-9a-fA-F]{2})")
_HEX_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4})|u\{([0-9a-fA-F]+)\})")
_OCTAL_ESCAPE = re.compile(r"\\([0-3][0-7]{0,2}|[4-7][0-7]?)")
_CONTROL_LETTER = re.compile(r"\\c([a-zA-Z])")
_CONTROL_LETTER_IN_CLASS = re.compile(r"\\c([a-zA-Z0-9_])")


class EcmaParser(Parser):
    braces = re.compile(r"\{(?=,?[0-9])([0-9]*)(?:(,)([0-9]*))?\}")
    allows_empty_class = True
    known_flags = "ims"

    def dot(self) -> Expression:
        return ANY_CHAR if "s" in self.flags else _NOT_LINE_BREAK

    def anchor(self, sign: str) -> Expression:
        if "m" not in self.flags:
            return assertions.START if sign == "^" else assertions.END
        return (assertions.line_start if sign == "^" else assertions.line_end)(_LINE_BREAKS)

    def shorthand(self, letter: str) -> CharSet:
        return _SPACES if letter == "s" else ASCII_SHORTHANDS[letter]

    def non_boundary(self) -> Expression:
        return assertions.word_boundary(self.shorthand("w"), negated=True)

    def on_range_of_classes(self, start: int) -> None:
        """Annex B allows it."""

    def special_group(self, start: int) -> Expression | None:
        if self.take("P="):
            raise self.backreference(start)
        return self.group_body(start) if self.take_match(_GROUP_NAME) else self.flag_group(start)

    def escaped_character(self, *, in_class: bool) -> int:
        start = self.at
        letter = self.escaped_letter()
        if not in_class and (letter in "123456789" or self.pattern.startswith("k<", start + 1)):
            raise self.backreference(start)
        if pair := self.take_match(_SURROGATE_PAIR):
            return ord(bytes.fromhex(pair[1] + pair[2]).decode("utf-16-be"))
        if match := self.take_match(_HEX_ESCAPE):
            code = int(match[1] or match[2] or match[3], 16)
            if code > charset.MAX_CODE_POINT:
                raise self.error(r"the last character of Unicode is \u{10FFFF}", start)
            return code
        if match := self.take_match(_OCTAL_ESCAPE):
            return int(match[1], 8)
        if match := self.take_match(_CONTROL_LETTER_IN_CLASS if in_class else _CONTROL_LETTER):
            return ord(match[1]) % 32
        if letter == "c":
            self.at += 1
            return ord("\\")
        self.at += 2
        return ord("\b") if letter == "b" else CONTROL_ESCAPES.get(letter, ord(letter))
