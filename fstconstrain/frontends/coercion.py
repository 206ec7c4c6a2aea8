"""What may stand where a constraint is expected."""

from typing import Any

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.schema import json_schema


def as_constraint(value: Any) -> Constraint:
    """Return a constraint as it is, and a type, a function or a schema as JSON under it."""
    if isinstance(value, Constraint):
        return value
    # A text could be a literal, a pattern, a schema or a grammar.
    if value is None or isinstance(value, str | bytes):
        raise ConstraintError(
            f"{value!r:.80} is not a constraint; make one with regex, choice, json_schema "
            "or grammar, or give a Python type"
        )
    return json_schema(value, key_order="flexible")


Constraint._from_type = as_constraint
