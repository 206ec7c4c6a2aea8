"""Lark's `Indenter`: blocks between `_INDENT` and `_DEDENT`, and no line breaks in brackets."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeGuard

from fstconstrain.expression import build, charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Sequence, children
from fstconstrain.frontends.grammar._walks import components, nodes_in, replace_leaves, symbols_in
from fstconstrain.frontends.grammar.analysis import is_cycle, trim
from fstconstrain.frontends.grammar.form import Rules, Symbol
from fstconstrain.frontends.grammar.lexing.steps import Use
from fstconstrain.frontends.grammar.lexing.terminals import (
    NO_READING,
    MatchesReading,
    Reading,
    Terminal,
    Written,
)
from fstconstrain.frontends.grammar.source import Source
from fstconstrain.frontends.regex.backtracking import ALWAYS
from fstconstrain.frontends.regex.matches import Ending, Matches, explore

_NEWLINE = charset.of("\n")
_BRACKETS = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
_USUAL_NAMES = ("_NEWLINE", "_NL", "NEWLINE", "NL")


class _Mark(Terminal):
    def read(self, place: Ending) -> Reading:
        return Reading(build.EMPTY, place)


INDENT: Terminal = _Mark()
DEDENT: Terminal = _Mark()
MARKS = {"_INDENT": INDENT, "_DEDENT": DEDENT}


class LineBreak(Terminal):
    """The newline terminal up to its last line feed. The blanks after that are a block's margin."""

    def __init__(self, terminal: Terminal, blanks: str) -> None:
        self._terminal, self._blanks = terminal, blanks
        self._readings: dict[Reading, Reading] = {}

    def read(self, place: Ending) -> Reading:
        whole = self._terminal.read(place)
        if whole not in self._readings:
            self._readings[whole] = (
                MatchesReading(_line_ends(whole.matches, self._blanks))
                if isinstance(whole, MatchesReading)
                else NO_READING
            )
        return self._readings[whole]


def _line_ends(matches: Matches, blanks: str) -> Matches:
    """Return the matches that end in a line feed, and could go on with any number of `blanks`."""

    def moves(state: tuple[int, bool]) -> Iterable[tuple[CharSet, tuple[int, bool]]]:
        for target, members in matches.edges[state[0]].items():
            if charset.contains(members, ord("\n")):
                yield _NEWLINE, (target, True)
            if others := charset.difference(members, _NEWLINE):
                yield others, (target, False)

    def endings(state: tuple[int, bool]) -> Iterable[Ending]:
        states: list[int | None] = [state[0]]
        condition = ALWAYS
        for each in states:
            if not state[1] or each is None or not matches.endings[each]:
                return
            condition |= matches.endings[each][0].condition
            states += {matches.state_after(blank, each) for blank in blanks}.difference(states)
        yield Ending(condition, matches.endings[state[0]][0].past)

    return explore((0, False), moves, endings)


