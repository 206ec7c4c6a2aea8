from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.regex._scanner import Scanner
from fstconstrain.frontends.regex.unicode import Case

class ClassReader(Scanner):
    """Reads bracket classes, shorthands and properties, under the flags in force."""

    @property
    def case(self) -> Case: ...
    def shorthand_class(self) -> Expression: ...
    def property_class(self) -> Expression: ...
    def bracket_class(self) -> Expression: ...
    def kept_class(self, likely_end: int) -> Expression:
        """Read a class, unless the same text was read before: its node keeps its automaton."""
