# Blocks: the tokens made only of some kinds of character, and no longer than some length.
#
# A wide head provably admits a whole block. The block's bits come from one bitmask per
# kind and per length, and the trie walk then skips every subtree that lies within the block.

# Kinds of character, by their first byte. Letters stand alone, as stop phrases tell them apart.
cdef tuple KINDS = (
    *[letter.encode() for letter in "abcdefghijklmnopqrstuvwxyz"],
    b"GHIJKLMNOPQRSTUVWXYZ",
    bytes([byte for byte in range(0xC3, 0xF1) if byte not in b"\xe1\xe2\xe3\xef"]),
    b"\xc2\xe1\xe3\xef",  # these hold Unicode's spaces
    b"\xe2",              # and this its line separators
    b"ABCDEF", b"0123456789", b"`^|", b"<>", b"[]", b"{}", b"()",
    *[mark.encode() for mark in " \n!\"#$%&'*+,-./:;=?@\\_~"],
    bytes([byte for byte in [*range(32), 127] if byte != 10]),
)
cdef uint64_t ALL_KINDS = (1ULL << len(KINDS)) - 1
# The kinds that most tokens are made of.
cdef uint64_t COMMON_KINDS = (1ULL << 28) - 1
cdef uint64_t SPACE_KIND = 1ULL << KINDS.index(b" ")
cdef uint64_t LEADING_SPACE = 1ULL << 62
cdef uint64_t IRREGULAR = 1ULL << 63   # not whole characters of the kinds above

cdef int ANY_LENGTH = 255
# Few tokens are longer than this, so a proof that has not closed by then stops.
cdef int MAX_PROOF_DEPTH = 16
# Lengths from here up are not told apart. A block may be one longer than its proof, for a space.
cdef int LONG = MAX_PROOF_DEPTH + 2
cdef int MAX_PROOF_STATES = 200

cdef uint64_t KIND_OF[256]
# For a state of the UTF-8 decoder and a byte: the next state, or -1.
cdef int DECODER[8][256]


cdef int fill_tables() except -1:
    for byte in range(256):
        KIND_OF[byte] = 0 if 0x80 <= byte < 0xC0 else IRREGULAR
        for state in utf8.STATES:
            following = utf8.state_after(state, bytes([byte]))
            DECODER[state][byte] = -1 if following is None else following
    for index, members in enumerate(KINDS):
        for byte in members:
            KIND_OF[byte] = 1ULL << index
    return 0


fill_tables()


cdef struct Block:
    uint64_t kinds
    int length        # in characters
    bint is_maximal   # whether longer tokens of these kinds are surely not allowed


@cython.final
cdef class Signatures:
    """The tokens that have each kind and each length, and the kinds and lengths in each subtree."""

    cdef Py_ssize_t word_count
    cdef uint32_t[:, ::1] with_kind, with_length
    cdef uint64_t[::1] subtree_kinds
    cdef uint8_t[::1] subtree_lengths

    def __cinit__(self, Trie trie, Py_ssize_t word_count):
        self.word_count = word_count
        self.with_kind = blank_bitmasks(64, word_count)
        self.with_length = blank_bitmasks(LONG + 1, word_count)
        self.subtree_kinds = array("Q", [0]) * trie.node_count
        self.subtree_lengths = bytearray(trie.node_count)
        self.sign(trie, ROOT, 0, 0, 0)

    @cython.boundscheck(False)
    cdef void sign(self, Trie trie, int index, uint64_t kinds, int length, int state) noexcept:
        cdef const Node* node = &trie.nodes[index]
        cdef int at, byte, following, longest = min(length, LONG)
        cdef uint64_t below = 0, added
        for at in range(node.first_token, node.end_token):
            below = kinds | (IRREGULAR if state or not length else 0)
            self.enter(trie.ids[at], below, longest)
        for at in range(node.first_child, node.end_child):
            byte = trie.edge_bytes[at]
            following = DECODER[state][byte]
            added = LEADING_SPACE if index == ROOT and byte == SPACE else KIND_OF[byte]
            if following < 0:
                added, following = IRREGULAR, 0
            self.sign(trie, at, kinds | added, length + (state == 0), following)
            below, longest = below | self.subtree_kinds[at], max(longest, self.subtree_lengths[at])
        self.subtree_kinds[index], self.subtree_lengths[index] = below, longest

    @cython.boundscheck(False)
    cdef inline void enter(self, int token, uint64_t kinds, int length) noexcept:
        cdef uint32_t bit = 1U << (token & 31)
        self.with_length[length, token >> 5] |= bit
        while kinds:
            self.with_kind[count_bits((kinds - 1) & ~kinds), token >> 5] |= bit
            kinds &= kinds - 1

    @cython.boundscheck(False)
    cdef inline bint settles(self, const Block* block, int index) noexcept:
        """Tell whether the block gives the verdict on every token at and below a node."""
        return not self.subtree_kinds[index] & ~block.kinds and (
            block.is_maximal or self.subtree_lengths[index] <= block.length
        )

    @cython.boundscheck(False)
    cdef bytes bits_of(self, const Block* block, bint after_space):
        cdef bytes bits = PyBytes_FromStringAndSize(NULL, 4 * self.word_count)
        cdef uint32_t* words = <uint32_t*>PyBytes_AS_STRING(bits)
        cdef const uint32_t* others
        cdef Py_ssize_t index, size = self.word_count
        cdef int length, kind
        memset(words, 0, 4 * size)
        for length in range(1 + after_space, min(block.length, LONG) + 1):
            others = &self.with_length[length, 0]
            for index in range(size):
                words[index] |= others[index]
        for kind in range(64):
            others = &self.with_kind[kind, 0]
            if not (block.kinds >> kind) & 1:
                for index in range(size):
                    words[index] &= ~others[index]
            elif after_space and 1ULL << kind == LEADING_SPACE:
                for index in range(size):
                    words[index] &= others[index]
        return bits


