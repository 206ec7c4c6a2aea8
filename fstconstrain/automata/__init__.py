"""Expressions as lazy byte-level automata with a stack, independent of every vocabulary."""

from fstconstrain.automata._terms import FAIL, Term
from fstconstrain.automata.lowering import lower
from fstconstrain.automata.queries import accepts, is_empty, is_regular, shortest_text

__all__ = ["FAIL", "Term", "accepts", "is_empty", "is_regular", "lower", "shortest_text"]
