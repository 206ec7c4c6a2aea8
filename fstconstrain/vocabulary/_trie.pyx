"""The detokenizing FST as a flat trie.

Nodes are stored breadth first, so a node's children are adjacent. Ids are sorted by their bytes,
so a subtree's tokens are adjacent too. Node 0 is the root.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.string cimport memcpy

from array import array

from fstconstrain.errors import ConstraintError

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
        kept.sort(key=tokens.__getitem__)
        cdef const int32_t[::1] sorted_ids = array("i", [*kept, 0])
        self.build(&sorted_ids[0], len(kept))

    def __dealloc__(self):
        PyMem_Free(self.nodes)
        PyMem_Free(self.edge_bytes)
        PyMem_Free(self.ids)

    cdef int build(self, const int32_t* sorted_ids, Py_ssize_t count) except -1:
        cdef Py_ssize_t capacity = 1, at, level_end = 1, index = 0
        cdef Node* node
        cdef int byte
        for at in range(count):
            capacity += PyBytes_GET_SIZE(self.tokens[sorted_ids[at]])
        self.ids = <int32_t*>resized(self.ids, count * sizeof(int32_t))
        self.nodes = <Node*>resized(self.nodes, capacity * sizeof(Node))
        self.edge_bytes = <uint8_t*>resized(self.edge_bytes, capacity)
        if count:
            memcpy(self.ids, sorted_ids, count * sizeof(int32_t))

        self.nodes[0] = Node(0, 0, 0, 0, count)
        self.node_count, self.depth = 1, 0
        while index < self.node_count:
            if index == level_end:
                self.depth, level_end = self.depth + 1, self.node_count
            node = &self.nodes[index]
            at = node.first_token
            while at < node.end_subtree and byte_at(self, at) < 0:
                at += 1
            node.end_token, node.first_child = at, self.node_count
            while at < node.end_subtree:
                byte = byte_at(self, at)
                self.edge_bytes[self.node_count] = byte
                self.nodes[self.node_count].first_token = at
                while at < node.end_subtree and byte_at(self, at) == byte:
                    at += 1
                self.nodes[self.node_count].end_subtree = at
                self.node_count += 1
            node.end_child = self.node_count
            index += 1
        self.nodes = <Node*>resized(self.nodes, self.node_count * sizeof(Node))
        self.edge_bytes = <uint8_t*>resized(self.edge_bytes, self.node_count)
        return 0

    cdef Trie subset(self, const int32_t* sorted_ids, Py_ssize_t count):
        """Return the trie of some of these tokens, given in this trie's order."""
        cdef Trie smaller = Trie(self.tokens)
        smaller.build(sorted_ids, count)
        return smaller

    cdef int child(self, int node, int byte) noexcept:
        """Return the child of `node` along `byte`, or -1."""
        cdef int index
        for index in range(self.nodes[node].first_child, self.nodes[node].end_child):
            if self.edge_bytes[index] == byte:
                return index
        return -1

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


cdef inline int byte_at(Trie trie, Py_ssize_t position) except -2:
    """Return a token's byte at the level being built, or -1 if the token ends above it."""
    token = trie.tokens[trie.ids[position]]
    if trie.depth >= PyBytes_GET_SIZE(token):
        return -1
    return <uint8_t>PyBytes_AS_STRING(token)[trie.depth]
