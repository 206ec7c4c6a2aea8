"""Automata over tokens behind one protocol, and one request's place in one. It needs no torch."""

from fstconstrain.decoding.budget import Budget
from fstconstrain.decoding.canonical import Canonical
from fstconstrain.decoding.compiled import CompiledConstraint
from fstconstrain.decoding.matcher import Matcher, fill_bitmasks
from fstconstrain.decoding.protocol import Automaton

__all__ = ["Automaton", "Budget", "Canonical", "CompiledConstraint", "Matcher", "fill_bitmasks"]
