"""Sorting tokens by the state that they lead to."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport uint32_t

from fstconstrain.automata._bytesets cimport SPACE, ByteSet, holds, is_wide
from fstconstrain.automata._meter cimport spend
from fstconstrain.automata._terms cimport Term, ensure_open, fail, follow
from fstconstrain.composition._blocks cimport steady_states
from fstconstrain.composition._liveness cimport Liveness, is_live
from fstconstrain.composition._rows cimport TokenList, TokenSet, frozen, packed_with
from fstconstrain.composition._shortcuts cimport BLOCK, Shortcuts, takes
from fstconstrain.vocabulary._signatures cimport (
    ANY_LENGTH, LEADING_SPACE, LONG, Block, Signatures, settles,
)
from fstconstrain.vocabulary._trie cimport ROOT, Node


@cython.final
cdef class Grouping:
    def __cinit__(self, Signatures signatures, Shortcuts shortcuts, Liveness liveness):
        self.signatures, self.shortcuts, self.liveness = signatures, shortcuts, liveness
        self.trie, self.walked, self.blocks = signatures.trie, {}, {}
        self.space_node = self.trie.child(ROOT, SPACE)

    cdef int at(self, int index, Term term) except -1:
        """Add the tokens that end at a node, where they lead to `term`."""
        cdef const Node* node = &self.trie.nodes[index]
        cdef TokenList group
        if node.first_token < node.end_token and is_live(self.liveness, term):
            group = self.walked.get(term)
            if group is None:
                group = self.walked[term] = TokenList()
            group.extend(&self.trie.ids[node.first_token], node.end_token - node.first_token)
        return 0

    cdef int below(self, int node, Term term, const ByteSet* starts) except -1:
        """Add the tokens that an opened term allows below a node, from `starts` on."""
        cdef Block block = Block(0, 0, False)
        if node in (ROOT, self.space_node) and is_wide(starts) and takes(self.shortcuts, BLOCK):
            states = steady_states(term, starts, self.liveness, &block)
            if block.length and node != ROOT:
                block.kinds |= LEADING_SPACE
                block.length += block.length != ANY_LENGTH
            if block.length:
                self.add_block(&block, states, node != ROOT)
        return self.walk(node, term, starts, &block)

    cdef dict groups(self):
        """Map each state to the `TokenSet` that leads to it."""
        cdef TokenSet members
        cdef dict groups = {}
        for state, tokens in self.walked.items():
            if state not in self.blocks:
                groups[state] = frozen(tokens, self.signatures.word_count)
        for state, bits in self.blocks.items():
            members = packed_with(bytes(bits), self.walked.get(state, TokenList()))
            if members.count:
                groups[state] = members
        return groups

    cdef int walk(self, int parent, Term term, const ByteSet* starts, const Block* block) except -1:
        cdef const Node* nodes = self.trie.nodes
        cdef int index
        cdef Term successor
        spend(1)
        for index in range(nodes[parent].first_child, nodes[parent].end_child):
            if not holds(starts, self.trie.edge_bytes[index]):
                continue
            if block.length and settles(self.signatures, block, index):
                continue
            successor = follow(term, self.trie.edge_bytes[index], 0)
            if successor is fail:
                continue
            self.at(index, successor)
            if nodes[index].first_child < nodes[index].end_child:
                ensure_open(successor)
                if index == self.space_node:
                    self.below(index, successor, &successor.first)
                else:
                    self.walk(index, successor, &successor.first, block)
        return 0

    @cython.boundscheck(False)
    cdef int add_block(self, const Block* block, list states, bint after_space) except -1:
        """`states` are those after each number of characters. The last serves for any more."""
        cdef bytes bits = self.signatures.bits_of(block, after_space)
        cdef const uint32_t* members = <const uint32_t*>PyBytes_AS_STRING(bits)
        cdef const uint32_t* within
        cdef const uint32_t* shorter
        cdef uint32_t* words
        cdef Py_ssize_t index
        cdef int length
        for length in range(1 + after_space, min(block.length, LONG) + 1):
            state = states[min(length - after_space, len(states) - 1)]
            if state not in self.blocks:
                self.blocks[state] = bytearray(len(bits))
            words = <uint32_t*>PyByteArray_AS_STRING(self.blocks[state])
            within = &self.signatures.within_length[length, 0]
            shorter = &self.signatures.within_length[length - 1, 0]
            for index in range(self.signatures.word_count):
                words[index] |= members[index] & within[index] & ~shorter[index]
        return 0
