"""How many bytes finish each of a label's states.

An intersection with counts has thousands of states, and each would take a search. A few short
texts finish nearly all of them, so those are tried first.
"""

from fstconstrain.automata._shortest cimport ShortestPaths
from fstconstrain.automata._terms cimport STACKED, TRIM, Term, ensure_open, run

cdef int MAX_ENDINGS = 64
cdef int MAX_ENDING_BYTES = 16


cdef dict finishes_of(tuple states, ShortestPaths paths):
    """Map each state to a bound. The greatest bound is exact, whatever the order of `states`."""
    cdef dict finishes = {}
    cdef list endings = []
    cdef Term state
    cdef bint takes_search
    for state in states:
        takes_search = state.kind == TRIM and not state.traits & STACKED
        length = first_to_finish(endings, state.left) if takes_search else None
        if length is None:
            length = paths.length(state)
            if takes_search and length and length <= MAX_ENDING_BYTES:
                endings = sorted([*endings, bytes(paths.witness(state))], key=len)[:MAX_ENDINGS]
        if length is not None:
            finishes[state] = length
    return finishes


cdef object first_to_finish(list endings, Term untrimmed):
    """Return the length of the first of some texts that a term matches, or None."""
    cdef Term rest
    ensure_open(untrimmed)
    if untrimmed.nullable:
        return 0
    for ending in endings:
        rest = run(untrimmed, ending)
        ensure_open(rest)
        if rest.nullable:
            return len(ending)
    return None
