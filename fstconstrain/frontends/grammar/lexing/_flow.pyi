from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar.form import Rules
from fstconstrain.frontends.grammar.lexing._places import Places

class Flow:
    """The rules must not be left-recursive. `line_gap` is the ignored text after an indentation."""

    places: Places
    def __init__(self, rules: Rules, places: Places, line_gap: Expression) -> None: ...
    def exits(self, node: Expression, place: int) -> int:
        """Return the places that one or more steps of `node` lead to."""
