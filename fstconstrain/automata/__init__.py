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
    count_work,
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
from fstconstrain.automata.work import Work, one_step

__all__ = [
    "ALL_BYTES",
    "DONE",
    "FAIL",
    "CacheUser",
    "ShortestPaths",
    "Term",
    "Work",
    "accepts",
    "as_one_step",
    "charge_step",
    "clear_cache",
    "clear_with_cache",
    "count_terms",
    "count_work",
    "is_empty",
    "is_regular",
    "lower",
    "one_step",
    "shortest_text",
    "texts_by_length",
]
