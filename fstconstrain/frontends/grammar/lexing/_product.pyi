from fstconstrain.frontends.grammar.form import Rules, Symbol
from fstconstrain.frontends.grammar.lexing._flow import Flow
from fstconstrain.frontends.grammar.lexing.steps import Use

class Product:
    """The rules that `root` comes to. Some text must be left of it."""

    rules: Rules
    start: Symbol
    origins: dict[Symbol, Symbol]
    """For each version of a rule, the rule."""
    states: set[Symbol]
    """The rules that are states of a loop."""
    used: set[Use]
    def __init__(self, flow: Flow, root: Symbol) -> None: ...
