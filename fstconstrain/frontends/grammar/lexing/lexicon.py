"""The terminals of a Lark grammar, each put together into one regex the way that Lark does it."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterable
from dataclasses import dataclass, field

from fstconstrain.expression import build
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Sequence
from fstconstrain.frontends.grammar._linker import link
from fstconstrain.frontends.grammar._walks import components, reachable, replace_leaves, symbols_in
from fstconstrain.frontends.grammar.analysis import trim
from fstconstrain.frontends.grammar.form import Opaque, Rules, Symbol
from fstconstrain.frontends.grammar.lexing.indentation import MARKS
from fstconstrain.frontends.grammar.lexing.steps import TEXT_END, Use
from fstconstrain.frontends.grammar.lexing.terminals import (
    Spelling,
    Terminal,
    Written,
    as_regex,
    open_terminal,
    pattern_of,
)
from fstconstrain.frontends.regex import RegexError
from fstconstrain.limits import check_limit

_OPERATORS = {(0, None): "*", (1, None): "+", (0, 1): "?"}


@dataclass
class Notes:
    """What a lexer needs to know of a Lark grammar, beside its rules."""

    spellings: dict[Expression, Spelling] = field(default_factory=dict)
    """Of each string, range and regex."""
    in_part: dict[Expression, Spelling] = field(default_factory=dict)
    """Of those that are spelled otherwise as a part of a longer terminal."""
    mentions: dict[Expression, tuple[Expression, int]] = field(default_factory=dict)
    """For each node that is a terminal and the ignored text after it: the terminal, and where."""
    ignored: list[Symbol] = field(default_factory=list)
    priorities: dict[str, int] = field(default_factory=dict)
    marks: set[Symbol] = field(default_factory=set)
    """`_INDENT` and `_DEDENT`, where they are declared."""
    parts: Rules = field(default_factory=dict)
    """The body of each terminal, as it was written."""


class Lexicon:
    """Rules in which each mention of a terminal is a `Use`."""

    def __init__(self, rules: Rules, start: Symbol, notes: Notes) -> None:
        self._source_rules, self._notes = rules, notes
        self._spellings: dict[Expression, Spelling | None] = {}
        self._size = 0
        self._terminals: dict[Symbol | Spelling, Written | None] = {}
        self._values: dict[Terminal, Expression] = {}
        self._mentions: dict[Expression, tuple[Terminal | None, bool]] = {}
        self._open: dict[Expression, tuple[Terminal | None, bool]] = {}
        self.has_empty_terminal = False
        """Whether a terminal can match the empty text, so that Lark refuses the grammar."""
        self.named: dict[str, Terminal] = {}
        graph = {symbol: symbols_in(body) for symbol, body in notes.parts.items()}
        for (symbol,) in components(graph):
            self._spellings[symbol] = self._spelled(notes.parts[symbol], is_whole=True)
        self._names = {
            self._spellings[each]: each for each in notes.parts if each not in notes.ignored
        }
        self.ignored = [each for symbol in notes.ignored if (each := self._mention(symbol)[0])]
        self.start = Symbol(start.name, start.offset)
        self.rules: Rules = {self.start: self._use(start, 0) if start.terminal else start}
        pending = symbols_in(self.rules[self.start])
        for symbol in pending:
            if symbol not in self.rules:
                self.rules[symbol] = replace_leaves(rules[symbol], self._leaf, notes.mentions)
                pending += symbols_in(self.rules[symbol])

    def without_lexer(self, terminals: Iterable[Terminal]) -> dict[Terminal, Terminal]:
        """Map each string and regex to a terminal that ends wherever it can."""
        values = self._values
        return {
            each: self._as_open(values[each])[0] or each for each in terminals if each in values
        }

    def _leaf(self, node: Expression) -> Expression:
        if node in self._notes.mentions:
            return self._use(*self._notes.mentions[node])
        return node if type(node) is Symbol or node is build.EMPTY else self._use(node, 0)

    def _use(self, value: Expression, offset: int) -> Expression:
        if value not in self._mentions:
            self._mentions[value] = self._mention(value)
        terminal, may_be_empty = self._mentions[value]
        return use_of(terminal, may_be_empty, offset)

    def _mention(self, value: Expression) -> tuple[Terminal | None, bool]:
        """Return the terminal for the non-empty texts, and whether there is an empty one."""
        if type(value) is Symbol and value in self._notes.marks:
            return MARKS[value.name], False
        spelling = self._spelled(value, is_whole=True)
        if spelling == (r"\Z", "", False):
            self.has_empty_terminal = True
            return TEXT_END, False
        terminal = spelling and self._written(value, spelling)
        if terminal:
            if terminal.spelling.value and (terminal.spelling.is_text or terminal.pattern.least):
                return terminal, False
            self.has_empty_terminal = True
        return self._as_open(value)

    def _written(self, value: Expression, spelling: Spelling) -> Written | None:
        """A string or a regex that is spelled as a named terminal is that terminal."""
        if type(value) is Symbol and value in self._notes.ignored:
            body = self._notes.parts[value]
            value = body if type(body) is Symbol else value
        key = value if type(value) is Symbol else self._names.get(spelling, spelling)
        if key not in self._terminals:
            try:
                terminal = Written(spelling, self._fixed(value) if spelling.is_text else None)
            except RegexError:
                return self._terminals.setdefault(key, None)
            self._terminals[key], self._values[terminal] = terminal, value
            if isinstance(key, Symbol):
                terminal.name = key.name.replace("%", "__")  # Names break ties, and Lark's does so.
                terminal.priority = self._notes.priorities.get(key.name, 0)
                self.named[key.name] = terminal
        return self._terminals[key]

    def _fixed(self, value: Expression) -> Expression:
        while type(value) is Symbol:
            value = self._notes.parts[value]
        return value.expression if type(value) is Opaque else value

    def _as_open(self, value: Expression) -> tuple[Terminal | None, bool]:
        if value not in self._open:
            whole = Symbol("", 0)
            rules = trim(reachable(ChainMap({whole: value}, self._source_rules), whole), whole)
            self._open[value] = open_terminal(link(rules, whole) if rules else build.NOTHING)
        return self._open[value]

    def _spelled(self, node: Expression, is_whole: bool = False) -> Spelling | None:
        """Return None if some part is not Lark's."""
        notes = self._notes
        while type(node) is Symbol and not is_whole and type(notes.parts[node]) in (Symbol, Opaque):
            node = notes.parts[node]
        if type(node) is Symbol:
            return self._spellings[node]
        if node in notes.spellings:
            return (
                notes.spellings[node]
                if is_whole
                else notes.in_part.get(node, notes.spellings[node])
            )
        if node is build.EMPTY:
            return Spelling("", "", True)
        match node:
            case Sequence(parts) | Choice(parts) if parts:
                pieces = [piece for part in parts if (piece := self._spelled(part))]
                return self._joined(node, pieces) if len(pieces) == len(parts) else None
            case Repeat(body=body, low=low, high=high) if inner := self._spelled(body):
                counts = f"{{{low}}}" if low == high else f"{{{low},{high or ''}}}"
                return Spelling(
                    f"(?:{as_regex(inner)}){_OPERATORS.get((low, high), counts)}", "", False
                )
        return None

    def _joined(self, node: Expression, pieces: list[Spelling]) -> Spelling | None:
        self._size += sum(len(piece.value) for piece in pieces)
        check_limit("max_source_size", self._size, "the length of the terminals, written out,")
        if type(node) is Sequence:
            return Spelling("".join(map(as_regex, pieces)), "", False)
        try:
            pieces.sort(key=_longest_first)
        except RegexError:
            return None
        return Spelling(f"(?:{'|'.join(map(as_regex, pieces))})", "", False)


def use_of(terminal: Terminal | None, may_be_empty: bool, offset: int) -> Expression:
    use = Use(terminal, offset) if terminal else build.NOTHING
    return build.optional(use) if may_be_empty else use


def _longest_first(option: Spelling) -> tuple[float, float, int]:
    size = len(option.value)
    if option.is_text:
        return -size, -size, -size
    pattern = pattern_of(option)
    return -pattern.most, -pattern.least, -size
