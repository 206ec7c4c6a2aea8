"""The dialect of Rust's `regex` crate, in which llguidance's patterns are written."""

import functools
import re
import string
from collections.abc import Callable

from fstconstrain.expression import build, charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Chars, Expression, Literal
from fstconstrain.frontends.grammar.dialects.regexes import NOT_NEWLINE, WholeMatch
from fstconstrain.frontends.grammar.reader import HEX_ESCAPE
from fstconstrain.frontends.regex import assertions, extensions, unicode
from fstconstrain.frontends.regex.characters import (
    ASCII_SHORTHANDS,
    CONTROL_ESCAPES,
    SHORTHAND_LETTERS,
)
from fstconstrain.frontends.regex.parser import Bounds
from fstconstrain.frontends.regex.unicode import Case
from fstconstrain.limits import check_limit

_GROUP_NAME = re.compile(r"P?<([^\W\d][\w.\[\]]*+)>")
_FLAGS = re.compile(r"(?!\))([imsuxRU]*+)(?:-([imsuxRU]++))?([:)])")
_HEX_ESCAPE = re.compile(rf"\\(?:{HEX_ESCAPE}|[xuU]\{{[0-9a-fA-F]{{1,8}}\}})")
_POSIX_CLASS = re.compile(r"\[:(\^?)([a-z]++):\]")
_OPERATOR = re.compile("&&|--|~~")
_NEWLINE = charset.of("\n")
_NOT_LINE_BREAK = build.chars(charset.complement(charset.of("\r\n")))
# To Python these are cases of i. To Rust they have no other case.
_TURKISH = charset.of("İı")

_PROPERTIES = {
    "d": ["Nd"],
    "s": ["White_Space"],
    "w": ["Alphabetic", "M", "Nd", "Pc", "Join_Control"],
}
_POSIX = {
    "alnum": string.ascii_letters + string.digits,
    "alpha": string.ascii_letters,
    "ascii": bytes(range(0x80)).decode(),
    "blank": " \t",
    "cntrl": bytes([*range(0x20), 0x7F]).decode(),
    "digit": string.digits,
    "graph": bytes(range(0x21, 0x7F)).decode(),
    "lower": string.ascii_lowercase,
    "print": bytes(range(0x20, 0x7F)).decode(),
    "punct": string.punctuation,
    "space": string.whitespace,
    "upper": string.ascii_uppercase,
    "word": string.ascii_letters + string.digits + "_",
    "xdigit": string.hexdigits,
}
_OPERATIONS: dict[str, Callable[[CharSet, CharSet], CharSet]] = {
    "&&": charset.intersection,
    "--": charset.difference,
    "~~": lambda a, b: charset.union(charset.difference(a, b), charset.difference(b, a)),
}


