"""The languages of llguidance's terminals, which may be intersected, negated or lazy."""

from collections.abc import Callable
from dataclasses import dataclass

from fstconstrain.automata import FAIL, lower
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression, Literal
from fstconstrain.frontends.grammar._walks import components, nodes_in, reachable, symbols_in
from fstconstrain.frontends.grammar.dialects.attributes import Attributes, within_chars
from fstconstrain.frontends.grammar.dialects.languages import finished, is_plain
from fstconstrain.frontends.grammar.dialects.lexer import Rival
from fstconstrain.frontends.grammar.form import Opaque, Rules, Symbol, opaque
from fstconstrain.frontends.grammar.lexing.steps import Use
from fstconstrain.frontends.grammar.nonempty import without_empty_text
from fstconstrain.frontends.grammar.source import Source


@dataclass
class Marks:
    """The attributes of a rule that they make a terminal."""

    bounds: Attributes
    ending: Expression = build.EMPTY
    is_stop: bool = False
    """Whether the next terminal may write the ending."""


class Terminals:
    """It gathers what a reader finds, and is `finish`ed before it is asked anything."""

    def __init__(self, rules: Rules, source: Source, *, lazy_reads_on: bool) -> None:
        """With `lazy_reads_on`, a lazy terminal that may be empty may also be its next shortest."""
        self._rules, self._source, self._lazy_reads_on = rules, source, lazy_reads_on
        self.marks: dict[str, Marks] = {}
        self.foreign: set[Expression] = set()
        """The parts that no lexer looks into: schemas, substrings, tokens and other grammars."""
        self._operations: dict[Symbol, tuple[Callable[..., Expression], list[Symbol]]] = {}
        self._rivals: dict[object, Rival] = {}
        self._known: dict[Expression, tuple[Rival | None, bool]] = {}

    def operation(self, sign: str, parts: list[Expression], offset: int) -> Symbol:
        """Return a terminal for `&` or `~`, which just names its operands until all are read."""
        result, *operands = (Symbol(sign, offset, terminal=True) for _ in range(len(parts) + 1))
        self._rules.update(zip(operands, parts, strict=True))
        self._rules[result] = build.sequence(*operands)
        self._operations[result] = build.intersect if sign == "&" else _complement, operands
        return result

    def finish(self) -> None:
        rules = self._rules
        graph = {each: symbols_in(body) for each, body in rules.items() if each.terminal}
        for (symbol,) in components(graph) if self._operations else ():
            if symbol in self._operations:
                apply, operands = self._operations[symbol]
                languages = [finished(rules, each) for each in operands]
                if not all(map(is_plain, languages)):
                    reason = f"{symbol.name} works on regular text alone; write that as a regex"
                    raise self._source.error(reason, symbol.offset)
                rules[symbol] = opaque(apply(*languages), symbol.offset)

    def language(self, value: Expression) -> Expression:
        if isinstance(value, Opaque | Literal):
            return value.expression if isinstance(value, Opaque) else value
        self._rules[whole := Symbol("", 0)] = value
        return finished(self._rules, whole)

    def use(self, value: Expression, offset: int) -> Expression:
        if value not in self._known:
            self._known[value] = self._rival(value)
        rival, may_be_empty = self._known[value]
        use = Use(rival, offset) if rival else build.NOTHING
        return build.optional(use) if may_be_empty else use

    def _rival(self, value: Expression) -> tuple[Rival | None, bool]:
        """Return the terminal for the texts that are not empty, and whether an empty one is."""
        marks = self.marks.get(value.name if type(value) is Symbol else "", Marks(Attributes()))
        body, ending, bounds = self.language(value), self.language(marks.ending), marks.bounds
        language = build.sequence(body, ending)
        may_be_empty = lower(language).accepting
        if may_be_empty and (bounds.max_tokens == 0 or (bounds.lazy and not self._lazy_reads_on)):
            return None, True
        language = without_empty_text(language)
        if type(value) is Symbol:
            language = within_chars(language, bounds, value, self._source)
        if lower(language) is FAIL:
            return None, may_be_empty
        is_text = bounds.lazy or not self._holds_foreign(value)
        stop = (body, ending) if marks.is_stop else None
        key = lower(language), is_text, bounds.lazy, bounds.max_tokens, stop
        if key not in self._rivals:
            self._rivals[key] = Rival(language, *key[1:])
        return self._rivals[key], may_be_empty

    def _holds_foreign(self, value: Expression) -> bool:
        bodies = reachable(self._rules, value).values() if type(value) is Symbol else ()
        return any(not self.foreign.isdisjoint(nodes_in(each)) for each in (value, *bodies))


def _complement(language: Expression) -> Expression:
    return build.subtract(build.ANY_TEXT, language)
