"""The command line. A command imports torch and transformers only once it needs a model."""

from fstconstrain.cli.program import main

__all__ = ["main"]