cdef object blank_bitmasks(int count, Py_ssize_t word_count):
    return memoryview(bytearray(4 * count * word_count)).cast("I", (count, word_count))


@cython.final
cdef class BlockProof:
    """A breadth-first search for a large block of which a head admits every text."""

    cdef Walk walk
    cdef set states
    cdef dict known_moves

    def __cinit__(self, Walk walk, dict known_moves):
        self.walk, self.states, self.known_moves = walk, set(), known_moves

    cdef Block largest(self, Term head, const ByteSet* exits) except *:
        """Each state met allows all of `kinds`, which only shrinks, so every layer stays proven."""
        cdef Block block = Block(ALL_KINDS, 0, False)
        cdef uint64_t usable, narrowing
        cdef bint has_cycle = False
        cdef set layer = {head}, following
        self.states.add(head)
        while layer and block.length < MAX_PROOF_DEPTH and len(self.states) < MAX_PROOF_STATES:
            usable = block.kinds
            for term in layer:
                usable &= self.moves(term).usable
            if not keeps_most(usable, block.kinds):
                block.is_maximal = not has_cycle and ends_here(layer, block.kinds, exits)
                break
            narrowing = 0
            for term in layer:
                for end, kinds in self.moves(term).successors.items():
                    if <uint64_t>kinds & usable and not keeps_most(self.moves(end).usable, usable):
                        narrowing |= <uint64_t>kinds
            block.kinds = usable & ~narrowing if keeps_most(~narrowing, usable) else usable
            block.length += 1
            following = set()
            for term in layer:
                for successor, kinds in self.moves(term).successors.items():
                    if <uint64_t>kinds & block.kinds:
                        following.add(successor)
            layer = following - self.states
            has_cycle |= len(layer) < len(following)
            self.states |= layer
        if not layer:
            block.length = ANY_LENGTH
        return block

    cdef Moves moves(self, Term term):
        cdef Moves moves = self.known_moves.get(term)
        if moves is None:
            ensure_open(term)
            is_plain_repeat = term.kind == REPEAT and not term.left.nullable
            moves = self.repeat_moves(term) if is_plain_repeat else self.stepped_moves(term)
            self.known_moves[term] = moves
            charge(2 * ENTRY_BYTES)
        return moves

    cdef Moves repeat_moves(self, Term term):
        """A repeat moves as its body does, so that all its counts share the work."""
        cdef Moves moves = Moves(), inner = self.moves(term.left)
        cdef Term end, rest = after_one_copy(term)
        if self.walk.is_surely_live(rest):
            moves.usable = inner.usable
            moves.successors = {concat(end, rest): kinds for end, kinds in inner.successors.items()}
        return moves

    cdef Moves stepped_moves(self, Term term):
        cdef Moves moves = Moves()
        cdef Term successor, previous = None
        cdef int byte, state, previous_state = 0
        cdef uint64_t blocked = 0, pending = 0
        cdef set ends = set()
        for byte in range(256):
            if not holds(&term.first, byte):
                blocked |= KIND_OF[byte]
        for byte in range(256):
            if KIND_OF[byte] & ALL_KINDS & ~blocked:
                successor, state = follow(term, byte, 0), DECODER[0][byte]
                if successor is not previous or state != previous_state:
                    moves.add(ends, pending)
                    previous, previous_state, pending = successor, state, 0
                    ends = self.character_ends(successor, state)
                pending |= KIND_OF[byte]
        moves.add(ends, pending)
        moves.usable = ALL_KINDS & ~blocked & ~<uint64_t>moves.successors.pop(fail, 0)
        return moves

    cdef set character_ends(self, Term term, int state):
        """Return where `term` is after any way to finish a character; `fail` for a dead end."""
        cdef set ends = set()
        cdef Term successor, previous = None
        cdef int byte
        if state == 0 or term is fail:
            return {term if self.walk.is_surely_live(term) else fail}
        ensure_open(term)
        for byte in range(0x80, 0xC0):
            if DECODER[state][byte] >= 0:
                successor = follow(term, byte, 0) if holds(&term.first, byte) else fail
                if successor is not previous:
                    previous = successor
                    ends |= self.character_ends(successor, DECODER[state][byte])
        return ends


@cython.final
cdef class Moves:
    cdef uint64_t usable    # the kinds of which every character leads to a live state
    cdef dict successors    # each state that a character leads to, with the kinds that can

    def __cinit__(self):
        self.successors = {}

    cdef int add(self, set ends, uint64_t kinds) except -1:
        for end in ends:
            self.successors[end] = <uint64_t>self.successors.get(end, 0) | kinds
        return 0


cdef inline bint keeps_most(uint64_t kept, uint64_t kinds) noexcept:
    return 2 * count_bits(kept & kinds & COMMON_KINDS) > count_bits(kinds & COMMON_KINDS)


cdef bint ends_here(set layer, uint64_t kinds, const ByteSet* exits) except -1:
    """Tell whether no character of `kinds` can follow the layer, or ever leave the head."""
    cdef ByteSet onward = exits[0]
    cdef Term term
    cdef int byte
    for term in layer:
        unite(&onward, &term.first)
    for byte in range(256):
        if holds(&onward, byte) and KIND_OF[byte] & kinds:
            return False
    return True
