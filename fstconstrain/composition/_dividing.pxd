cimport cython
from libc.stdint cimport int64_t

from fstconstrain.automata._bytesets cimport ByteSet
from fstconstrain.automata._terms cimport LOOPS, STACKED, WIDE, Term
from fstconstrain.composition._shortcuts cimport Shortcuts


cdef struct Edges:
    ByteSet starts   # the bytes that go into a head
    ByteSet exits    # the bytes that can follow it


@cython.final
@cython.no_gc
cdef class Part:
    cdef Term head
    cdef Term whole       # the head and all that follows it
    cdef Term after       # all that follows it, or None if there are only inexact heads
    cdef tuple inexact
    cdef Edges edges
    cdef bint is_last     # whether the head can end the whole, so that more exits may come
    cdef bint is_endless  # whether the head is a loop without a bound, and not just clamped to one
    cdef bint is_sealed   # whether the head is under a capture
    cdef object sequel    # that capture's, if it has one and ends with the head

    cdef Part with_whole(self, Term whole)
    cdef Part into_sequel(self)
    cdef bint is_short(self) noexcept
    cdef int exit_to(self, Term tail) except -1


@cython.final
@cython.no_gc
cdef class Division:
    cdef tuple parts
    cdef Term rest
    cdef ByteSet rest_starts
    cdef tuple excluded   # parts whose heads were set aside; their wholes are unused
    cdef tuple vouchers   # (capture, tail) for each capture with exclusions and a sequel


@cython.final
cdef class Divider:
    cdef int64_t longest_token
    cdef Shortcuts shortcuts
    cdef dict divisions

    cdef Division divide(self, Term term, int depth)
    cdef Division new_division(self, Term term, int depth)
    cdef Division divide_branches(self, Term term, int depth)
    cdef Division joined(self, dict branches, int depth)
    cdef Part followed(self, Part part, Term tail)
    cdef Term extend_head(self, Part part, Term tail)
    cdef Term clamped(self, Term term)
    cdef Division divide_exclusion(self, Term both, int depth)


cdef Part new_part(Term head, Term whole)
cdef tuple ways_after(Part part, Term tail)


cdef inline bint is_narrow(Term term) noexcept:
    """A nullable head does not count: walking it would take in all of its tail as well."""
    return not (term.traits & (STACKED | LOOPS | WIDE) or term.nullable)
