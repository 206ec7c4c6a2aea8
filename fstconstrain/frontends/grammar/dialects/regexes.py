"""The peers' regexes, which always match in full."""

import re
from collections.abc import Callable

from fstconstrain.expression import build, charset
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.regex import assertions
from fstconstrain.frontends.regex.ecma import EcmaParser
from fstconstrain.frontends.regex.parser import Parser
from fstconstrain.frontends.regex.translation import translate_found

NOT_NEWLINE = build.chars(charset.complement(charset.of("\n")))

_LONG_HEX = re.compile(r"\\x([0-9a-fA-F]++)")
_MORE_CONTROLS = {"a": 0x07, "e": 0x1B}


class WholeMatch(Parser):
    """Anchors a dialect's patterns at both ends."""

    @classmethod
    def translate(cls: Callable[[str, str], Parser], pattern: str, flags: str) -> Expression:
        return translate_found(cls(pattern, flags))

    def parse(self) -> Expression:
        tree = super().parse()
        self.asserts = True
        return build.sequence(assertions.START, tree, assertions.END)


class XgrammarParser(WholeMatch, EcmaParser):
    """ECMA-262's dialect, in which only ASCII letters have another case."""

    def __init__(self, pattern: str, flags: str) -> None:
        super().__init__(pattern, flags + "a")

    def dot(self) -> Expression:
        return build.ANY_CHAR if "s" in self.flags else NOT_NEWLINE

    def escaped_character(self, *, in_class: bool) -> int:
        if code := _MORE_CONTROLS.get(self.escaped_letter()):
            self.at += 2
            return code
        return super().escaped_character(in_class=in_class)


class LongHexParser(XgrammarParser):
    r"""In XGrammar's Lark, `\x` takes any number of digits, as in its EBNF's strings."""

    def escaped_character(self, *, in_class: bool) -> int:
        if not (match := self.take_match(_LONG_HEX)):
            return super().escaped_character(in_class=in_class)
        if int(match[1], 16) > charset.MAX_CODE_POINT:
            raise self.error(r"the last character of Unicode is \x10FFFF", match.start())
        return int(match[1], 16)
