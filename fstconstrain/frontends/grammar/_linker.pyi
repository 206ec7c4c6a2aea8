from collections.abc import Collection

from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar.form import Rules, Symbol

class Linker:
    names_tokens: bool
    counts_tokens: bool
    def __init__(self, rules: Rules, states: Collection[Symbol] = ()) -> None:
        """Of the rules, the `states` call one another only last, as those of an automaton do."""

    def resolve(self, body: Expression) -> Expression:
        """Link `body`. A rule that is not among the linker's stays as it is."""

def link(rules: Rules, start: Symbol, states: Collection[Symbol] = ()) -> Expression:
    """Return the expression for `start`. The rules must be trimmed and not left-recursive."""
