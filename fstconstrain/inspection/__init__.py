"""Looking into a constraint: its picture, and why a text does not match it."""

from fstconstrain.inspection.explanation import Explanation, explain
from fstconstrain.inspection.graph import character_picture, rule_graph
from fstconstrain.inspection.key_order import blame_key_order
from fstconstrain.inspection.moves import RuleCall

__all__ = [
    "Explanation",
    "RuleCall",
    "blame_key_order",
    "character_picture",
    "explain",
    "rule_graph",
]
