"""What the back ends of servers share. Nothing here imports a host."""

from fstconstrain.integrations.serving.compiler import Compiler
from fstconstrain.integrations.serving.reasoning import Reasoning
from fstconstrain.integrations.serving.reply import Reply
from fstconstrain.integrations.serving.settings import Settings
from fstconstrain.integrations.serving.specs import Spec

__all__ = ["Compiler", "Reasoning", "Reply", "Settings", "Spec"]
