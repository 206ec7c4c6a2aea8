from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Expression

def continuations(tree: Expression) -> CharSet | None:
    """Return the characters that can go on from a match, or None unless the longest always wins."""
