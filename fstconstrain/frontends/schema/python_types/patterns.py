r"""A field's pattern, in the dialect of the engine that Pydantic checks it with.

That is Rust's `regex`, or `re` for a compiled pattern. In both, `\w` and its kin are Unicode's.
"""

import re

from pydantic_core import SchemaValidator, core_schema

from fstconstrain.expression import charset
from fstconstrain.expression.build import chars
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Chars, Expression
from fstconstrain.frontends.regex import assertions, flag_letters
from fstconstrain.frontends.regex.python import PythonParser
from fstconstrain.frontends.regex.translation import translate_found
from fstconstrain.frontends.regex.unicode import characters
from fstconstrain.frontends.schema.reading.extensions import Language
from fstconstrain.limits import bounded_cache

# Rust and Python read these classes alike.
_SIMPLE_CLASS = re.compile(r"\[\^?+(?:[^\[\]\\&~-]|-(?!-)|&(?!&)|~(?!~)|\\[\Wdws_DWSnrt])+\]")
_CLASS_PART = re.compile(r"\[:\^?[a-z]+:\]|\\.|(?P<open>\[\^?\]?)|(?P<close>\])|.", re.DOTALL)
_PROPERTY = re.compile(r"\\[pP](?:\{[^}]*\}|.)")
_BRACED_CODE = re.compile(r"\\[xuU]\{([0-9a-fA-F]+)\}")
_HALF_BOUNDARY = re.compile(r"\\(?:[<>]|b\{[a-z])")
_GROUP_NAME = re.compile(r"P?<[^>]+>")
_PARTS_PER_SCAN = 2000


@bounded_cache(512)
def field_pattern(source: str, engine: str, flags: int = 0) -> Language:
    def build() -> Expression:
        if engine == "rust-regex":
            return translate_found(_RustParser(source))
        return translate_found(PythonParser(source, flag_letters(flags) + "u" * (not flags & re.A)))

    return Language(build, source)


class _RustParser(PythonParser):
    """It meets only patterns that Rust has compiled, and asks Rust what is in their classes."""

    braces = re.compile(r"\{\s*([0-9]+)\s*(?:(,)\s*([0-9]*)\s*)?\}")
    known_flags = "imsuxU"

    def anchor(self, sign: str) -> Expression:
        return assertions.END if sign == "$" and "m" not in self.flags else super().anchor(sign)

    def shorthand(self, letter: str) -> CharSet:
        return class_members(f"\\{letter}")

    def non_boundary(self) -> Expression:
        return assertions.word_boundary(self.shorthand("w"), negated=True)

    def special_group(self, start: int) -> Expression | None:
        return self.group_body(start) if self.take_match(_GROUP_NAME) else self.flag_group(start)

    def character(self, code: int) -> Expression:
        folded = super().character(code)
        if not isinstance(folded, Chars):
            return folded
        # Python knows more cases, such as a dotless i.
        validator = _validator(f"(?i)\\x{{{code:x}}}")
        cases = (chr(each) for low, high in folded.members for each in range(low, high + 1))
        return chars(charset.of("".join(filter(validator.isinstance_python, cases))))

    def escaped_letter(self) -> str:
        if _HALF_BOUNDARY.match(self.pattern, self.at):
            raise self.error(r"a boundary of one side is not supported; write \b")
        return super().escaped_letter()

    def escaped_character(self, *, in_class: bool) -> int:
        if braced := self.take_match(_BRACED_CODE):
            return int(braced[1], 16)
        return super().escaped_character(in_class=in_class)

    def property_class(self) -> Expression:
        start = self.at
        self.take_match(_PROPERTY)
        return self._scanned(start)

    def bracket_class(self) -> Expression:
        if not set("ix") & set(self.flags) and _SIMPLE_CLASS.match(self.pattern, self.at):
            return super().bracket_class()
        start, depth = self.at, 0
        while part := self.take_match(_CLASS_PART if depth else re.compile(r"(?P<open>\[\^?\]?)")):
            depth += (part.lastgroup == "open") - (part.lastgroup == "close")
            if not depth:
                break
        return self._scanned(start)

    def _scanned(self, start: int) -> Expression:
        self.count_parts(_PARTS_PER_SCAN)
        flags = "".join(flag for flag in self.flags if flag in "ix")
        return chars(class_members(f"(?{flags}:{self.pattern[start : self.at]})"))


@bounded_cache(256)
def class_members(source: str) -> CharSet:
    """Find what Rust's class holds, by halving, as its Unicode tables may differ from ours."""
    has_any = _validator(source).isinstance_python
    has_all = _validator(rf"\A{source}+\z").isinstance_python
    everything = characters(charset.MAX_CODE_POINT + 1)
    pending, ranges = list(charset.EVERYTHING), []
    while pending:
        low, high = pending.pop()
        text = everything[low : high + 1]
        if has_all(text):
            ranges.append((low, high))
        elif has_any(text):
            middle = (low + high) // 2
            pending += [(low, middle), (middle + 1, high)]
    return charset.from_ranges(ranges)


def _validator(pattern: str) -> SchemaValidator:
    return SchemaValidator(core_schema.str_schema(pattern=pattern))
