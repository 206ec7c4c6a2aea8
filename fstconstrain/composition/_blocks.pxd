from libc.stdint cimport uint64_t

from fstconstrain.automata._bytesets cimport ByteSet
from fstconstrain.automata._terms cimport Term
from fstconstrain.composition._liveness cimport Liveness
from fstconstrain.vocabulary._signatures cimport Block


cdef Block largest_block(
    Term head, const ByteSet* exits, Liveness liveness, dict known_moves, set states
) except *
cdef list steady_states(Term head, const ByteSet* starts, Liveness liveness, Block* block)
cdef uint64_t barred_kinds(uint64_t kinds, set states, const ByteSet* exits) except? 0
