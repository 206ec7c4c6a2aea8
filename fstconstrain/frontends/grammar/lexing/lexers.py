"""Lark's lexers by name, and the choice among them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Literal

from fstconstrain.expression import charset
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar._linker import link
from fstconstrain.frontends.grammar._walks import replace_leaves
from fstconstrain.frontends.grammar.analysis import trim
from fstconstrain.frontends.grammar.form import Opaque, Rules, Symbol
from fstconstrain.frontends.grammar.left_recursion import remove_left_recursion
from fstconstrain.frontends.grammar.lexing._product import Product
from fstconstrain.frontends.grammar.lexing.apart import kept_apart
from fstconstrain.frontends.grammar.lexing.assembly import Assembly, Scanner, uses_in
from fstconstrain.frontends.grammar.lexing.expectations import Expectations
from fstconstrain.frontends.grammar.lexing.indentation import MARKS, Indentation
from fstconstrain.frontends.grammar.lexing.lexicon import Lexicon, use_of
from fstconstrain.frontends.grammar.lexing.margins import link_with_margins
from fstconstrain.frontends.grammar.lexing.rivals import Contests
from fstconstrain.frontends.grammar.lexing.steps import Use
from fstconstrain.frontends.grammar.lexing.terminals import Terminal, Written, open_terminal
from fstconstrain.frontends.grammar.source import Source
from fstconstrain.frontends.regex.matches import watched_by

Lexer = Literal["auto", "dynamic", "contextual", "basic", "none"]

_LETTER, _BEFORE_A_CLOSER = charset.of("e"), charset.of(" <")


def lex(rules: Rules, start: Symbol, terminals: Mapping[Expression, Terminal]) -> Expression | None:
    """Link rules in which some nodes are `terminals`. Return None if no text is left."""

    def use(leaf: Expression) -> Expression:
        if leaf in terminals:
            return Use(terminals[leaf], 0)
        if type(leaf) is Symbol:
            return leaf
        return use_of(*open_terminal(leaf.expression if type(leaf) is Opaque else leaf), 0)

    whole = Symbol(start.name, start.offset)
    rules = {**rules, whole: start}
    rules = trim(
        {each: replace_leaves(body, use, terminals) for each, body in rules.items()}, whole
    )
    product = Assembly(rules, whole, []).product(_Dynamic({})) if rules else None
    return link(product.rules, product.start, product.states) if product else None


def lex_as_lark(lexicon: Lexicon, lexer: Lexer, source: Source) -> Expression | None:
    """Return the grammar's language, or None where that is the one that it has without a lexer."""
    rules, start = trim(lexicon.rules, lexicon.start), lexicon.start
    terminals = dict.fromkeys([*(use.terminal for use in uses_in(rules)), *lexicon.ignored])
    has_blocks = any(mark in terminals for mark in MARKS.values())
    if not has_blocks:
        is_moot = lexicon.has_empty_terminal or not any(map(_is_regex, terminals))
        if lexer == "none" or not rules or (lexer == "auto" and is_moot):
            return None
        is_dynamic = lexer in ("auto", "dynamic")
        if is_dynamic and (apart := kept_apart(rules, start, terminals, lexicon.ignored)):
            return link(remove_left_recursion(apart, start), start)
        if lexer == "auto":
            product = _sparing_free_text(lexicon, rules, terminals)
            return link(product.rules, product.start, product.states) if product else None

    named = {name: each for name, each in lexicon.named.items() if each not in lexicon.ignored}
    indentation = Indentation(rules, start, source, named) if has_blocks else None
    newline = indentation.newline if indentation else None
    scanner: Scanner
    if lexer in ("none", "dynamic"):
        spared = [each for each in terminals if lexer == "none" and each is not newline]
        scanner = _Dynamic(lexicon.without_lexer(spared))
    else:
        expected = None if lexer == "basic" else Expectations(rules, start)
        scanner = _Contested(terminals, lexicon.ignored, newline, expected)
    if indentation:
        rules, start = indentation.rules, indentation.start
    product = (
        Assembly(rules, start, lexicon.ignored, indentation).product(scanner) if rules else None
    )
    if product is None:
        reason = (
            "the language is empty, since some terminal always runs on into what must follow it, "
            "or loses to another; restrict that terminal, or pass lexer='none'"
        )
        raise source.error(reason, start.offset)
    if not indentation:
        return link(product.rules, product.start, product.states)
    blocks = {each for each, rule in product.origins.items() if rule in indentation.blocks}
    return link_with_margins(product.rules, product.start, blocks, indentation.blanks)


