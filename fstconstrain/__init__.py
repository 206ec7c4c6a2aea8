"""Make a language model's output match a regex, a schema or a grammar."""

from fstconstrain.composition import CompiledConstraint
from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError, LimitError
from fstconstrain.frontends.acceptor import from_fst
from fstconstrain.frontends.choice import choice
from fstconstrain.frontends.grammar import GrammarError, grammar
from fstconstrain.frontends.regex import RegexError, regex
from fstconstrain.limits import get_limits, set_limits
from fstconstrain.vocabulary import ImageTokens, Vocabulary

__all__ = [
    "CompiledConstraint",
    "Constraint",
    "ConstraintError",
    "GrammarError",
    "ImageTokens",
    "LimitError",
    "RegexError",
    "Vocabulary",
    "choice",
    "from_fst",
    "get_limits",
    "grammar",
    "regex",
    "set_limits",
]
