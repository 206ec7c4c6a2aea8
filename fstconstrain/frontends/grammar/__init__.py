"""Context-free grammars in GBNF, in Lark's notation and in the paper's."""

from fstconstrain.frontends.grammar.api import grammar
from fstconstrain.frontends.grammar.source import GrammarError

__all__ = ["GrammarError", "grammar"]
