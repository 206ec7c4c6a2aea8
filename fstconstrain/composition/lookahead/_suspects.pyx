"""The tokens of a large row that are worth a search.

They leave its outline, and no byte is seen to clear them at once. Whatever is guessed here only
keeps a token, and never removes one.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport int32_t

from fstconstrain.automata._bytesets cimport ByteSet, holds, is_blank, overlap, reaches, restrict
from fstconstrain.automata._store cimport charge
from fstconstrain.automata._terms cimport Cursor, Term
from fstconstrain.composition._rows cimport TokenList
from fstconstrain.composition.lookahead._census cimport Census, set_key
from fstconstrain.composition.lookahead._draft cimport Draft
from fstconstrain.composition.lookahead._outlines cimport (
    Filling, Outline, cursor_at, first_bytes, outline_of,
)
from fstconstrain.composition.lookahead._packed cimport ENTRY_BYTES, add_tokens, no_tokens
from fstconstrain.vocabulary._policy cimport Entry, Policy
from fstconstrain.vocabulary._trie cimport Node, Trie

cdef Py_ssize_t MOST_EXITS = 200_000   # tokens, in all the `Exits` that are kept


@cython.final
cdef class Exits:
    """Tokens that hold a byte which does not stay, in a trie of their texts from that byte on.

    States differ endlessly, but there are few such sets: one for a string in an array, and so on.
    """

    cdef Trie trie
    cdef bytes clear   # for each node, the bytes that clear all its tokens
    cdef bytes clear_each   # the same for each token

    def __cinit__(self, Policy policy not None, TokenList tokens not None, bytes staying not None):
        cdef TokenList offsets = TokenList.__new__(TokenList)
        cdef Py_ssize_t at, node
        cdef int32_t offset
        for at in range(tokens.count):
            offset = stay(policy.entries + tokens.ids[at], sets_of(staying))
            offsets.extend(&offset, 1)
        self.trie = policy.trie.subset(tokens.ids, offsets.ids, 0, tokens.count)
        self.clear = b"\xff" * (self.trie.node_count * sizeof(ByteSet))
        self.clear_each = bytes(tokens.count * sizeof(ByteSet))
        for node in range(self.trie.node_count):
            for at in range(self.trie.nodes[node].first_token, self.trie.nodes[node].end_token):
                sets_of(self.clear_each)[at] = policy.clear_after(self.trie.ids[at])[0]
                restrict(sets_of(self.clear) + node, sets_of(self.clear_each) + at)

    cdef int add_uncleared(self, TokenList tokens, int node, Cursor cursor) except -1:
        """Judge each token under a node as if it began a text, by where its exit leads."""
        cdef const Node* place = self.trie.nodes + node
        cdef Term head = cursor.head, tail = cursor.tail
        cdef ByteSet first = first_bytes(cursor)
        cdef int at
        if not overlap(sets_of(self.clear) + node, &first):
            for at in range(place.first_token, place.end_token):
                if not overlap(sets_of(self.clear_each) + at, &first):
                    tokens.extend(self.trie.ids + at, 1)
        for at in range(place.first_child, place.end_child):
            cursor.head, cursor.tail = head, tail
            cursor.step(self.trie.edge_bytes[at])
            self.add_uncleared(tokens, at, cursor)
        return 0


@cython.final
cdef class Suspects:
    def __cinit__(self, Policy policy not None):
        self.policy, self.census, self.exits = policy, Census(policy), {}

    cdef void forget(self) noexcept:
        self.by_term = {}

    cdef TokenList doubtful(self, Term term, object composer, Draft draft):
        """Return those of the term's own row."""
        cdef TokenList tokens = self.by_term.get((term, composer))
        if tokens is not None:
            return tokens
        cdef Outline outline = outline_of(term)
        if is_blank(&outline.staying):
            tokens = draft.among(None, MOST_SUSPECTS)
        else:
            tokens = TokenList.__new__(TokenList)
            exits = <Exits>self.exits_among(draft, &outline.staying)
            exits.add_uncleared(tokens, 0, cursor_at(term))
            self.add_filling(tokens, draft, &outline.of_text)
            self.add_filling(tokens, draft, &outline.of_loops)
            self.add_blanks(tokens, &outline.staying)
        charge(ENTRY_BYTES + 4 * tokens.capacity)
        self.by_term[term, composer] = tokens
        return tokens

    cdef bytes costly(self, const Outline* outline):
        """Return new bits, of the tokens after which an ending may take longer than it does now."""
        cdef bytes bits = no_tokens(self.policy.word_count)
        add_tokens(bits, self.census.leaving(&outline.staying))
        add_tokens(bits, self.census.halves)
        if outline.of_text.least:
            add_tokens(bits, self.census.filling(&outline.of_text))
        if outline.of_loops.least:
            add_tokens(bits, self.census.filling(&outline.of_loops))
        return bits

    cdef object exits_among(self, Draft draft, const ByteSet* staying):
        cdef TokenList tokens = draft.among(self.census.leaving(staying), MOST_SUSPECTS)
        key = set_key(staying), (<char*>tokens.ids)[: tokens.count * sizeof(int32_t)]
        found = self.exits.get(key)
        if found is None:
            if self.exit_count > MOST_EXITS:
                self.exits, self.exit_count = {}, 0
            found = self.exits[key] = Exits(self.policy, tokens, key[0])
            self.exit_count += tokens.count + 1
        return found

    cdef int add_filling(self, TokenList tokens, Draft draft, const Filling* filling) except -1:
        if not filling.least:
            return 0
        cdef TokenList found = draft.among(self.census.filling(filling), MOST_SUSPECTS)
        return tokens.extend(found.ids, found.count)

    cdef int add_blanks(self, TokenList tokens, const ByteSet* staying) except -1:
        """The last blank of a run may be cut off to start the next word, and then ends the loop."""
        cdef Trie trie = self.policy.trie
        cdef int byte, node
        for byte in range(0 if reaches(staying, 0x80) else 0x21):
            node = trie.child(0, byte) if holds(staying, byte) else -1
            if node > 0:
                tokens.extend(
                    trie.ids + trie.nodes[node].first_token,
                    trie.nodes[node].end_token - trie.nodes[node].first_token,
                )
        return 0


cdef inline ByteSet* sets_of(bytes data) noexcept:
    return <ByteSet*>PyBytes_AS_STRING(data)


cdef inline int stay(const Entry* entry, const ByteSet* staying) noexcept:
    """Count the token's leading bytes that stay."""
    cdef int at = 0
    while at < entry.size and holds(staying, entry.data[at]):
        at += 1
    return at