class RustParser(WholeMatch):
    braces = re.compile(r"\{\s*+([0-9]++)\s*+(?:(,)\s*+([0-9]*+)\s*+)?\}")

    def __init__(self, pattern: str, flags: str) -> None:
        super().__init__(pattern, flags + "u")

    def character(self, code: int) -> Expression:
        members = self._fold(charset.from_ranges([(code, code)]))
        return Literal(chr(code)) if members == ((code, code),) else build.chars(members)

    def dot(self) -> Expression:
        if "s" in self.flags:
            return build.ANY_CHAR
        return _NOT_LINE_BREAK if "R" in self.flags else NOT_NEWLINE

    def anchor(self, sign: str) -> Expression:
        if "m" in self.flags:
            return (assertions.line_start if sign == "^" else assertions.line_end)(_NEWLINE)
        return assertions.START if sign == "^" else assertions.END

    def shorthand(self, letter: str) -> CharSet:
        return _unicode_shorthand(letter) if "u" in self.flags else ASCII_SHORTHANDS[letter]

    def non_boundary(self) -> Expression:
        return assertions.word_boundary(self.shorthand("w"), negated=True)

    def on_range_of_classes(self, start: int) -> None:
        raise self.error(r"a class cannot be the end of a range; write \- for a hyphen", start)

    def group_body(self, start: int) -> Expression:
        outer = self.flags
        body = super().group_body(start)
        self.flags = outer
        return body

    def special_group(self, start: int) -> Expression | None:
        if name := self.take_match(_GROUP_NAME):
            if name[1] in extensions.NAMES:
                reason = f"llguidance has no {name[1]}; pass it in embed, or rename the group"
                raise self.error(reason, start)
            return self.group_body(start)
        if not (match := self.take_match(_FLAGS)):
            raise self.error("expected (?:...), a named group, or flags among imsuxRU", start)
        outer = self.flags
        flags = {*outer, *match[1]}.difference(match[2] or "", "a")
        self.flags = "".join(sorted(flags)) + "a" * ("u" not in flags)
        if match[3] == ")":
            return None  # They hold to the end of the group around them.
        body = self.group_body(start)
        self.flags = outer
        return body

    def repeated(self, body: Expression, bounds: Bounds) -> Expression:
        """No quantifier is possessive: one after another repeats it."""
        stacked = 0
        following: Bounds | None = bounds
        while following:
            check_limit("max_nesting", stacked := stacked + 1, "the run of quantifiers")
            body = build.repeat(body, *following)
            self.take("?")
            following = self.bounds()
        return body

    def escaped_character(self, *, in_class: bool) -> int:
        start, letter = self.at, self.escaped_letter()
        if match := self.take_match(_HEX_ESCAPE):
            code = int(match[0][2:].strip("{}"), 16)
            if not charset.contains(charset.EVERYTHING, code):
                raise self.error(f"{match[0]} is not a Unicode character", start)
            return code
        if letter in CONTROL_ESCAPES or letter == "a" or not (letter.isalnum() or letter in "<>"):
            self.at += 2
            return 7 if letter == "a" else CONTROL_ESCAPES.get(letter, ord(letter))
        raise self.error(rf"\{letter} has no meaning here; write \\ for a backslash")

    def bracket_class(self) -> Expression:
        return build.chars(self._class(1))

    def _class(self, depth: int) -> CharSet:
        check_limit("max_nesting", depth, "the nesting of classes")
        start = self.at
        self.at += 1
        negated = self.take("^")
        members = self._union(start, depth, is_first=True)
        while match := self.take_match(_OPERATOR):
            members = _OPERATIONS[match[0]](members, self._union(start, depth, is_first=False))
        self.at += 1
        return charset.complement(members) if negated else members

    def _union(self, start: int, depth: int, *, is_first: bool) -> CharSet:
        """Read up to an operator or the `]`. At the start of a class, `]` and `-` are members."""
        parts = []
        if is_first and self.take("]"):
            parts.append(charset.of("]"))
        while is_first and self.take("-"):
            parts.append(charset.of("-"))
        self.skip_blanks()
        while not self.pattern.startswith(("]", *_OPERATIONS), self.at):
            place, item = self.at, self._member(start, depth)
            if not self.pattern.startswith(("-]", "--"), self.at) and self.take("-"):
                self.skip_blanks()
                last = self._member(start, depth)
                if not (isinstance(item, int) and isinstance(last, int)):
                    self.on_range_of_classes(place)
                elif item > last:
                    raise self.error("this range runs backwards", place)
                else:
                    item = ((item, last),)
            parts.append(((item, item),) if isinstance(item, int) else item)
        return self._fold(charset.union(*parts))

    def _member(self, start: int, depth: int) -> int | CharSet:
        self.count_parts(1)
        if self.at == len(self.pattern):
            raise self.error(r"this [ is never closed; write \[ for the character", start)
        char = self.pattern[self.at]
        member: int | CharSet
        if (posix := _POSIX_CLASS.match(self.pattern, self.at)) and posix[2] in _POSIX:
            self.at = posix.end()
            member = self._fold(charset.of(_POSIX[posix[2]]))
            member = charset.complement(member) if posix[1] else member
        elif char == "[":
            member = self._class(depth + 1)
        elif char != "\\":
            self.at += 1
            member = ord(char)
        elif (letter := self.escaped_letter()) in SHORTHAND_LETTERS or letter in "pP":
            node = self.property_class() if letter in "pP" else self.shorthand_class()
            member = node.members if isinstance(node, Chars) else ()
        else:
            member = self.escaped_character(in_class=True)
        self.count_parts(0 if isinstance(member, int) else len(member) // 4)
        self.skip_blanks()
        return member

    def _fold(self, members: CharSet) -> CharSet:
        if self.case is Case.EXACT:
            return members
        folded = self.case.fold(charset.difference(members, _TURKISH))
        return charset.union(members, charset.difference(folded, _TURKISH))


@functools.cache
def _unicode_shorthand(letter: str) -> CharSet:
    return charset.union(*(unicode.with_property(name) or () for name in _PROPERTIES[letter]))
