"""Looking into a constraint: its picture, and why a text does not match it."""

from fstconstrain.inspection.explanation import Explanation, explain
from fstconstrain.inspection.graph import character_picture

__all__ = ["Explanation", "character_picture", "explain"]
