"""Grammars in which no terminal can run on into the next, such as JSON and arithmetic.

Every split of their texts is the one that a dynamic lexer makes, so they need no product.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from fstconstrain.expression import build
from fstconstrain.expression.nodes import Chars, Choice, Expression, Repeat, Sequence
from fstconstrain.frontends.grammar._walks import replace_leaves
from fstconstrain.frontends.grammar.form import Rules, Symbol, opaque
from fstconstrain.frontends.grammar.lexing.steps import WORK, Use
from fstconstrain.frontends.grammar.lexing.terminals import Alone, Terminal

_WORK_PER_PART = 10

_Ends = tuple[int, int, bool]
"""What a part starts with and what its last terminal may go on with, as `character_bits`; and
whether it may be empty."""
_UNKNOWN: _Ends = 0, 0, False


class _RunsOnError(Exception):
    pass


def kept_apart(
    rules: Rules, start: Symbol, terminals: Iterable[Terminal], ignored: list[Terminal]
) -> Rules | None:
    """Return rules over the terminals' own texts, or None if some may run on.

    No rule may name `start`.
    """
    alone = {}
    for terminal in terminals:
        if not (found := terminal.alone):
            return None
        alone[terminal] = found
    if _gaps_run_on(alone, ignored) or _Neighbours(rules, alone).run_on():
        return None
    gap = opaque(build.repeat(build.choice(_run_of(alone[each].texts) for each in ignored)), 0)
    texts = {each: build.sequence(opaque(alone[each].texts, 0), gap) for each in alone}

    def written(leaf: Expression) -> Expression:
        return texts[leaf.terminal] if type(leaf) is Use else leaf

    rules = {symbol: replace_leaves(body, written) for symbol, body in rules.items()}
    return {**rules, start: build.sequence(gap, rules[start])}


def _run_of(texts: Expression) -> Expression:
    """Return the one character of `[ab]+`, and any other texts as they are."""
    match texts:
        case Repeat(body=Chars() as blank, low=1, high=None):
            return blank
    return texts


def _gaps_run_on(alone: Mapping[Terminal, Alone], ignored: list[Terminal]) -> bool:
    """Ignored text may meet any terminal. Two runs of the same characters are just a longer one."""
    for gap in ignored:
        texts, first, watched = alone[gap]
        for terminal, other in alone.items():
            is_same_run = terminal is gap and _run_of(texts) is not texts
            if (watched & other.first or other.watched & first) and not is_same_run:
                return True
    return False


class _Neighbours:
    def __init__(self, rules: Rules, alone: Mapping[Terminal, Alone]) -> None:
        self._rules = rules
        self._terminals = {key: (each.first, each.watched, False) for key, each in alone.items()}
        self._known: dict[Expression, _Ends] = {}

    def run_on(self) -> bool:
        """Tell whether a terminal may go on with a character that can come right after it."""
        before = None
        try:
            while before != self._known:
                before = dict(self._known)
                for symbol, body in reversed(self._rules.items()):
                    self._known[symbol] = self._ends(body)
        except _RunsOnError:
            return True
        return False

    def _ends(self, node: Expression) -> _Ends:
        if type(node) is Use:
            return self._terminals[node.terminal]
        if type(node) is Symbol:
            return self._known.get(node, _UNKNOWN)
        WORK.spend(_WORK_PER_PART)
        if type(node) is Repeat:
            first, watched, may_be_empty = self._ends(node.body)
            if watched & first and node.high != 1:
                raise _RunsOnError
            return first, watched, may_be_empty or not node.low
        first = watched = 0
        if type(node) is Choice:
            may_be_empty = False
            for starts, watches, skips in map(self._ends, node.options):
                first, watched = first | starts, watched | watches
                may_be_empty |= skips
            return first, watched, may_be_empty
        may_be_empty = True
        for starts, watches, skips in map(self._ends, node.items if type(node) is Sequence else ()):
            if watched & starts:
                raise _RunsOnError
            first |= starts * may_be_empty
            watched = watches | watched * skips
            may_be_empty &= skips
        return first, watched, may_be_empty
