"""Choosing among labels by their whole probability, where a mask chooses token by token."""

from fstconstrain.generation.classification.api import Classification, classify

__all__ = ["Classification", "classify"]
