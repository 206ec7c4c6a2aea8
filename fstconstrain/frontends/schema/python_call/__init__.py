"""Writes shapes as Python source: a constructor's call, or a function's."""

from fstconstrain.frontends.schema.python_call.api import python_call

__all__ = ["python_call"]
