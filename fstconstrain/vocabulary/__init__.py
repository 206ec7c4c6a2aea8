"""Tokenizers as bytes per token and a trie, independent of every constraint."""

from fstconstrain.vocabulary.detokenizer import Detokenizer
from fstconstrain.vocabulary.vocabulary import ImageTokens, Vocabulary

__all__ = ["Detokenizer", "ImageTokens", "Vocabulary"]
