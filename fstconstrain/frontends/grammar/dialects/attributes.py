"""A rule's attributes, as in `name[lazy, max_tokens=20]`. XGrammar and llguidance share them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from fstconstrain.automata import FAIL, lower
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Capped, Expression
from fstconstrain.frontends.grammar._walks import components, symbols_in
from fstconstrain.frontends.grammar.analysis import is_cycle
from fstconstrain.frontends.grammar.dialects.languages import finished, is_plain, shortest
from fstconstrain.frontends.grammar.form import Rules, Symbol, opaque
from fstconstrain.frontends.grammar.reader import Reader
from fstconstrain.frontends.grammar.source import Lexeme, Source

NO_EFFECT = ("capture", "stop_capture", "temperature")
"""These speak to the peer's sampler, or to its caller, and leave the language as it is."""

_COUNT = re.compile(r"[0-9]{1,18}")
_VALUES = frozenset({"name", "number", "real", "string", "regex"})


@dataclass
class Attributes:
    lazy: bool = False
    max_chars: int | None = None
    max_tokens: int | None = None


def read_attributes(reader: Reader, known: Collection[str]) -> dict[str, int | None]:
    """Read up to the `]`. Map each name to the index of its value's lexeme, if it has one."""
    found: dict[str, int | None] = {}
    while not found or reader.take(","):
        _, name, offset = reader.expect("name", "an attribute")
        if name not in known or name in found:
            fault = "is given twice" if name in found else "is not supported"
            reason = f"the attribute {name[:40]!r} {fault}; choose from {', '.join(known)}"
            raise reader.source.error(reason, offset)
        found[name] = None
        if reader.take("="):
            if name == "lazy" or reader.peek().kind not in _VALUES:
                raise reader.unexpected("no value" if name == "lazy" else f"the value of {name}")
            found[name] = reader.at
            reader.at += 1
        elif name not in ("lazy", "capture"):
            raise reader.unexpected(f"= and the value of {name}")
    reader.expect("]", "',' or ']'")
    return found


def count_of(value: Lexeme, source: Source) -> int:
    if not _COUNT.fullmatch(value.text):
        raise source.error(f"expected a whole number, but found {value.text[:40]!r}", value.offset)
    return int(value.text)


def bounds_in(found: Mapping[str, int | None], reader: Reader) -> Attributes:
    most_chars, most_tokens = (
        None if (at := found.get(name)) is None else count_of(reader.lexemes[at], reader.source)
        for name in ("max_chars", "max_tokens")
    )
    return Attributes("lazy" in found, most_chars, most_tokens)


def apply_attributes(rules: Rules, marked: Mapping[Symbol, Attributes], source: Source) -> None:
    """Replace each marked rule with its restricted language, after those that it names."""
    marked = {symbol: each for symbol, each in marked.items() if each != Attributes()}
    if not marked:
        return
    graph = {symbol: symbols_in(body) for symbol, body in rules.items()}
    for component in components(graph):
        for symbol in filter(marked.__contains__, component):
            if is_cycle(component, graph):
                reason = (
                    f"lazy, max_chars and max_tokens are not supported on {symbol.name!r}, which "
                    "is recursive; put them on a rule that only calls it"
                )
                raise source.error(reason, symbol.offset)
            marks = marked[symbol]
            language = within_chars(finished(rules, symbol), marks, symbol, source)
            language = capped(shortest(language) if marks.lazy else language, marks.max_tokens)
            rules[symbol] = opaque(language, symbol.offset)


def within_chars(
    language: Expression, marks: Attributes, rule: Symbol, source: Source
) -> Expression:
    """Apply `max_chars`, and check that `lazy` can be applied."""
    if (marks.lazy or marks.max_chars is not None) and not is_plain(language):
        reason = (
            f"lazy and max_chars are not supported on {rule.name!r}, which holds recursion or "
            "whole tokens; write its text as a regex, or bound it with max_tokens"
        )
        raise source.error(reason, rule.offset)
    if marks.max_chars is None:
        return language
    return build.intersect(language, build.repeat(build.ANY_CHAR, 0, marks.max_chars))


def capped(language: Expression, max_tokens: int | None) -> Expression:
    if max_tokens is None or lower(language) is FAIL:
        return language
    return Capped(language, max(max_tokens, 1))
