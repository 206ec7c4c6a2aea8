cimport cython

from fstconstrain.automata._terms cimport Term
from fstconstrain.composition._affording cimport Allowance
from fstconstrain.composition._dividing cimport Divider
from fstconstrain.composition._labels cimport Labels
from fstconstrain.composition._rows cimport Row, TokenSet
from fstconstrain.composition._shortcuts cimport Shortcuts
from fstconstrain.vocabulary._trie cimport Trie


@cython.final
cdef class Composer:
    cdef readonly object detokenizer
    cdef readonly Trie trie
    cdef readonly Py_ssize_t word_count
    cdef object finisher
    cdef readonly object classes
    cdef TokenSet end_tokens
    cdef bint opens_text
    cdef bint spells_everything
    cdef readonly Labels labels
    cdef readonly Shortcuts shortcuts
    cdef object __weakref__
    cdef Divider divider
    cdef dict rows
    cdef dict enough   # for a term, a number of spare tokens with which all of its row fits
    cdef dict codes
    cdef dict longest_texts

    cdef Row row(self, Term term)
    cpdef Term advance(self, Term term, Py_ssize_t token)
    cdef Allowance allowance(self, Term term, object spare)
    cdef Row new_row(self, Term term, Allowance allowance)
