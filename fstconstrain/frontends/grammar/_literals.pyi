from collections.abc import Callable
from typing import TypeAlias

from fstconstrain.expression.charset import CharSet
from fstconstrain.frontends.grammar._bodies import Lexeme

_Unescape: TypeAlias = Callable[[Lexeme, int], tuple[str, int]]
"""Reads the escape at an index of a lexeme, and returns its character and the index after it."""

def string_in(lexeme: Lexeme, unescape: _Unescape) -> str: ...
def class_in(
    lexeme: Lexeme, unescape: _Unescape, backwards: Callable[[str, str, int], Exception]
) -> CharSet:
    """`backwards` makes the error for a range, from its two ends and its offset."""
