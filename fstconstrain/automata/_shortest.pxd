cimport cython
from libc.stdint cimport int64_t

from fstconstrain.automata._bytesets cimport ByteSet
from fstconstrain.automata._terms cimport CAPTURE, REPEAT, RESUME, RULE, TRIM, Term


cdef enum:
    # A cost is a length in its high bits, and a tie-break between bytes in its low bits.
    LENGTH_SHIFT = 28


cdef inline int64_t unreachable() noexcept:
    return 1LL << 62


cdef inline int64_t total(int64_t first, int64_t second) noexcept:
    if first == unreachable() or second == unreachable():
        return unreachable()
    return min(first + second, unreachable() - 1)


cdef inline bint costs_nothing(Term term) noexcept:
    return term.opened and term.nullable or term.kind == REPEAT and term.low == 0


cdef inline bint needs_route(Term term) noexcept:
    return term.kind == RULE or term.kind == TRIM or term.kind == CAPTURE or term.kind == RESUME


cdef class Measure:
    cdef readonly int64_t mark
    cdef dict ceilings

    cdef ShortestPaths in_bytes(self)
    cdef int64_t exact(self, Term term) except -1
    cdef int64_t ceiling(self, Term term, int depth) except -1
    cdef int64_t after_capture(self, tuple source) except -1
    cdef Term assured_part(self, Term term, int depth)


@cython.final
cdef class ShortestPaths(Measure):
    cdef bytes alphabet   # in the order of preference
    cdef ByteSet usable   # the same bytes
    cdef object has_tokens
    cdef dict costs
    cdef dict routes
    cdef dict best_members

    cdef bint reaches_end(self, Term term, int depth) except -1
    cdef bint glance(self, Term term, int depth) except -1
    cdef int64_t cost(self, Term term, tuple active=*) except -1
    cdef int64_t simple_cost(self, Term term, int depth) except -1
    cdef inline bint is_solved(self, Term term) except -1
    cdef list unsolved_parts(self, Term root, int64_t horizon, set unseen, tuple active)
    cdef dict settled(self, list parts, dict tentative)
    cdef int64_t relaxed(self, Term term, dict tentative) except -1
    cdef set in_doubt(self, list parts, dict least, set doubtful)
    cdef bint rests_on(self, Term term, dict least, set doubtful) except -1
    cdef int64_t best_known(self, Term term, dict tentative) except -1
    cdef inline int64_t cost_of_byte(self, Term term) except -1
    cdef int cheapest_byte(self, const ByteSet* members) noexcept
    cdef Term route(self, Term term, tuple active)
    cdef Term search(self, Term term, tuple active)
    cdef Term through_capture(self, Term term, tuple active)
    cdef Term through_intersection(self, Term start, tuple active)
    cdef Term simplest_way(self, Term start, int64_t length, dict arrivals, tuple active)
    cdef int64_t distance(self, Term start, dict arrivals, tuple active) except -1
    cdef inline bint ends_search(self, Term term) except -1
    cdef int64_t lower_bound(self, Term term, tuple active) except -1
    cdef list written(self, Term term)
    cdef object next_symbol(self, list pending, int depth)
    cdef Term best_member(self, Term term, int depth)
    cdef bint comes_first(self, Term one, Term other, int depth) except -1
