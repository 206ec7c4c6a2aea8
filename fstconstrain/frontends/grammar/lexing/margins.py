"""Link rules that have blocks: the margin's width is a register of each rule that can write it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fstconstrain.expression.build import EMPTY, NOTHING, choice, literal, repeat, sequence
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Rule, Sequence, children
from fstconstrain.frontends.grammar._linker import Linker
from fstconstrain.frontends.grammar._walks import components, nodes_in, symbols_in
from fstconstrain.frontends.grammar.form import Rules, Symbol
from fstconstrain.frontends.grammar.lexing.steps import MARGIN

_WIDTHS = {" ": 1, "\t": 8}


class _Way(NamedTuple):
    """One way through a part: what is the same at every margin, and then the others in turn."""

    head: Expression
    rest: tuple[Expression, ...]


def link_with_margins(
    rules: Rules, start: Symbol, blocks: Container[Symbol], blanks: str
) -> Expression:
    """Return the expression for `start`. A line may be indented with the characters of `blanks`."""
    return _Margins(rules, blocks, blanks).at(0, (start,))


class _Margins:
    def __init__(self, rules: Rules, blocks: Container[Symbol], blanks: str) -> None:
        self.rules, self._blocks, self.blanks = rules, blocks, blanks
        self._varies: dict[Expression, bool] = {MARGIN: True}
        graph = {symbol: symbols_in(body) for symbol, body in rules.items()}
        for component in components(graph):
            leaves = (node for symbol in component for node in nodes_in(rules[symbol]))
            varies = any(map(blocks.__contains__, component)) or any(map(self._varies.get, leaves))
            self._varies.update(dict.fromkeys(component, varies))
        self.linker = Linker({each: body for each, body in rules.items() if not self._varies[each]})
        self._linked: dict[Expression, Expression] = {}
        self._ways: dict[tuple[Expression, ...], list[_Way]] = {}
        for body in rules.values():
            self._link_within(body)

    def _link_within(self, node: Expression) -> bool:
        """Link the largest parts of `node` that are the same at every margin. Tell if it varies."""
        if node not in self._varies:
            parts = children(node)
            self._varies[node] = any([*map(self._link_within, parts)])
            for part in parts if self._varies[node] else ():
                if not self._varies[part]:
                    self._linked[part] = self.linker.resolve(part)
        return self._varies[node]

    def at(self, width: int, items: tuple[Expression, ...]) -> Expression:
        """Return `items` in turn, in a block whose margin is `width`."""
        return sequence(*(self._part(width, item) for item in items))

    def _part(self, width: int, node: Expression) -> Expression:
        if not self._varies[node]:
            return self._linked.get(node) or self.linker.resolve(node)
        if node is MARGIN:
            return self.margin(width)
        if type(node) is Symbol and node in self._blocks:
            return _Deeper(self, (self.rules[node],), 0, width + 1)
        if type(node) is Repeat:
            return repeat(self._part(width, node.body), node.low, node.high)
        return _Indented(self, (node,), width)

    def body(self, width: int, items: tuple[Expression, ...]) -> Expression:
        """Build little more than what comes first, since most margins are tried and never used."""
        if not items[1:]:
            return choice(
                sequence(head, self._later(width, rest)) for head, rest in self._ways_of(items)
            )
        return self.at(width, items)

    def _later(self, width: int, items: tuple[Expression, ...]) -> Expression:
        return _Indented(self, items, width) if items[1:] else self.at(width, items)

    def _ways_of(self, items: tuple[Expression, ...]) -> list[_Way]:
        if items not in self._ways:
            heads = defaultdict(list)
            for head, rest in self._opened(items[0]):
                heads[rest].append(head)
            self._ways[items] = [_Way(choice(each), rest) for rest, each in heads.items()]
        return self._ways[items]

    def _opened(self, node: Expression) -> Iterator[_Way]:
        if not self._varies[node]:
            yield _Way(self._part(0, node), ())
        elif type(node) is Symbol and node not in self._blocks:
            yield from self._ways_of((self.rules[node],))
        elif type(node) is Choice:
            for option in node.options:
                yield from self._opened(option)
        elif type(node) is Sequence:
            for head, rest in self._ways_of(node.items[:1]):
                yield _Way(head, (*rest, *node.items[1:]))
        else:
            yield _Way(EMPTY, (node,))

    def margin(self, width: int) -> Expression:
        if self.blanks == " " or width < _WIDTHS["\t"]:
            return literal(" " * width) if " " in self.blanks or not width else NOTHING
        return _Margin(self, width)


@dataclass(repr=False, unsafe_hash=True)
class _Margin(Rule):
    """Spaces and tabs, in any order, that come to `width`."""

    margins: _Margins
    width: int

    name = "margin"
    finite_state = is_listing = True

    def body(self) -> Expression:
        margins = self.margins
        return choice(
            sequence(literal(blank), margins.margin(self.width - _WIDTHS[blank]))
            for blank in margins.blanks
        )


@dataclass(repr=False, unsafe_hash=True)
class _Indented(Rule):
    margins: _Margins
    items: tuple[Expression, ...]
    width: int

    name = "block"

    def __post_init__(self) -> None:
        self.names_tokens = self.margins.linker.names_tokens
        self.counts_tokens = self.margins.linker.counts_tokens

    def body(self) -> Expression:
        return self.margins.body(self.width, self.items)


@dataclass(repr=False, unsafe_hash=True)
class _Deeper(_Indented):
    """A block whose first line has come to `width`, and must come to `least`."""

    least: int

    def body(self) -> Expression:
        options = [self._after(blank) for blank in self.margins.blanks]
        return choice(options if self.width < self.least else [*options, self._block(self.width)])

    def shortcut(self) -> Expression:
        """A wider margin is no shorter, unless it is a whole number of tabs."""
        missing = max(self.least - self.width, 0)
        counts = {blank: -(-missing // _WIDTHS[blank]) for blank in self.margins.blanks}
        return choice(
            sequence(literal(blank * count), self._block(self.width + count * _WIDTHS[blank]))
            for blank, count in counts.items()
        )

    def _after(self, blank: str) -> Expression:
        width = self.width + _WIDTHS[blank]
        return sequence(literal(blank), _Deeper(self.margins, self.items, width, self.least))

    def _block(self, width: int) -> Expression:
        return _Indented(self.margins, self.items, width)
