"""Expressions as lazy byte-level automata with a stack, independent of every vocabulary."""

from fstconstrain.automata._shortest import ShortestPaths
from fstconstrain.automata._terms import (
    DONE,
    FAIL,
    CacheUser,
    Term,
    as_one_step,
    charge_step,
    clear_cache,
    clear_with_cache,
    count_terms,
    lower,
)
from fstconstrain.automata.queries import (
    ALL_BYTES,
    accepts,
    is_empty,
    is_regular,
    shortest_text,
    texts_by_length,
)

__all__ = [
    "ALL_BYTES",
    "DONE",
    "FAIL",
    "CacheUser",
    "ShortestPaths",
    "Term",
    "accepts",
    "as_one_step",
    "charge_step",
    "clear_cache",
    "clear_with_cache",
    "count_terms",
    "is_empty",
    "is_regular",
    "lower",
    "shortest_text",
    "texts_by_length",
]
