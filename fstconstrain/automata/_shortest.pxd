cimport cython
from libc.stdint cimport int64_t

from fstconstrain.automata._bytesets cimport ByteSet
from fstconstrain.automata._terms cimport Term


cdef enum:
    # A cost is a length in its high bits, and a tie-break between bytes in its low bits.
    LENGTH_SHIFT = 28


cdef inline int64_t unreachable() noexcept:
    return 1LL << 62


@cython.final
cdef class ShortestPaths:
    cdef bytes alphabet
    cdef object has_tokens
    cdef int64_t mark
    cdef dict costs
    cdef dict routes
    cdef dict best_members

    cdef bint reaches_end(self, Term term, int depth) except -1
    cdef bint glance(self, Term term, int depth) except -1
    cdef int64_t ceiling(self, Term term, int depth) except -1
    cdef int64_t cost(self, Term term, tuple active=*) except -1
    cdef inline bint is_solved(self, Term term) except -1
    cdef list unsolved_parts(self, Term root, tuple active)
    cdef int64_t relaxed(self, Term term, dict tentative) except -1
    cdef int64_t best_known(self, Term term, dict tentative) except -1
    cdef int cheapest_byte(self, const ByteSet* members) noexcept
    cdef Term route(self, Term term, tuple active)
    cdef Term search(self, Term term, tuple active)
    cdef Term through_capture(self, Term term, tuple active)
    cdef Term through_intersection(self, Term start, tuple active)
    cdef int64_t lower_bound(self, Term term, tuple active) except -1
    cdef list spelled(self, Term term, int depth=*)
    cdef Term best_member(self, Term term, int64_t cost, int depth)
