"""llguidance's dialect of Lark's notation, and XGrammar's reading of that dialect."""

import json
import re
from collections.abc import Mapping
from typing import ClassVar

from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar._walks import reachable, replace_leaves
from fstconstrain.frontends.grammar.dialects.attributes import (
    NO_EFFECT,
    Attributes,
    apply_attributes,
    bounds_in,
    read_attributes,
)
from fstconstrain.frontends.grammar.dialects.blocks import BlockError, inline_schema, substring
from fstconstrain.frontends.grammar.dialects.languages import finished
from fstconstrain.frontends.grammar.dialects.lexer import Lexing
from fstconstrain.frontends.grammar.dialects.regexes import LongHexParser, WholeMatch
from fstconstrain.frontends.grammar.dialects.rust_regex import RustParser
from fstconstrain.frontends.grammar.dialects.scanning import Block
from fstconstrain.frontends.grammar.dialects.terminals import Marks, Terminals
from fstconstrain.frontends.grammar.dialects.whole_tokens import (
    join_runs,
    read_selection,
    single_ids,
    tokens,
)
from fstconstrain.frontends.grammar.form import Rules, Symbol, opaque
from fstconstrain.frontends.grammar.lark import LarkReader
from fstconstrain.frontends.grammar.lexing import Lexer, lex
from fstconstrain.frontends.grammar.reader import Reader
from fstconstrain.frontends.grammar.source import Lexeme, Source
from fstconstrain.frontends.regex import RegexError

_LEAVES = frozenset({"tokens", "nested", "%json", "%regex"})
_FOREIGN = re.compile("[<@%]")
_ESCAPE = re.compile(r"\\(?:(x[0-9a-fA-F]{2})|u[dD][89abAB]..\\u....|u....|.)")
_PARAMETERS = (
    "parametric rules are not supported; write out a rule for each value, or for items that may "
    "not repeat, use %json with uniqueItems"
)
_UNSUPPORTED = {
    "::": _PARAMETERS,
    "%if": _PARAMETERS,
    "%int_ranges": "%int_ranges is not supported; use a regex, or %json with a minimum and maximum",
}


