"""Automata composed with a vocabulary: which tokens each state allows, and where they lead."""

from fstconstrain.composition._rows import Row
from fstconstrain.composition._stepping import State
from fstconstrain.composition.composed import Composed

__all__ = ["Composed", "Row", "State"]
