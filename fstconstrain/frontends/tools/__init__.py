"""Tool calls: valid arguments inside the wrapping that a model was trained on."""

from fstconstrain.frontends.tools.api import tool_calls, tool_definitions
from fstconstrain.frontends.tools.formats import ToolFormat
from fstconstrain.frontends.tools.results import ToolCall, ToolReply

__all__ = ["ToolCall", "ToolFormat", "ToolReply", "tool_calls", "tool_definitions"]
