"""Give each use of a terminal its steps, with the ignored text after it, and take the product."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Protocol

from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression, children
from fstconstrain.frontends.grammar._walks import nodes_in, replace_leaves
from fstconstrain.frontends.grammar.form import Rules, Symbol
from fstconstrain.frontends.grammar.left_recursion import remove_left_recursion
from fstconstrain.frontends.grammar.lexing._flow import Flow
from fstconstrain.frontends.grammar.lexing._places import Places
from fstconstrain.frontends.grammar.lexing._product import Product
from fstconstrain.frontends.grammar.lexing.indentation import DEDENT, INDENT, Indentation, LineBreak
from fstconstrain.frontends.grammar.lexing.ladders import without_ladders
from fstconstrain.frontends.grammar.lexing.steps import END, GAP, TEXT_END, Line, Step, Use
from fstconstrain.frontends.grammar.lexing.terminals import Terminal, Written
from fstconstrain.frontends.grammar.tail_calls import without_tail_calls
from fstconstrain.frontends.regex.history import Lookbehinds

_MAX_DEPTH = 12
_INDENT = Step(INDENT, (Line.BROKEN,))
# Lark also ends every block at the end of the text.
_DEDENT = build.choice([Step(DEDENT, (Line.BROKEN, Line.DEDENTED), Line.DEDENTED), END])
_TEXT_END = Step(TEXT_END, leaves=Line.ENDED)


class Scanner(Protocol):
    """What a lexer makes of the terminals."""

    def used(self, use: Use) -> Terminal | None:
        """Return what reads this use, or None if nothing ever does."""

    def ignored(self, terminal: Terminal, after: Iterable[Use | None]) -> Terminal | None:
        """Return what reads ignored text after these uses. None stands for the text's start."""


def uses_in(rules: Rules) -> list[Use]:
    return [node for body in rules.values() for node in nodes_in(body) if type(node) is Use]


def _shallow(rules: Rules) -> Rules:
    """Make a rule of each part that lies deep in a body, since the passes to come recurse."""
    pending, shallow = list(rules.items()), {}
    for symbol, body in pending:
        level = {body: None}
        for _ in range(_MAX_DEPTH):
            level = {child: None for node in level for child in children(node)}
        deep = {node: replace(symbol) for node in level if children(node)}
        pending += [(part, node) for node, part in deep.items()]
        shallow[symbol] = replace_leaves(body, partial(_renamed, deep), deep) if deep else body
    return shallow


def _renamed(names: Mapping[Expression, Symbol], node: Expression) -> Expression:
    return names.get(node, node)


class Assembly:
    """The rules must be trimmed."""

    def __init__(
        self,
        rules: Rules,
        start: Symbol,
        ignored: list[Terminal],
        indentation: Indentation | None = None,
    ) -> None:
        self.uses = dict.fromkeys(uses_in(rules))
        self._start, self._ignored, self._indentation = start, ignored, indentation
        # Loops stay loops in the product, so a grammar without recursion stays regular.
        rules = remove_left_recursion(rules, start)
        rules = {symbol: without_tail_calls(symbol, body) or body for symbol, body in rules.items()}
        self._rules = _shallow(without_ladders(rules, start))
        terminals = dict.fromkeys([*(use.terminal for use in self.uses), *ignored])
        watching = [
            each for each in terminals if isinstance(each, Written) and each.looks_before_start
        ]
        behind = [assertion for each in watching for assertion in each.pattern.lookbehinds]
        self._lookbehinds = Lookbehinds(behind) if behind else None

    def product(self, scanner: Scanner) -> Product | None:
        """Return None if no text is left."""
        steps = _Steps(scanner, self._ignored, self._indentation, self.uses)
        for use in self.uses:
            use.steps = steps.of(use)
        root = Symbol(self._start.name, self._start.offset)
        whole = build.sequence(steps.gap([None], False), self._start, END)
        rules = {**self._rules, **steps.gap_rules, root: whole}
        flow = Flow(rules, Places(self._lookbehinds), steps.line_gap)
        return Product(flow, root) if flow.exits(root, flow.places.start) else None


class _Steps:
    """Uses that read alike share their steps, and so all the work on them."""

    def __init__(
        self,
        scanner: Scanner,
        ignored: list[Terminal],
        indentation: Indentation | None,
        uses: Iterable[Use],
    ) -> None:
        self._scanner, self._ignored, self._indentation = scanner, ignored, indentation
        self._newline = indentation.newline if indentation else None
        self.gap_rules: Rules = {}
        self._gaps: dict[tuple[Terminal, ...], Expression] = {(): build.EMPTY}
        self._steps: dict[tuple[Terminal, Expression | None], Expression] = {}
        breaks = [use for use in uses if use.terminal in (self._newline, INDENT, DEDENT)]
        self.line_gap = self.gap(breaks, False) if breaks else build.EMPTY

    def of(self, use: Use) -> Expression:
        if use.terminal is INDENT:
            return build.sequence(_INDENT, self.line_gap)
        if use.terminal in (DEDENT, TEXT_END):
            return _DEDENT if use.terminal is DEDENT else _TEXT_END
        written = self._indentation.bracketed.get(use, use) if self._indentation else use
        terminal = self._scanner.used(written)
        if terminal is None:
            return build.NOTHING
        gap = None if use.terminal is self._newline else self.gap([written], written is not use)
        if (terminal, gap) not in self._steps:
            self._steps[terminal, gap] = (
                build.sequence(Step(terminal), gap) if gap else self._line_break(terminal)
            )
        return self._steps[terminal, gap]

    def gap(self, after: Iterable[Use | None], in_brackets: bool) -> Expression:
        ignored = (
            [*self._ignored, self._newline] if in_brackets and self._newline else self._ignored
        )
        terminals = tuple(filter(None, (self._scanner.ignored(each, after) for each in ignored)))
        if terminals not in self._gaps:
            symbol = self._gaps[terminals] = Symbol(GAP, 0)
            self.gap_rules[symbol] = build.repeat(build.choice(map(Step, terminals)))
        return self._gaps[terminals]

    def _line_break(self, terminal: Terminal) -> Step:
        assert self._indentation
        return Step(LineBreak(terminal, self._indentation.blanks), leaves=Line.BROKEN)