class Indentation:
    """Rewrites rules so that each block is a rule, and each use knows whether it is in brackets."""

    def __init__(
        self, rules: Rules, root: Symbol, source: Source, terminals: Mapping[str, Terminal]
    ) -> None:
        self._source = source
        self.newline, self.blanks = self._find_newline(rules, terminals)
        self.blocks: set[Symbol] = set()
        self.bracketed: dict[Use, Use] = {}
        """For each use in brackets, the one that it is a copy of."""
        self.rules: Rules = {}
        self._written = self._with_paired_brackets(rules)
        self._versions: dict[tuple[Symbol, bool], Symbol] = {}
        self._unwritten: list[tuple[Symbol, bool]] = []
        self.start = self._version(root, False)
        while self._unwritten:
            symbol, is_inside = self._unwritten.pop()
            body, depth = self._rewritten(self._written[symbol], int(is_inside), symbol)
            if depth != is_inside:
                raise self._unpaired_brackets(symbol)
            self.rules[self._versions[symbol, is_inside]] = body
        self.rules = trim(self.rules, self.start)

    def _find_newline(self, rules: Rules, terminals: Mapping[str, Terminal]) -> tuple[Written, str]:
        """Lark is told which terminal it is. Here it is the one that comes before `_INDENT`."""
        nodes = [node for body in rules.values() for node in nodes_in(body)]
        before = [
            first.terminal
            for node in nodes
            if type(node) is Sequence
            for first, second in zip(node.items, node.items[1:], strict=False)
            if type(first) is Use and _is_mark(second, INDENT)
        ]
        usual = [terminals[name] for name in _USUAL_NAMES if name in terminals]
        for terminal in (*before, *usual, *terminals.values()):
            if isinstance(terminal, Written) and not terminal.looks_before_start:
                matches = terminal.pattern.matches(None)
                blanks = [blank for blank in " \t" if _line_ends(matches, blank).all_endings]
                if blanks:
                    return terminal, "".join(blanks)
        offset = next(node.offset for node in nodes if _is_mark(node, INDENT, DEDENT))
        reason = (
            "indentation needs a terminal for a line break and any number of blanks after it, "
            r"such as _NL: /(\r?\n[\t ]*)+/"
        )
        raise self._source.error(reason, offset)

    def _with_paired_brackets(self, rules: Rules) -> Rules:
        """Write out, where it is used, each rule that opens a bracket without closing it."""
        graph = {symbol: symbols_in(body) for symbol, body in rules.items()}
        halves: dict[Expression, Expression] = {}
        written = {}
        for component in components(graph):
            for symbol in component:
                body = written[symbol] = replace_leaves(
                    rules[symbol], lambda at: halves.get(at, at)
                )
                if not is_cycle(component, graph) and _shift(body):
                    halves[symbol] = body
        return written

    def _version(self, symbol: Symbol, is_inside: bool) -> Symbol:
        if (symbol, is_inside) not in self._versions:
            self._versions[symbol, is_inside] = replace(symbol)
            self._unwritten.append((symbol, is_inside))
        return self._versions[symbol, is_inside]

    def _rewritten(self, node: Expression, depth: int, rule: Symbol) -> tuple[Expression, int]:
        """Return `node` as it reads under `depth` open brackets, and how many are open after it."""
        if type(node) is Symbol:
            return self._version(node, depth > 0), depth
        if type(node) is Use:
            if node.terminal in (INDENT, DEDENT):
                reason = "_INDENT and _DEDENT must pair up within one alternative of a rule"
                raise self._source.error(reason, node.offset)
            return self._use(node, depth, rule)
        if type(node) is Sequence:
            return self._sequence(node, depth, rule)
        parts = [self._rewritten(child, depth, rule) for child in children(node)]
        depths = {after for _, after in parts}
        if len(depths | {depth} if type(node) is Repeat else depths) > 1:
            raise self._unpaired_brackets(rule)
        if type(node) is Repeat:
            return build.repeat(parts[0][0], node.low, node.high), depth
        return build.choice(part for part, _ in parts) if parts else node, max(
            depths, default=depth
        )

    def _use(self, use: Use, depth: int, rule: Symbol) -> tuple[Expression, int]:
        if depth and use.terminal is self.newline:
            return build.NOTHING, depth
        depth += _shift(use)
        if depth < 0:
            raise self._unpaired_brackets(rule)
        if not depth:
            return use, depth
        copy = replace(use)
        self.bracketed[copy] = use
        return copy, depth

    def _sequence(self, node: Sequence, depth: int, rule: Symbol) -> tuple[Expression, int]:
        levels: list[list[Expression]] = [[]]
        for item in node.items:
            if _is_mark(item, INDENT):
                levels.append([build.NOTHING if depth else item])
            elif _is_mark(item, DEDENT) and len(levels) > 1:
                block = replace(rule)
                self.blocks.add(block)
                self.rules[block] = build.sequence(*levels.pop(), item)
                levels[-1].append(block)
            else:
                part, depth = self._rewritten(item, depth, rule)
                levels[-1].append(part)
        if len(levels) > 1:
            self._rewritten(next(item for item in node.items if _is_mark(item, INDENT)), 0, rule)
        return build.sequence(*levels[0]), depth

    def _unpaired_brackets(self, rule: Symbol) -> Exception:
        reason = (
            f"with _INDENT, brackets suspend line breaks, and those of {rule.name!r} do not pair "
            "up; open and close each one in the same alternative"
        )
        return self._source.error(reason, rule.offset)


def _is_mark(node: Expression, *marks: Terminal) -> TypeGuard[Use]:
    return type(node) is Use and node.terminal in marks


def _shift(node: Expression) -> int:
    """Return how many more brackets one way through `node` opens than it closes."""
    if type(node) is Use and isinstance(node.terminal, Written):
        value, _, is_text = node.terminal.spelling
        return _BRACKETS.get(value, 0) if is_text else 0
    return sum(map(_shift, children(node)[: 1 if type(node) is Choice else None]))
