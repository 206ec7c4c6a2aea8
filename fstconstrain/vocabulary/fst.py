"""The paper's Algorithm 1: a vocabulary as a transducer from tokens to bytes."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from fstconstrain.expression.symbols import EPSILON, byte_symbol, token_symbol
from fstconstrain.vocabulary.detokenizer import Detokenizer
from fstconstrain.vocabulary.openfst import pynini

ROOT = 0
"""The state that follows every token. It is also the start, unless first tokens read otherwise."""

_built: WeakKeyDictionary[Detokenizer, pynini.Fst] = WeakKeyDictionary()


def detokenizing_fst(start: Detokenizer, end_ids: tuple[int, ...]) -> pynini.Fst:
    """Return the compact form, in which the tokens' chains share their prefixes.

    Token id t is input symbol t + 1. Byte b is output symbol b, but NUL is 256. EOS ids and ids
    without text have no arcs. The arcs are sorted by output symbol.
    """
    if start not in _built:
        fst = pynini.Fst()
        fst.set_start(_add_trie(fst, start.following, end_ids))
        if start is not start.following:
            fst.set_start(_add_trie(fst, start, end_ids))
        _built[start] = fst.arcsort("olabel")
    return _built[start].copy()


def _add_trie(fst: pynini.Fst, reader: Detokenizer, skipped: tuple[int, ...]) -> int:
    """Add a final state from which each token's bytes lead to `ROOT`, and return it."""
    one = pynini.Weight.one(fst.weight_type())
    top: int = fst.add_state()
    fst.set_final(top)
    children: dict[tuple[int, int], int] = {}
    for token_id, token in enumerate(reader.tokens):
        if token is None or token_id in skipped:
            continue
        state = top
        for byte in token[:-1]:
            child = children.get((state, byte))
            if child is None:
                child = children[state, byte] = fst.add_state()
                fst.add_arc(state, pynini.Arc(EPSILON, byte_symbol(byte), one, child))
            state = child
        last = byte_symbol(token[-1]) if token else EPSILON
        fst.add_arc(state, pynini.Arc(token_symbol(token_id), last, one, ROOT))
    return top
