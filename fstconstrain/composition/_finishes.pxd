from fstconstrain.automata._shortest cimport ShortestPaths


cdef dict finishes_of(tuple states, ShortestPaths paths)
