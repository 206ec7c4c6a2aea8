"""Rows of allowed tokens beside the logits, and the kernels that apply them.

Nothing here knows a constraint. Importing the package itself loads no torch.
"""

from fstconstrain.masking.bitmask import apply_bitmask

__all__ = ["apply_bitmask"]
