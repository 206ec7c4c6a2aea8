"""A grammar as flat productions over code points, for the LR(1) test.

Only rules and unbounded repeats end in a reduction. A group, an option or a regex is spelled
right-linearly into what follows it, which has the conflicts of multiplying it out but not the size.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from fstconstrain.automata import Term, Work, is_regular, lower
from fstconstrain.export.characters import CharacterDecoder
from fstconstrain.expression import charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import (
    Chars,
    Choice,
    Expression,
    Literal,
    Repeat,
    Sequence,
    children,
)
from fstconstrain.expression.tokens import SpecialToken
from fstconstrain.frontends.grammar.form import Opaque, Rules, Symbol
from fstconstrain.frontends.grammar.source import Source
from fstconstrain.limits import check_limit

# A nonterminal's number, one character of a set, or a special token.
Element = int | CharSet | SpecialToken
_Edges = list[tuple[CharSet | SpecialToken, Term]]
_TEST = "the grammar, spelled out for the LR(1) test,"


class Origin(NamedTuple):
    """Where a production comes from: a rule, and perhaps a terminal or a repeat inside it."""

    rule: Symbol
    part: str = ""


class Production(NamedTuple):
    head: int
    body: tuple[Element, ...]
    origin: Origin


class Expander:
    """Spells out rules. Production 0 is the only one of nonterminal 0, and derives the start rule.

    Bodies are built backwards: each method takes `rest`, the reversed elements that follow its
    node, and returns the reversed elements of both. It may reuse the list.
    """

    def __init__(
        self, source: Source, work: Work, link_terminal: Callable[[Symbol], Expression]
    ) -> None:
        self._source = source
        self._link_terminal = link_terminal
        self._productions: list[Production] = []
        self._numbers: dict[Hashable, int] = {}
        self._pending: list[Symbol] = []
        self._automata: dict[Expression, dict[Term, _Edges]] = {}
        self._decoder = CharacterDecoder(work)
        self._count = 1
        self._size = 0

    def expand(self, rules: Rules, start: Symbol) -> list[Production]:
        first = Production(0, tuple(self._spell(start, [], Origin(start))), Origin(start))
        while self._pending:
            symbol = self._pending.pop()
            origin = Origin(symbol)
            self._add(self._numbers[symbol], self._spell(rules[symbol], [], origin), origin)
        return [first, *self._productions]

    def _spell(self, node: Expression, rest: list[Element], origin: Origin) -> list[Element]:
        self._grow(len(node.text) + 1 if type(node) is Literal else 1)
        match node:
            case Literal(text=text):
                rest += map(charset.of, reversed(text))
            case Chars(members=members):
                rest.append(members)
            case Sequence(items=items):
                for item in reversed(items):
                    rest = self._spell(item, rest, origin)
            case Choice(options=options):
                rest = self._shared(rest, origin)
                return self._any_of(
                    [self._spell(part, rest[:], origin) for part in options], origin
                )
            case Repeat():
                return self._spell_repeat(node, rest, origin)
            case Opaque():
                return self._spell_regular(node, rest, origin)
            case Symbol(terminal=True):
                return self._spell_regular(node, rest, Origin(origin.rule, node.name))
            case Symbol():
                if node not in self._numbers:
                    self._numbers[node] = self._new()
                    self._pending.append(node)
                rest.append(self._numbers[node])
        return rest

    def _spell_repeat(self, node: Repeat, rest: list[Element], origin: Origin) -> list[Element]:
        if node.high is None:
            run = self._one_or_more(node.body, origin)
            rest = self._shared(rest, origin)
            rest = [*rest, run] if node.low else self._any_of([rest, [*rest, run]], origin)
            required = node.low - 1
        else:
            rest = stop = self._shared(rest, origin)
            for _ in range(node.high - node.low):
                rest = self._any_of([stop, self._spell(node.body, rest[:], origin)], origin)
            required = node.low
        for _ in range(required):
            rest = self._spell(node.body, rest, origin)
        return rest

    def _one_or_more(self, body: Expression, origin: Origin) -> int:
        """Return `run -> body | run body`, shared among repeats that are spelled alike."""
        key = ("+", _shape(body))
        if key not in self._numbers:
            origin = Origin(origin.rule, "a repeat")
            once = self._shared(self._spell(body, [], origin), origin)
            run = self._numbers[key] = self._new()
            self._add(run, once, origin)
            self._add(run, [*once, run], origin)
        return self._numbers[key]

    def _spell_regular(
        self, leaf: Opaque | Symbol, rest: list[Element], origin: Origin
    ) -> list[Element]:
        """Spell the deterministic automaton of `leaf`, so that only its language matters."""
        if leaf not in self._automata:
            expression = leaf.expression if isinstance(leaf, Opaque) else self._link_terminal(leaf)
            if lower(expression).counts_tokens or not is_regular(expression):
                reason = (
                    "deterministic=True cannot test a part that counts tokens or is not regular; "
                    "write it as rules, or leave the option out"
                )
                raise self._source.error(reason, leaf.offset)
            self._automata[leaf] = self._explore(lower(expression))
        automaton = self._automata[leaf]
        rest = self._shared(rest, origin)
        numbers = {state: self._new() for state in automaton}
        for state, edges in automaton.items():
            self._grow(len(edges))
            if state.accepting:
                self._add(numbers[state], rest, origin)
            for symbol, target in edges:
                self._add(numbers[state], [numbers[target], symbol], origin)
        return [next(iter(numbers.values()))]

    def _explore(self, start: Term) -> dict[Term, _Edges]:
        automaton: dict[Term, _Edges] = {}
        pending = [start]
        while pending:
            state = pending.pop()
            if state not in automaton:
                by_character = self._decoder.successors(state)
                edges: _Edges = [(members, target) for target, members in by_character.items()]
                for token, target in state.token_edges().items():
                    assert isinstance(token, SpecialToken)
                    edges.append((token, target))
                automaton[state] = edges
                pending += [target for _, target in edges]
                self._grow(len(edges))
        return automaton

    def _shared(self, rest: list[Element], origin: Origin) -> list[Element]:
        """Return a stand-in for `rest` that is cheap to copy."""
        return rest if len(rest) < 2 else self._any_of([rest], origin)

    def _any_of(self, bodies: list[list[Element]], origin: Origin) -> list[Element]:
        head = self._new()
        for body in bodies:
            self._add(head, body, origin)
        return [head]

    def _add(self, head: int, backwards: list[Element], origin: Origin) -> None:
        self._productions.append(Production(head, tuple(reversed(backwards)), origin))

    def _new(self) -> int:
        self._count += 1
        return self._count - 1

    def _grow(self, amount: int) -> None:
        self._size += amount
        check_limit("max_states", self._size, _TEST)


def _shape(node: Expression) -> Hashable:
    """Return a key that is equal for nodes that are written alike."""
    match node:
        case Literal(text=text) if len(text) == 1:
            return charset.of(text)
        case Literal(text=text):
            return text
        case Chars(members=members):
            return members
        case Repeat(body=body, low=low, high=high):
            return Repeat, low, high, _shape(body)
        case Sequence() | Choice():
            return type(node) is Choice, tuple(map(_shape, children(node)))
    return node
