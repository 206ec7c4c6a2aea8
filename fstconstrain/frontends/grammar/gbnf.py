"""GBNF, and the paper's arrow notation, which differs from it in little but the arrow.

Line breaks mean nothing in either: a rule runs until the next one's name and arrow.
"""

import re
from collections.abc import Mapping

from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar._literals import class_in, string_in
from fstconstrain.frontends.grammar.dialects.optionals import NESTED, count_nested_optionals
from fstconstrain.frontends.grammar.dialects.whole_tokens import (
    TOKEN_IDS,
    join_runs,
    read_selection,
    single_ids,
    tokens,
)
from fstconstrain.frontends.grammar.form import Rules, Symbol, opaque
from fstconstrain.frontends.grammar.reader import (
    COUNTS,
    HEX_ESCAPE,
    REGEX,
    SPECIAL_TOKEN,
    STRING,
    Reader,
)
from fstconstrain.frontends.grammar.source import Lexeme, Source

GBNF_NAME = r"[\w-]++(?:\.[\w-]++)*"
ARROW_NAME = r"\w++(?:[-.]\w++)*(?:'++(?!\S))?"
ARROW = r"(?:->|→)"

_CONTROL_ESCAPES = dict(zip("0abtnvfre", "\0\a\b\t\n\v\f\r\x1b", strict=True))
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]..")


def lexical_syntax(name: str, arrow: str, more_marks: str = "") -> re.Pattern[str]:
    return re.compile(
        rf"""\s*+ (?: \#[^\r\n]*+ \s*+ )*+
        (?: (?P<head>{name}) \s*+ {arrow} | (?P<name>{name})
          | (?P<string> {STRING} | '[^'\\]*+(?:\\.[^'\\]*+)*+' )
          | (?P<mark> {more_marks} \(= | [|()?*+.] )
          | (?P<class> \[ [^\]\\]*+ (?:\\.[^\]\\]*+)*+ \] )
          | (?P<regex>{REGEX}) | (?P<counts>{COUNTS}) | (?P<special>{SPECIAL_TOKEN})
          | (?P<tokens> !?{TOKEN_IDS} | !{SPECIAL_TOKEN} )
          | (?P<end>\Z) | (?P<stray>.) )""",
        re.VERBOSE | re.DOTALL,
    )


class GbnfReader(Reader):
    """Reads `root ::= "a" [b-c]*`."""

    SYNTAX = lexical_syntax(GBNF_NAME, "::=")
    ENDS_ALTERNATIVE = frozenset({"|", ")", "(=", "head", "end"})
    EXAMPLE = 'root ::= "text"'
    ESCAPE = re.compile(rf"\\(?:{HEX_ESCAPE}|.)", re.DOTALL)

    def __init__(self, source: Source, embedded: Mapping[str, Expression]) -> None:
        super().__init__(source, embedded)
        # A literal may hold a raw line break. Its CR is meant, unless the file's lines end in CRLF.
        if "\r\n" in source.text:
            in_literals = sum(lexeme.text.count("\r\n") for lexeme in self.lexemes)
            if 0 < in_literals < source.text.count("\r\n"):
                super().__init__(Source(source.text.replace("\r\n", "\n")), embedded)
        if NESTED.search(source.text):
            self.lexemes = count_nested_optionals(self.lexemes)
        self.picks_tokens = False

    def read(self, start: str | None) -> tuple[Rules, Symbol]:
        definitions: dict[Symbol, list[Expression]] = {}
        while not self.take("end"):
            head = self.expect("head", f"a rule such as {self.EXAMPLE}")
            symbol = self.symbol(head)
            if symbol in definitions:
                self._on_second_definition(head)
            else:
                symbol.offset = head.offset
            definitions.setdefault(symbol, []).append(self.body(symbol))
        self.rules = {symbol: build.choice(bodies) for symbol, bodies in definitions.items()}
        for name, symbol in self.symbols.items():
            if name in self.embedded:
                self.rules[symbol] = opaque(self.embedded[name], symbol.offset)
        rules, root = self.finish(self._usual_start() if start is None else start)
        if self.picks_tokens:
            join_runs(rules)
        return rules, root

    def body(self, symbol: Symbol) -> Expression:
        """Read what follows a rule's head."""
        body = self.alternatives()
        if self.peek().kind == "(=":
            self.group(")")  # XGrammar's hint at what follows a rule, which it never enforces.
        return body

    def make_leaf(self, lexeme: Lexeme) -> Expression:
        kind, offset = lexeme.kind, lexeme.offset
        if kind == "string":
            return build.literal(string_in(lexeme, self._unescape))
        if kind == "class":
            return build.chars(class_in(lexeme, self._unescape, self.backwards))
        if kind == "regex":
            return self.regex(lexeme.text, offset)
        if kind == ".":
            return build.ANY_CHAR
        if kind == "tokens":
            self.picks_tokens = True
            among = read_selection(lexeme, self.source)
            self.named_tokens.update(single_ids(among))
            return tokens(among, offset)
        return self.special_token(lexeme)

    def string(self, lexeme: Lexeme) -> str:
        return string_in(lexeme, self._unescape)

    def _usual_start(self) -> str:
        return "root"

    def _on_second_definition(self, head: Lexeme) -> None:
        raise self.redefined(head, "join the two with |")

    def _unescape(self, lexeme: Lexeme, at: int) -> tuple[str, int]:
        match = self.ESCAPE.match(lexeme.text, at)
        assert match
        return self._escaped(match[0], lexeme.offset + at, lexeme.kind == "class"), match.end()

    def _escaped(self, escape: str, offset: int, in_class: bool) -> str:
        if len(escape) > 2:
            if in_class and _SURROGATE.fullmatch(escape):
                return chr(int(escape[2:], 16))  # It may bound a range, and is no member.
            return self.hex_character(escape, offset)
        if not escape[1].isalnum():
            return escape[1]
        if escape[1] not in _CONTROL_ESCAPES:
            reason = (
                f"bad escape {escape}; write \\\\ for a backslash, \\xHH, \\uHHHH or "
                "\\UHHHHHHHH for a code point, or a /regex/"
            )
            raise self.source.error(reason, offset)
        return _CONTROL_ESCAPES[escape[1]]


class ArrowReader(GbnfReader):
    """Reads `S -> /a/ S /b/`. The first rule is the start, and a name may head several rules."""

    SYNTAX = lexical_syntax(ARROW_NAME, ARROW)
    EXAMPLE = 'S -> "text"'

    def _usual_start(self) -> str:
        return next(iter(self.symbols), "S")

    def _on_second_definition(self, head: Lexeme) -> None:
        """It adds alternatives to the first."""
