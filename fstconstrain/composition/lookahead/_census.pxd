cimport cython

from fstconstrain.automata._bytesets cimport ByteSet
from fstconstrain.composition.lookahead._outlines cimport Filling
from fstconstrain.vocabulary._policy cimport Policy


cdef enum:
    NOT_ASCII = 0x80   # It stands for all bytes from here up.


@cython.final
cdef class Census:
    cdef Policy policy
    cdef list holding      # for each byte, the tokens that hold it
    cdef list by_length    # for each count of characters, a `TokenList`
    cdef bytes endings     # each token's last byte
    cdef bytes halves      # the tokens that end inside a character
    cdef dict known

    cdef bytes leaving(self, const ByteSet* staying)
    cdef bytes filling(self, const Filling* filling)
    cdef bytes upsetting(self, object following)
    cdef bytes keep(self, object key, bytes bits)


cdef inline bytes set_key(const ByteSet* members):
    return (<const char*>members)[: sizeof(ByteSet)]