class LlguidanceReader(LarkReader):
    """Reads `start: my-text %json {}`, and gives its terminals llguidance's lexer."""

    ENDS_ALTERNATIVE = LarkReader.ENDS_ALTERNATIVE | {"&"}
    ATTRIBUTES: ClassVar[tuple[str, ...]] = ("lazy", "suffix", "stop", "max_tokens", *NO_EFFECT)
    OF_TERMINALS: ClassVar[frozenset[str]] = frozenset(
        {"lazy", "suffix", "stop", "max_tokens", "temperature"}
    )
    """The attributes that make a rule a terminal."""
    REGEXES: ClassVar[type[WholeMatch]] = RustParser
    EXTRA_KEYS: ClassVar[bool | None] = None
    HAS_LEXER: ClassVar[bool] = True

    source: Block

    def __init__(self, source: Source, embedded: Mapping[str, Expression]) -> None:
        super().__init__(source if isinstance(source, Block) else Block(source.text), embedded)
        self._terminals = Terminals(self.rules, self.source, lazy_reads_on=self.HAS_LEXER)
        self._lexing = Lexing(self.source, is_greedy=self.HAS_LEXER)
        self._bounded: dict[str, Attributes] = {}
        """The attributes of rules that stay rules."""

    def read(self, start: str | None) -> tuple[Rules, Symbol]:
        for _, text, offset in self.lexemes:
            if text in _UNSUPPORTED:
                raise self.source.error(_UNSUPPORTED[text], offset)
        super().read(start)
        terminals, mentions = self._terminals, self._notes.mentions
        terminals.foreign.update(self.symbols[name] for name in self.embedded)
        terminals.foreign.update(leaf for text, leaf in self.leaves.items() if _FOREIGN.match(text))
        terminals.finish()

        def use(node: Expression) -> Expression:
            return terminals.use(*mentions[node]) if node in mentions else node

        root = Symbol(self._root.name, self._root.offset)
        self.rules[root] = self._then_ignored(self._root, root.offset)
        rules = {
            symbol: replace_leaves(body, use, mentions)
            for symbol, body in reachable(self.rules, root).items()
            if not symbol.terminal
        }
        ignored = terminals.language(build.choice(self._notes.ignored))
        self._settled = rules, root = self._lexing.settle(rules, root, ignored)
        if any(lexeme.kind == "tokens" for lexeme in self.lexemes):
            join_runs(rules)
        bounded = {each: self._bounded[each.name] for each in rules if each.name in self._bounded}
        apply_attributes(rules, bounded, self.source)
        return rules, root

    def lexed(self, lexer: Lexer) -> Expression | None:
        if lexer == "auto" and self._lexing.greedy:
            return lex(*self._settled, self._lexing.greedy)
        return Reader.lexed(self, lexer)

    def symbol(self, lexeme: Lexeme) -> Symbol:
        symbol = super().symbol(lexeme)
        symbol.terminal |= lexeme.text in self._terminals.marks
        return symbol

    def _read_declared(self, symbol: Symbol) -> None:
        reason = f"{symbol.name!r} is only declared; define it, or pass it in embed"
        raise self.source.error(reason, symbol.offset)

    def _statement(self) -> None:
        kind, _, offset = self.peek()
        if kind in ("%json", "%regex"):
            reason = f"{kind} is not a directive; put it in a rule, as in start: {kind} {{...}}"
            raise self.source.error(reason, offset)
        if not (self.take("%llguidance") or self.take("%grammar_options")):
            return super()._statement()
        options = self.source.json_at(offset)[0]
        if not isinstance(options, dict):
            raise self.source.error(f"{kind} takes an object, such as {{}}", offset)
        # The others tune the peer's own speed, or let it write what is not UTF-8.
        for name in self._lexing.options.keys() & options.keys():
            if not isinstance(options[name], bool):
                raise self.source.error(f"{name} must be true or false", offset)
            self._lexing.options[name] = options[name]
        return self._end_of_statement()

    def _definition(self, directive: str) -> None:
        while self.take("?") or self.take("!"):
            pass
        name = self.peek()
        if name.kind == "name" and self.lexemes[self.at + 1].kind == "[":
            self.at += 2
            self._attributes(name)
            self.at -= 1
            self.lexemes[self.at] = name  # What is left is a definition without attributes.
        super()._definition(directive)

    def _attributes(self, name: Lexeme) -> None:
        found = read_attributes(self, self.ATTRIBUTES)
        marks = Marks(bounds_in(found, self))
        if "suffix" in found and "stop" in found:
            raise self.source.error("a rule has a suffix or a stop, not both", name.offset)
        if at := found.get("suffix") or found.get("stop"):
            end, self.at, self._in_terminal = self.at, at, True
            marks.ending, self.at = self.atom(), end
        if marks.ending is not build.EMPTY:  # An empty stop is EOS, which ends any text.
            marks.bounds.lazy, marks.is_stop = True, "stop" in found and self.HAS_LEXER
        if self.OF_TERMINALS.intersection(found) or self.symbol(name).terminal:
            self._terminals.marks[name.text] = marks
        else:
            self._bounded[name.text] = marks.bounds

    def alternative(self) -> Expression:
        parts = [super().alternative()]
        offset = self.peek().offset
        while self.take("&"):
            if not self._in_terminal:
                raise self.source.error("& is for terminals; name this in upper case", offset)
            parts.append(super().alternative())
        return parts[0] if len(parts) == 1 else self._terminals.operation("&", parts, offset)

    def bounds(self) -> tuple[int, int | None] | None:
        if self.peek().kind == "~" and self.lexemes[self.at + 1].kind != "number":
            return None
        return super().bounds()

    def atom(self) -> Expression:
        offset = self.peek().offset
        if not self.take("~"):
            return super().atom()
        outer, self._in_terminal = self._in_terminal, True
        value = self._terminals.operation("~", [super().atom()], offset)
        self._in_terminal = outer
        return value if outer else self._then_ignored(value, offset)

    def _value(self, depth: int) -> Expression:
        _, text, offset = lexeme = self.peek()
        if lexeme.kind in _LEAVES:
            return self.leaf()
        if not self.take("reference"):
            return super()._value(depth)
        if text[1:] not in self.embedded:
            reason = (
                f"{text[:40]} names another grammar; pass that in embed={{{text[1:40]!r}: ...}}"
            )
            raise self.source.error(reason, offset)
        self.symbol(Lexeme("name", text[1:], offset))
        return self.leaves.setdefault(text, opaque(self.embedded[text[1:]], offset))

    def make_leaf(self, lexeme: Lexeme) -> Expression:
        kind, _, offset = lexeme
        if kind not in _LEAVES:
            return super().make_leaf(lexeme)
        if kind == "tokens":
            among = read_selection(lexeme, self.source)
            self.named_tokens.update(single_ids(among))
            return tokens(among, offset)
        if kind == "nested":
            return opaque(self._nested(offset), offset)
        value, start, end = self.source.json_at(offset)
        try:
            if kind == "%regex":
                return opaque(substring(value), offset)
            text = self.source.text[start:end]
            return opaque(inline_schema(value, text, extra_keys=self.EXTRA_KEYS), offset)
        except BlockError as error:
            raise self.source.error(str(error), offset) from None

    def _nested(self, offset: int) -> Expression:
        inner = type(self)(self.source.nested(offset), {})
        named = {text[1:] for kind, text, _ in inner.lexemes if kind == "reference"}
        inner.embedded = {name: self.embedded[name] for name in named & self.embedded.keys()}
        for name in inner.embedded:
            self.symbol(Lexeme("name", name, offset))
        rules, root = inner.read(None)
        self.named_tokens |= inner.named_tokens
        return inner.lexed("auto") or finished(rules, root)

    def regex(self, text: str, offset: int) -> Expression:
        pattern, _, flags = text[1:].rpartition("/")
        if "l" in flags:
            return super().regex(text, offset)  # It refuses that flag.
        try:
            return opaque(self.REGEXES.translate(pattern, flags), offset)
        except RegexError as error:
            position = offset + 1 + error.position
            raise self.source.error(f"in this regex, {error.reason}", position) from None

    def _string(self, lexeme: Lexeme) -> str:
        def unescape(match: re.Match[str]) -> str:
            offset = lexeme.offset + 1 + match.start()
            if match[1]:
                return self.hex_character(match[0], offset)
            try:
                return str(json.loads(f'"{match[0]}"').encode().decode())
            except ValueError:
                reason = f"bad escape {match[0]}; strings have JSON's escapes, and \\xHH"
                raise self.source.error(reason, offset) from None

        return _ESCAPE.sub(unescape, lexeme.text.removesuffix("i")[1:-1])


class XgrammarLarkReader(LlguidanceReader):
    """Reads what `Grammar.from_lark` does: the same notation, with no lexer."""

    ATTRIBUTES = (*LlguidanceReader.ATTRIBUTES, "max_chars")
    OF_TERMINALS = frozenset({"lazy", "suffix", "stop"})
    REGEXES = LongHexParser
    EXTRA_KEYS = False
    HAS_LEXER = False
