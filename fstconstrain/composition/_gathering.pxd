from fstconstrain.automata._terms cimport Term
from fstconstrain.composition._dividing cimport Divider
from fstconstrain.composition._labels cimport Labels
from fstconstrain.composition._rows cimport TokenList
from fstconstrain.composition._walking cimport Walk


cdef TokenList gather(Term term, Walk walk, Labels labels, Divider divider, list pieces)