def _sparing_free_text(
    lexicon: Lexicon, rules: Rules, terminals: Iterable[Terminal]
) -> Product | None:
    """Lex as `dynamic` does, but for terminals that would make a part of the grammar unusable."""
    assembly = Assembly(rules, lexicon.start, lexicon.ignored)

    def sparing(spared: list[Terminal]) -> tuple[int, Product | None]:
        product = assembly.product(_Dynamic(lexicon.without_lexer(spared)))
        return len(product.used) if product else 0, product

    usable, strict = sparing([])
    if usable == len(assembly.uses):
        return strict
    spared = [each for each in terminals if each not in lexicon.ignored and _may_be_spared(each)]
    most, product = sparing(spared) if spared else (0, None)
    if most <= usable:
        return strict
    for terminal in spared if len(spared) > 1 else ():
        fewer = [each for each in spared if each is not terminal]
        count, stricter = sparing(fewer)
        if count >= most:
            spared, product = fewer, stricter
    return product


def _is_regex(terminal: Terminal) -> bool:
    return isinstance(terminal, Written) and not terminal.spelling.is_text


def _may_be_spared(terminal: Terminal) -> bool:
    """Tell whether a terminal is free text, or is anchored as if it were the whole text."""
    if not (isinstance(terminal, Written) and _is_regex(terminal)):
        return False
    if terminal.looks_before_start or terminal.spelling.value.endswith(("$", r"\Z")):
        return terminal.spelling.value.startswith(("^", r"\A")) or not terminal.looks_before_start
    endings = terminal.pattern.matches(None).all_endings
    later = charset.union(*(watched_by(ending.condition) for ending in endings))
    tests = (terminal.first, _LETTER), (later, _LETTER), (later, _BEFORE_A_CLOSER)
    return all(charset.intersection(*pair) for pair in tests)


class _Dynamic:
    """Every terminal is tried by itself. Those that are `spared` end wherever they can."""

    def __init__(self, spared: Mapping[Terminal, Terminal]) -> None:
        self._spared = spared

    def used(self, use: Use) -> Terminal:
        return self._spared.get(use.terminal, use.terminal)

    def ignored(self, terminal: Terminal, after: Iterable[Use | None]) -> Terminal:
        return self._spared.get(terminal, terminal)


class _Contested:
    """A terminal must win against those that are `expected` with it, or else against all."""

    def __init__(
        self,
        terminals: Iterable[Terminal],
        ignored: list[Terminal],
        newline: Terminal | None,
        expected: Expectations | None,
    ) -> None:
        self._ignored, self._expected = ignored, expected
        self._always = frozenset([*ignored, newline] if newline else ignored)
        self._all = self._always.union(terminals)
        self._contests = Contests(self._all, ignored)

    def used(self, use: Use) -> Terminal | None:
        if use.terminal in self._ignored:
            return None  # The lexer drops it before the parser sees it.
        rivals = self._expected.with_use[use] | self._always if self._expected else self._all
        return self._contests.winner(use.terminal, rivals)

    def ignored(self, terminal: Terminal, after: Iterable[Use | None]) -> Terminal | None:
        if not self._expected:
            return self._contests.winner(terminal, self._all)
        rivals = self._always.union(*(self._expected.after_use[use] for use in after))
        return self._contests.winner(terminal, rivals)
