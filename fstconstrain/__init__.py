"""Make a language model's output match a regex, a schema or a grammar."""

from typing import TYPE_CHECKING, Any

from fstconstrain.composition.cache_info import cache_info
from fstconstrain.constraint import Constraint
from fstconstrain.decoding import CompiledConstraint, Matcher, fill_bitmasks
from fstconstrain.drawing import Picture
from fstconstrain.errors import AnswerWarning, BudgetWarning, ConstraintError, LimitError
from fstconstrain.frontends.acceptor import from_fst
from fstconstrain.frontends.choice import choice
from fstconstrain.frontends.grammar import GrammarError, grammar
from fstconstrain.frontends.grammar.dialects.detection import GrammarWarning
from fstconstrain.frontends.openai import from_openai
from fstconstrain.frontends.reasoning import after, special_token
from fstconstrain.frontends.regex import RegexError, regex
from fstconstrain.frontends.schema import SchemaError, SchemaWarning, json_schema, json_value
from fstconstrain.frontends.schema.python_call import python_call
from fstconstrain.frontends.schema.yaml import yaml_schema
from fstconstrain.frontends.tools import (
    ToolCall,
    ToolFormat,
    ToolReply,
    tool_calls,
    tool_definitions,
)
from fstconstrain.inspection import Explanation
from fstconstrain.limits import get_limits, set_limits, using_limits
from fstconstrain.masking import apply_bitmask
from fstconstrain.vocabulary import ImageTokens, Vocabulary

if TYPE_CHECKING:
    from fstconstrain.generation import (
        Classification,
        ConstraintLogitsProcessor,
        Output,
        Trace,
        classify,
        generate,
        stream,
        trace,
    )

__all__ = [
    "AnswerWarning",
    "BudgetWarning",
    "Classification",
    "CompiledConstraint",
    "Constraint",
    "ConstraintError",
    "ConstraintLogitsProcessor",
    "Explanation",
    "GrammarError",
    "GrammarWarning",
    "ImageTokens",
    "LimitError",
    "Matcher",
    "Output",
    "Picture",
    "RegexError",
    "SchemaError",
    "SchemaWarning",
    "ToolCall",
    "ToolFormat",
    "ToolReply",
    "Trace",
    "Vocabulary",
    "after",
    "apply_bitmask",
    "cache_info",
    "choice",
    "classify",
    "fill_bitmasks",
    "from_fst",
    "from_openai",
    "generate",
    "get_limits",
    "grammar",
    "json_schema",
    "json_value",
    "python_call",
    "regex",
    "set_limits",
    "special_token",
    "stream",
    "tool_calls",
    "tool_definitions",
    "trace",
    "using_limits",
    "yaml_schema",
]


def __getattr__(name: str) -> Any:
    """Load torch and transformers, which take seconds, only for the names that need them."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from fstconstrain import generation

    return getattr(generation, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
