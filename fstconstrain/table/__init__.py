"""The edge table: rows of allowed tokens, kept beside the logits and applied to them."""

from fstconstrain.table.edge_table import EdgeTable, shared_table

__all__ = ["EdgeTable", "shared_table"]
