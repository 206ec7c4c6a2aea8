"""Tool calls: JSON arguments inside the wrapping that a model family was trained on."""

from fstconstrain.frontends.tools.api import tool_calls
from fstconstrain.frontends.tools.formats import ToolFormat
from fstconstrain.frontends.tools.replies import ToolCall, ToolReply

__all__ = ["ToolCall", "ToolFormat", "ToolReply", "tool_calls"]
