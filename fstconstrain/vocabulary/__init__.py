"""Tokenizers as bytes per token and a trie, independent of every constraint."""

from fstconstrain.vocabulary.vocabulary import ImageTokens, Vocabulary

__all__ = ["ImageTokens", "Vocabulary"]
