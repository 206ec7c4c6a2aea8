"""Expressions as lazy byte-level automata with a stack, independent of every vocabulary."""

from fstconstrain.automata._meter import as_one_step, charge_step, count_work
from fstconstrain.automata._rewriting import end_token, split_prefix, without_counts, without_texts
from fstconstrain.automata._shortest import ShortestPaths
from fstconstrain.automata._store import STORE, CacheUser
from fstconstrain.automata._terms import DONE, FAIL, Term, lower
from fstconstrain.automata.queries import (
    ALL_BYTES,
    accepts,
    is_empty,
    is_regular,
    shortest_text,
    texts_by_length,
)
from fstconstrain.automata.work import Work, one_step

clear_cache, clear_with_cache = STORE.clear, STORE.clear_with

__all__ = [
    "ALL_BYTES",
    "DONE",
    "FAIL",
    "STORE",
    "CacheUser",
    "ShortestPaths",
    "Term",
    "Work",
    "accepts",
    "as_one_step",
    "charge_step",
    "clear_cache",
    "clear_with_cache",
    "count_work",
    "end_token",
    "is_empty",
    "is_regular",
    "lower",
    "one_step",
    "shortest_text",
    "split_prefix",
    "texts_by_length",
    "without_counts",
    "without_texts",
]
