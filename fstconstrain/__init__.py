"""Make a language model's output match a regex, a schema or a grammar."""

from fstconstrain.composition import CompiledConstraint
from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError, LimitError
from fstconstrain.limits import get_limits, set_limits
from fstconstrain.vocabulary import ImageTokens, Vocabulary

__all__ = [
    "CompiledConstraint",
    "Constraint",
    "ConstraintError",
    "ImageTokens",
    "LimitError",
    "Vocabulary",
    "get_limits",
    "set_limits",
]
