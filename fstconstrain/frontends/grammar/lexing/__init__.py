"""Where terminals end. A lexer's decisions are written into the rules, so none runs afterwards."""

from fstconstrain.frontends.grammar.lexing.lexers import Lexer, lex, lex_as_lark
from fstconstrain.frontends.grammar.lexing.lexicon import Lexicon, Notes
from fstconstrain.frontends.grammar.lexing.terminals import Longest, Spelling

__all__ = ["Lexer", "Lexicon", "Longest", "Notes", "Spelling", "lex", "lex_as_lark"]
