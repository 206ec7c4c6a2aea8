"""Front ends: regex, schema and grammar text to constraints."""

# The operators of `Constraint` need it, whichever front end made their other operand.
from fstconstrain.frontends import coercion  # noqa: F401
