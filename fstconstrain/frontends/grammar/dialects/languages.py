"""The languages behind the peers' attributes and macros."""

import functools
from collections.abc import Callable, Iterable

from fstconstrain.automata import Work, is_empty, is_regular, lower
from fstconstrain.expression import build
from fstconstrain.expression.nodes import (
    Choice,
    Expression,
    Intersection,
    Repeat,
    Trimmed,
    children,
)
from fstconstrain.expression.respell import respell
from fstconstrain.frontends.grammar._linker import link
from fstconstrain.frontends.grammar._walks import nodes_in
from fstconstrain.frontends.grammar.analysis import trim
from fstconstrain.frontends.grammar.form import Rules, Symbol
from fstconstrain.frontends.grammar.left_recursion import remove_left_recursion
from fstconstrain.frontends.regex.substrings import substring_of
from fstconstrain.frontends.regex.unicode import Case
from fstconstrain.limits import check_limit

_FIRST_CODE = 0xE000  # Past the surrogates.
_LARGEST_COUNT = 16
_WORK_PER_NODE = 50


def finished(rules: Rules, symbol: Symbol) -> Expression:
    """Compile one rule apart from the others, so that an operator can be put around it."""
    needed = trim(rules, symbol)
    size = sum(len(nodes_in(body)) for body in needed.values())
    Work("compiling the rules that have attributes").spend(_WORK_PER_NODE * size)
    return link(remove_left_recursion(needed, symbol), symbol) if needed else build.NOTHING


def is_plain(language: Expression) -> bool:
    """Tell whether a language can be intersected: it is regular, and of text alone."""
    return not lower(language).names_tokens and is_regular(language)


def shortest(language: Expression, *rivals: Expression) -> Expression:
    """Keep the texts that do not begin with a shorter one, of their own or of the rivals'."""
    longer = build.sequence(build.choice([language, *rivals]), build.ANY_CHAR, build.ANY_BYTES)
    return build.subtract(language, longer)


def is_within(inner: Expression, outer: Expression) -> bool:
    return is_empty(build.subtract(inner, outer))


def with_parts(node: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """Rebuild a sequence, a choice or a repeat around changed parts. Leave any other node."""
    parts = list(map(change, children(node)))
    if type(node) is Repeat:
        return build.repeat(parts[0], node.low, node.high)
    if type(node) is Choice:
        return build.choice(parts)
    return build.sequence(*parts) if parts else node


def uncounted(language: Expression) -> Expression:
    """Drop the large counts, for a looser language that has few states."""

    @functools.cache
    def visit(node: Expression) -> Expression:
        match node:
            case Repeat(body=body, low=low, high=high) if (high or low) > _LARGEST_COUNT:
                return build.repeat(visit(body), min(low, 1))
            case Trimmed(Intersection(parts)):
                return build.intersect(*map(visit, parts))
        return with_parts(node, visit)

    return visit(language)


def run_of(chunks: Iterable[str]) -> Expression:
    """Match any neighbouring chunks, or none. Each distinct chunk stands in as one character."""
    listed = list(filter(None, chunks))
    distinct = list(dict.fromkeys(listed))
    check_limit("max_states", len(listed), "the number of chunks in a substring")
    codes = {chunk: chr(_FIRST_CODE + at) for at, chunk in enumerate(distinct)}
    coded = substring_of("".join(map(codes.__getitem__, listed)), Case.EXACT)
    return respell(coded, lambda members: build.literal(distinct[members[0][0] - _FIRST_CODE]))
