"""Pictures of automata, in the style of the paper's figures. Nothing here knows the engine."""

from fstconstrain.drawing.detokenizer import detokenizer_graph
from fstconstrain.drawing.graph import DEFAULT_MAX_STATES, Caption, Graph, explore
from fstconstrain.drawing.picture import Picture

__all__ = ["DEFAULT_MAX_STATES", "Caption", "Graph", "Picture", "detokenizer_graph", "explore"]
