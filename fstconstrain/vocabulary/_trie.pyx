"""The detokenizing FST as a flat trie.

Nodes are stored breadth first, so a node's children are adjacent. Ids are sorted by their bytes,
so a subtree's tokens are adjacent too. Node 0 is the root.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.stdlib cimport qsort
from libc.string cimport memchr, memcmp

from array import array

from fstconstrain.errors import ConstraintError

cdef extern from "Python.h":
    void PyObject_GC_UnTrack(void* container)

# Walks recurse once per byte, so this bounds their use of the C stack.
MAX_TOKEN_BYTES = 4096


cdef void* resized(void* memory, size_t size) except NULL:
    memory = PyMem_Realloc(memory, size)
    if memory == NULL:
        raise MemoryError()
    return memory


@cython.final
cdef class Trie:
    """The tokens that have bytes, but for `excluded_ids`."""

    def __cinit__(self, tuple tokens not None, excluded_ids=None):
        self.tokens = tokens
        if excluded_ids is None:
            self.build(NULL, 0)
            return
        excluded = set(excluded_ids)
        kept = []
        for token_id, token in enumerate(tokens):
            if token is None or token_id in excluded:
                continue
            if type(token) is not bytes or len(token) > MAX_TOKEN_BYTES:
                raise ConstraintError(
                    f"token {token_id} must be None, or bytes no longer than {MAX_TOKEN_BYTES}"
                )
            kept.append(token_id)
        # The collector would take 6 ms of some early mask to find that these hold no cycle.
        PyObject_GC_UnTrack(<void*>tokens)
        cdef const int32_t[::1] ids = array("i", [*kept, 0])
        self.enter(&ids[0], NULL, 0, len(kept))

    def __dealloc__(self):
        PyMem_Free(self.nodes)
        PyMem_Free(self.edge_bytes)
        PyMem_Free(self.ids)

    cdef int enter(
        self, const int32_t* ids, const int32_t* offsets, int offset, Py_ssize_t count
    ) except -1:
        cdef Entry* entries = <Entry*>resized(NULL, count * sizeof(Entry))
        cdef Py_ssize_t at, start
        cdef bint is_sorted = True
        try:
            for at in range(count):
                token, start = self.tokens[ids[at]], offset + (offsets[at] if offsets else 0)
                entries[at].data = <const uint8_t*>PyBytes_AS_STRING(token) + start
                entries[at].size, entries[at].token = PyBytes_GET_SIZE(token) - start, ids[at]
                is_sorted = is_sorted and (at == 0 or by_bytes(entries + at - 1, entries + at) < 0)
            if not is_sorted:
                qsort(entries, count, sizeof(Entry), by_bytes)
            return self.build(entries, count)
        finally:
            PyMem_Free(entries)

    cdef int build(self, const Entry* entries, Py_ssize_t count) except -1:
        """The entries are in the order of their bytes."""
        cdef Py_ssize_t capacity = 1, at, level_end = 1, index = 0
        cdef Node* node
        cdef int byte
        self.ids = <int32_t*>resized(self.ids, count * sizeof(int32_t))
        for at in range(count):
            self.ids[at] = entries[at].token
            capacity += entries[at].size
        self.nodes = <Node*>resized(self.nodes, capacity * sizeof(Node))
        self.edge_bytes = <uint8_t*>resized(self.edge_bytes, capacity)

        self.nodes[0] = Node(0, 0, 0, 0, count)
        self.node_count, self.depth = 1, 0
        while index < self.node_count:
            if index == level_end:
                self.depth, level_end = self.depth + 1, self.node_count
            node = &self.nodes[index]
            at = node.first_token
            while at < node.end_subtree and entries[at].size == self.depth:
                at += 1
            node.end_token, node.first_child = at, self.node_count
            while at < node.end_subtree:
                byte = entries[at].data[self.depth]
                self.edge_bytes[self.node_count] = byte
                self.nodes[self.node_count].first_token = at
                while at < node.end_subtree and entries[at].data[self.depth] == byte:
                    at += 1
                self.nodes[self.node_count].end_subtree = at
                self.node_count += 1
            node.end_child = self.node_count
            index += 1
        self.nodes = <Node*>resized(self.nodes, self.node_count * sizeof(Node))
        self.edge_bytes = <uint8_t*>resized(self.edge_bytes, self.node_count)
        return 0

    cdef Trie subset(
        self, const int32_t* ids, const int32_t* offsets, int offset, Py_ssize_t count
    ):
        """Return a trie of some of these tokens, without their first bytes.

        Each loses `offset` bytes, and as many more as `offsets` says if that is given.
        """
        cdef Trie smaller = Trie(self.tokens)
        smaller.enter(ids, offsets, offset, count)
        return smaller

    cdef bytes path(self, int node):
        """Return the bytes that lead to a node of a trie of whole tokens."""
        cdef int depth = 0, level_start = 0
        while node >= self.nodes[level_start].first_child:
            depth, level_start = depth + 1, self.nodes[level_start].first_child
        return self.tokens[self.ids[self.nodes[node].first_token]][:depth] if depth else b""

    cdef int child(self, int node, int byte) noexcept:
        """Return the child of `node` along `byte`, or -1."""
        cdef int first = self.nodes[node].first_child
        cdef void* found = memchr(self.edge_bytes + first, byte, self.nodes[node].end_child - first)
        return -1 if found == NULL else <uint8_t*>found - self.edge_bytes

    def prefixes(self, bytes data not None, Py_ssize_t start=0):
        """List (end, id) for each non-empty token that `data` holds at `start`, shortest first."""
        cdef int node = 0
        cdef Py_ssize_t end, at
        found = []
        for end in range(max(start, 0), len(data)):
            node = self.child(node, data[end])
            if node < 0:
                break
            for at in range(self.nodes[node].first_token, self.nodes[node].end_token):
                found.append((end + 1, self.ids[at]))
        return found

    def empty_tokens(self):
        return [self.ids[at] for at in range(self.nodes[0].end_token)]

    def segment(self, bytes data not None):
        """Spell `data` in the fewest tokens, or return None if it cannot be spelled."""
        cdef int size = len(data), start, end, node
        # For each start: the fewest tokens from there, and the first of them with its end.
        cdef int32_t[::1] fewest = array("i", [size + 1]) * (size + 1)
        cdef int32_t[::1] tokens = array("i", [0]) * (size + 1)
        cdef int32_t[::1] ends = array("i", [0]) * (size + 1)
        fewest[size] = 0
        for start in range(size - 1, -1, -1):
            node, end = self.child(0, data[start]), start + 1
            while node >= 0:
                if self.nodes[node].first_token < self.nodes[node].end_token:
                    if fewest[end] < fewest[start]:
                        fewest[start], ends[start] = fewest[end] + 1, end
                        # Of tokens with the same bytes, the earliest is often a mere fallback.
                        tokens[start] = self.ids[self.nodes[node].end_token - 1]
                node, end = self.child(node, data[end]) if end < size else -1, end + 1
        if fewest[0] > size:
            return None
        spelled, start = [], 0
        while start < size:
            spelled.append(tokens[start])
            start = ends[start]
        return spelled


cdef int by_bytes(const void* left, const void* right) noexcept nogil:
    cdef const Entry* one = <const Entry*>left
    cdef const Entry* other = <const Entry*>right
    cdef int order = memcmp(one.data, other.data, min(one.size, other.size))
    return order or one.size - other.size or one.token - other.token
