"""Constraints in transformers' continuous batching, which skips ordinary logits processors."""
