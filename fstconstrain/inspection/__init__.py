"""Looking into a constraint: its picture, and why a text does not match it."""

from fstconstrain.inspection.explanation import Explanation, explain
from fstconstrain.inspection.graph import character_picture
from fstconstrain.inspection.key_order import blame_key_order

__all__ = ["Explanation", "blame_key_order", "character_picture", "explain"]
