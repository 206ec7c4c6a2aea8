"""Automata composed with a vocabulary: which tokens each state allows, and where they lead."""

from fstconstrain.composition._composer import State
from fstconstrain.composition._rows import Row
from fstconstrain.composition.budget import Budget, Progress
from fstconstrain.composition.compiled import CompiledConstraint

__all__ = ["Budget", "CompiledConstraint", "Progress", "Row", "State"]
