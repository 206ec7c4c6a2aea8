from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Expression

def of_length(members: CharSet, length: int) -> Expression:
    """Return the encodings of those `members` that take `length` bytes."""
