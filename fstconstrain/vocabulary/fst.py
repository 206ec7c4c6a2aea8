"""The paper's Algorithm 1: a vocabulary as a transducer from tokens to bytes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from fstconstrain.expression.labels import EPSILON, byte_label, token_label
from fstconstrain.vocabulary.openfst import pynini

if TYPE_CHECKING:
    from fstconstrain.vocabulary.vocabulary import Vocabulary

ROOT = 0
"""The state that follows every token. It is also the start, unless first tokens read otherwise."""

_built: WeakKeyDictionary[Vocabulary, pynini.Fst] = WeakKeyDictionary()


def detokenizing_fst(vocabulary: Vocabulary) -> pynini.Fst:
    """Return the compact form, in which the tokens' chains share their prefixes.

    Token id t is input label t + 1. Byte b is output label b, but NUL is 256. EOS ids and ids
    without text have no arcs. The arcs are sorted by output label.
    """
    if vocabulary not in _built:
        fst = pynini.Fst()
        fst.set_start(_add_trie(fst, vocabulary.tokens, vocabulary.eos_token_ids))
        if vocabulary.start is not vocabulary.mid_text:
            fst.set_start(_add_trie(fst, vocabulary.start.tokens, vocabulary.eos_token_ids))
        _built[vocabulary] = fst.arcsort("olabel")
    return _built[vocabulary].copy()


def _add_trie(fst: pynini.Fst, tokens: Sequence[bytes | None], skipped: Sequence[int]) -> int:
    """Add a final state from which each token's bytes lead to `ROOT`, and return it."""
    one = pynini.Weight.one(fst.weight_type())
    top: int = fst.add_state()
    fst.set_final(top)
    children: dict[tuple[int, int], int] = {}
    for token_id, token in enumerate(tokens):
        if token is None or token_id in skipped:
            continue
        state = top
        for byte in token[:-1]:
            child = children.get((state, byte))
            if child is None:
                child = children[state, byte] = fst.add_state()
                fst.add_arc(state, pynini.Arc(EPSILON, byte_label(byte), one, child))
            state = child
        last = byte_label(token[-1]) if token else EPSILON
        fst.add_arc(state, pynini.Arc(token_label(token_id), last, one, ROOT))
    return top
