"""Constrained generation with transformers."""

from fstconstrain.generation.api import generate
from fstconstrain.generation.output import Output
from fstconstrain.generation.processor import ConstraintLogitsProcessor

__all__ = ["ConstraintLogitsProcessor", "Output", "generate"]
