"""The languages behind the peers' attributes and macros."""

from collections.abc import Iterable

from fstconstrain.automata import Work, is_regular, lower
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.respell import respell
from fstconstrain.frontends.grammar.analysis import trim
from fstconstrain.frontends.grammar.form import Rules, Symbol, nodes_in
from fstconstrain.frontends.grammar.left_recursion import remove_left_recursion
from fstconstrain.frontends.grammar.linking import link
from fstconstrain.frontends.regex.substrings import substring_of
from fstconstrain.frontends.regex.unicode import Case
from fstconstrain.limits import check_limit

_FIRST_CODE = 0xE000  # Past the surrogates.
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


def shortest(language: Expression) -> Expression:
    """Keep the texts that do not begin with another one."""
    return build.subtract(language, build.sequence(language, build.ANY_CHAR, build.ANY_TEXT))


def run_of(chunks: Iterable[str]) -> Expression:
    """Match any neighbouring chunks, or none. Each distinct chunk stands in as one character."""
    listed = list(filter(None, chunks))
    distinct = list(dict.fromkeys(listed))
    check_limit("max_states", len(listed), "the number of chunks in a substring")
    codes = {chunk: chr(_FIRST_CODE + at) for at, chunk in enumerate(distinct)}
    coded = substring_of("".join(map(codes.__getitem__, listed)), Case.EXACT)
    return respell(coded, lambda members: build.literal(distinct[members[0][0] - _FIRST_CODE]))
