cimport cython
from libc.stdint cimport int32_t, uint8_t


cdef enum:
    ROOT = 0


cdef struct Node:
    int32_t first_child
    int32_t end_child
    # Positions in `Trie.ids`: tokens that end here, then those that end further down.
    int32_t first_token
    int32_t end_token
    int32_t end_subtree


cdef struct Entry:
    const uint8_t* data
    int32_t size
    int32_t token


@cython.final
cdef class Trie:
    cdef readonly tuple tokens
    cdef readonly int depth
    cdef readonly Py_ssize_t node_count
    cdef Node* nodes
    cdef uint8_t* edge_bytes
    cdef int32_t* ids

    cdef int enter(
        self, const int32_t* ids, const int32_t* offsets, int offset, Py_ssize_t count
    ) except -1
    cdef int build(self, const Entry* entries, Py_ssize_t count) except -1
    cdef Trie subset(self, const int32_t* ids, const int32_t* offsets, int offset, Py_ssize_t count)
    cdef bytes path(self, int node)
    cdef int child(self, int node, int byte) noexcept
