"""Write the texts of an expression in another code, such as JSON's string escapes."""

from collections.abc import Callable
from dataclasses import dataclass

from fstconstrain.errors import ConstraintError
from fstconstrain.expression.build import choice, literal, repeat, sequence
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import (
    Chars,
    Choice,
    Complement,
    Expression,
    Intersection,
    Literal,
    Repeat,
    Rule,
    Sequence,
    Trimmed,
)
from fstconstrain.limits import bounded_recursion

Spell = Callable[[CharSet], Expression]


def respell(expression: Expression, spell: Spell) -> Expression:
    """Replace each character with its spellings.

    `spell` is pure, and returns all the spellings of the characters in a set. No spelling may be
    a prefix of another, or intersections would lose their meaning. Rules are respelled when they
    are entered, and stay equal if `spell` is. If some character has no spelling, a rule may gain
    dead ends: put the result under a `Trimmed`.
    """
    with bounded_recursion():
        return _Speller(spell).visit(expression)


class _Speller:
    def __init__(self, spell: Spell) -> None:
        self._spell = spell
        self._nodes: dict[Expression, Expression] = {}
        self._sets: dict[CharSet, Expression] = {}

    def visit(self, node: Expression) -> Expression:
        if node not in self._nodes:
            self._nodes[node] = self._respelled(node)
        return self._nodes[node]

    def _respelled(self, node: Expression) -> Expression:
        match node:
            case Literal(text=text):
                return _joined([self._spelled(((code, code),)) for code in map(ord, text)])
            case Chars(members=members):
                return self._spelled(members)
            case Sequence(items=items):
                return sequence(*map(self.visit, items))
            case Choice(options=options):
                return choice(map(self.visit, options))
            case Repeat(body=body, low=low, high=high):
                return repeat(self.visit(body), low, high)
            case Intersection(parts=parts):
                return Intersection(tuple(map(self.visit, parts)))
            case Complement(body=body):
                return Complement(self.visit(body))
            case Trimmed(body=body):
                return Trimmed(self.visit(body))
            case Rule():
                return _Respelled(node, self._spell)
        raise ConstraintError(f"only ordinary text can be escaped, not {type(node).__name__}")

    def _spelled(self, members: CharSet) -> Expression:
        if members not in self._sets:
            self._sets[members] = self._spell(members)
        return self._sets[members]


def _joined(items: list[Expression]) -> Expression:
    texts = [item.text for item in items if isinstance(item, Literal)]
    return literal("".join(texts)) if len(texts) == len(items) else sequence(*items)


@dataclass(repr=False, unsafe_hash=True)
class _Respelled(Rule):
    rule: Rule
    spell: Spell

    def __post_init__(self) -> None:
        self.name = self.rule.name
        self.finite_state = self.rule.finite_state
        self.is_listing = self.rule.is_listing
        self.has_dead_ends = self.rule.has_dead_ends

    def body(self) -> Expression:
        return respell(self.rule.body(), self.spell)

    def shortcut(self) -> Expression:
        return respell(self.rule.shortcut(), self.spell)
