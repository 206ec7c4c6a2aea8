cimport cython

from fstconstrain.automata._bytesets cimport ByteSet
from fstconstrain.automata._terms cimport Term
from fstconstrain.composition._rows cimport TokenList
from fstconstrain.composition.lookahead._census cimport Census
from fstconstrain.composition.lookahead._draft cimport Draft
from fstconstrain.composition.lookahead._outlines cimport Filling, Outline
from fstconstrain.vocabulary._policy cimport Policy


cdef enum:
    MOST_SUSPECTS = 30_000


@cython.final
cdef class Suspects:
    cdef Policy policy
    cdef Census census
    cdef dict exits
    cdef Py_ssize_t exit_count
    cdef dict by_term

    cdef void forget(self) noexcept
    cdef TokenList doubtful(self, Term term, object composer, Draft draft)
    cdef bytes costly(self, const Outline* outline)
    cdef object exits_among(self, Draft draft, const ByteSet* staying)
    cdef int add_filling(self, TokenList tokens, Draft draft, const Filling* filling) except -1
    cdef int add_blanks(self, TokenList tokens, const ByteSet* staying) except -1
