r"""XGrammar's EBNF: GBNF with macros and attributes, in which `\x` takes any number of digits."""

import re
from collections.abc import Mapping

from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar.dialects.attributes import (
    NO_EFFECT,
    Attributes,
    apply_attributes,
    bounds_in,
    count_of,
    read_attributes,
)
from fstconstrain.frontends.grammar.dialects.macros import MACROS, Argument, Call
from fstconstrain.frontends.grammar.form import Rules, Symbol
from fstconstrain.frontends.grammar.gbnf import GBNF_NAME, GbnfReader, lexical_syntax
from fstconstrain.frontends.grammar.source import Lexeme, Source

ATTRIBUTES = r"\[\s*+(?:lazy|capture|max_|stop|suffix|temperature)[^\[\]\r\n]*+\]\s*+::="

_PRINTED = ("suffix_bytes", "stop_bytes", "body_rule_id", "marker_rule_id")
_KNOWN = ("lazy", "max_chars", "max_tokens", *NO_EFFECT, *map("capture_hidden_{}".format, _PRINTED))


class MacroReader(GbnfReader):
    """Reads GBNF with XGrammar's additions."""

    SYNTAX = lexical_syntax(
        GBNF_NAME, rf"(?: ::= | (?={ATTRIBUTES}) )", rf"(?={ATTRIBUTES})\[ | [\],=] | ::= |"
    )

    def __init__(self, source: Source, embedded: Mapping[str, Expression]) -> None:
        super().__init__(source, embedded)
        self._marked: dict[Symbol, Attributes] = {}
        heads = (lexeme.text for lexeme in self.lexemes if lexeme.kind == "head")
        self._macros = MACROS.keys() - {*heads, *embedded}

    def read(self, start: str | None) -> tuple[Rules, Symbol]:
        rules, root = super().read(start)
        apply_attributes(rules, self._marked, self.source)
        return rules, root

    def body(self, symbol: Symbol) -> Expression:
        if self.take("["):
            marks = bounds_in(read_attributes(self, _KNOWN), self)
            self.expect("::=", "'::='")
            if symbol.name not in self.embedded:
                # To XGrammar, a budget of no tokens is no budget.
                self._marked[symbol] = Attributes(
                    marks.lazy, marks.max_chars, marks.max_tokens or None
                )
        return super().body(symbol)

    def atom(self) -> Expression:
        name = self.peek()
        if name.kind != "name" or name.text not in self._macros:
            return super().atom()
        self.at += 1
        self.expect("(", f"the arguments of {name.text}")
        call = Call(name, self.source, [], {}, self.named_tokens)
        while not self.take(")"):
            if self.peek().kind == "name" and self.lexemes[self.at + 1].kind == "=":
                key = self.peek().text
                self.at += 2
                call.named[key] = self._argument(1)
            else:
                call.listed.append(self._argument(1))
        self.picks_tokens |= "Token" in name.text
        return call.expand()

    def _argument(self, depth: int) -> Argument:
        """Read an argument, and the comma after it."""
        self.check_nesting(depth)
        lexeme = self.peek()
        value: Argument
        if self.take("("):
            items = []
            while not self.take(")"):
                items.append(self._argument(depth + 1))
            value = tuple(items)
        elif self.take("string"):
            value = self.string(lexeme)
        else:
            value = self._word(self.expect("name", "a string, a number, a name or a tuple"))
        if self.peek().kind != ")":
            self.expect(",", "',' or ')'")
        return value

    def _word(self, word: Lexeme) -> Argument:
        if word.text in ("true", "false"):
            return word.text == "true"
        is_number = word.text.removeprefix("-").isdigit()
        return count_of(word, self.source) if is_number else self.symbol(word)


class XgrammarReader(MacroReader):
    """Reads what `Grammar.from_ebnf` does."""

    ESCAPE = re.compile(rf"\\x[0-9a-fA-F]++|{GbnfReader.ESCAPE.pattern}", re.DOTALL)
