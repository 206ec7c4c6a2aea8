"""Finds a model's format by rendering made-up calls through its chat template."""

from fstconstrain.frontends.tools.derivation.api import derive, fits
from fstconstrain.frontends.tools.derivation.probes import ChatTemplate, NoCalls, Underivable

__all__ = ["ChatTemplate", "NoCalls", "Underivable", "derive", "fits"]
