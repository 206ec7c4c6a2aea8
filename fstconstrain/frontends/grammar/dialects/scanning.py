"""The lexemes of llguidance's notation. A block of JSON, or a nested grammar, is just one."""

import json
import re
from typing import Any

from fstconstrain.frontends.grammar.dialects.whole_tokens import TOKEN_IDS
from fstconstrain.frontends.grammar.reader import REGEX
from fstconstrain.frontends.grammar.source import Lexeme, Source
from fstconstrain.limits import check_limit

BLOCKS = ("%json", "%regex", "%llguidance", "%grammar_options")

_ADDED = re.compile(
    rf"""(?P<name> [^\W\d] (?: \w | -(?!>) )*+ ) | (?P<reference> @[\w-]++ )
    | (?P<real> [0-9]++ (?: \.[0-9]++ (?:[eE][+-]?[0-9]++)? | [eE][+-]?[0-9]++ ) )
    | (?P<counts> \{{ \s*+ , \s*+ \}} ) | (?P<mark> [&=] | :: ) | (?P<regex>{REGEX})
    | (?P<tokens>{TOKEN_IDS}) | (?P<nested> %lark \s*+ \{{ )
    | (?P<block> (?:{"|".join(BLOCKS)}) \b \s*+ )""",
    re.VERBOSE | re.DOTALL,
)
_DIRECTIVE = re.compile(r"%\w++\s*+")


class Block(Source):
    """The grammar that begins at `start` of a text, inside `depth` others."""

    def __init__(self, text: str, start: int = 0, depth: int = 0) -> None:
        super().__init__(text)
        self._start, self._depth = start, depth

    def nested(self, offset: int) -> "Block":
        """Return the grammar of the `%lark` at `offset`."""
        check_limit("max_nesting", self._depth + 1, "the nesting of %lark")
        return Block(self.text, self.text.index("{", offset) + 1, self._depth + 1)

    def json_at(self, offset: int) -> tuple[Any, int, int]:
        """Return the value after the directive at `offset`, and where it starts and ends."""
        directive = _DIRECTIVE.match(self.text, offset)
        assert directive
        try:
            value, end = json.JSONDecoder().raw_decode(self.text, directive.end())
        except ValueError as error:
            reason = f"{directive[0].strip()} needs valid JSON: {getattr(error, 'msg', error)}"
            raise self.error(reason, getattr(error, "pos", offset)) from None
        return value, directive.end(), end

    def scan(self, syntax: re.Pattern[str]) -> list[Lexeme]:
        """Where `syntax` finds a lexeme, one of llguidance's own comes first."""
        lexemes: list[Lexeme] = []
        at, braces = self._start, 0
        while not lexemes or lexemes[-1].kind not in ("end", "stray"):
            match = syntax.match(self.text, at)
            assert match
            match = _ADDED.match(self.text, match.start(match.lastgroup or 0)) or match
            kind = match.lastgroup or "stray"
            start, at = match.span(kind)
            if kind == "block":
                kind, at = match[0].strip(), self.json_at(start)[2]
            elif kind == "nested":
                at = self._end_of(self.nested(start).scan(syntax)[-1], start)
            elif kind == "mark":
                kind = match[kind]
                braces += (kind == "{") - (kind == "}")
                kind = "end" if braces < 0 and self._depth else kind
            lexemes.append(Lexeme(kind, self.text[start:at], start))
            check_limit("max_states", len(lexemes) // 2, "the number of symbols in the grammar")
        return lexemes

    def _end_of(self, last: Lexeme, opener: int) -> int:
        if last.kind == "stray":
            raise self.error(f"{last.text!r} has no meaning here", last.offset)
        if not last.text:
            raise self.error("this %lark is never closed; add '}'", opener)
        return last.offset + 1
