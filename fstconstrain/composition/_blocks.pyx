"""A wide head provably admits a whole block of tokens, which then need not be walked."""

cimport cython
from libc.stdint cimport uint64_t

from fstconstrain.automata._bytesets cimport SPACE, ByteSet, count_bits, holds, unite
from fstconstrain.automata._store cimport ENTRY_BYTES, charge
from fstconstrain.automata._terms cimport (
    COUNTED, REPEAT, Term, after_one_copy, concat, ensure_open, fail, follow,
)
from fstconstrain.composition._liveness cimport Liveness, is_surely_live
from fstconstrain.vocabulary._signatures cimport (
    ALL_KINDS, ANY_LENGTH, COMMON_KINDS, DECODER, KIND_OF, LONG, Block,
)

# Few tokens are longer than this, so a proof that has not closed by then stops. A block may be one
# longer than its proof, for a first space, and must stay short of `LONG`.
cdef int MAX_PROOF_DEPTH = LONG - 2
# From here on, giving up longer tokens loses fewer than giving up a letter does.
cdef int LONG_ENOUGH = 8
cdef int MAX_PROOF_STATES = 200
cdef int MAX_COUNTED_LAYER = 6
cdef uint64_t WORD_KINDS = COMMON_KINDS | KIND_OF[SPACE] | KIND_OF[ord("A")] | KIND_OF[0xE3]


cdef Block largest_block(
    Term head, const ByteSet* exits, Liveness liveness, dict known_moves, set states
) except *:
    """Return a block of which `head` admits every text. Add the `states` that those lead to."""
    cdef BlockProof proof = BlockProof(liveness, known_moves)
    cdef Block block = proof.largest(head, exits, ALL_KINDS)
    if proof.is_crowded:
        # It is punctuation that multiplies the states of counts, and most tokens have none.
        proof = BlockProof(liveness, known_moves)
        block = proof.largest(head, exits, WORD_KINDS)
    if block.length:
        states |= proof.states
    return block


cdef list steady_states(Term head, const ByteSet* starts, Liveness liveness, Block* block):
    """Find a block in which a token's length decides its state, and return the state for each."""
    cdef BlockProof proof = BlockProof(liveness, {})
    cdef Moves moves
    cdef uint64_t kinds
    cdef list states = [head]
    block.kinds, block.length = ALL_KINDS, 0
    for byte in range(256):
        if byte != SPACE and not holds(starts, byte):
            block.kinds &= ~KIND_OF[byte]
    while block.length < MAX_PROOF_DEPTH:
        moves = proof.moves(states[-1])
        for end, leading in moves.successors.items():
            if keeps_most(leading, ALL_KINDS):
                break
        else:
            break
        kinds = block.kinds & moves.usable & <uint64_t>leading & ~moves.leading_past(end)
        if not keeps_most(kinds, ALL_KINDS):
            break
        block.kinds = kinds
        if end is states[-1]:
            block.length = ANY_LENGTH
        else:
            block.length += 1
            states.append(end)
    return states


cdef uint64_t barred_kinds(uint64_t kinds, set states, const ByteSet* exits) except? 0:
    """Return the kinds that no token can go on with, after a text of a block's `kinds`."""
    cdef ByteSet onward = exits[0]
    cdef Term state
    if kinds_among(exits) & kinds:
        return 0  # A token may have left the head on its way.
    for state in states:
        ensure_open(state)
        unite(&onward, &state.first)
    return ALL_KINDS & ~kinds_among(&onward)


cdef uint64_t kinds_among(const ByteSet* members) noexcept:
    cdef uint64_t kinds = 0
    cdef int byte
    for byte in range(256):
        if holds(members, byte):
            kinds |= KIND_OF[byte]
    return kinds


@cython.final
cdef class BlockProof:
    """A breadth-first search for a large block of which a head admits every text."""

    cdef Liveness liveness
    cdef set states
    cdef dict known_moves
    cdef bint is_crowded   # whether it gave up on counts that run side by side

    def __cinit__(self, Liveness liveness, dict known_moves):
        self.liveness, self.states, self.known_moves = liveness, set(), known_moves

    cdef Block largest(self, Term head, const ByteSet* exits, uint64_t most) except *:
        """Each state met allows all of `kinds`, which only shrinks, so every layer stays proven."""
        cdef Block block = Block(most, 0, False)
        cdef uint64_t usable, confining
        cdef bint has_cycle = False
        cdef set layer = {head}, following
        self.states.add(head)
        while layer and block.length < MAX_PROOF_DEPTH and len(self.states) < MAX_PROOF_STATES:
            if most == ALL_KINDS and len(layer) > MAX_COUNTED_LAYER and has_counts(layer):
                self.is_crowded = True
                break
            usable = block.kinds
            for term in layer:
                usable &= self.moves(term).usable
            if not keeps_most(usable, block.kinds):
                block.is_maximal = not has_cycle and ends_here(layer, block.kinds, exits)
                break
            if block.length >= LONG_ENOUGH and block.kinds & ~usable & COMMON_KINDS:
                break
            confining = 0
            for term in layer:
                for end, kinds in self.moves(term).successors.items():
                    if <uint64_t>kinds & usable and not keeps_most(self.moves(end).usable, usable):
                        confining |= <uint64_t>kinds
            if block.length >= LONG_ENOUGH or not keeps_most(~confining, usable):
                confining = 0
            block.kinds = usable & ~confining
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
            is_repeat = term.kind == REPEAT and not term.left.nullable
            moves = self.repeat_moves(term) if is_repeat else self.stepped_moves(term)
            self.known_moves[term] = moves
            charge(2 * ENTRY_BYTES)
        return moves

    cdef Moves repeat_moves(self, Term term):
        """A repeat moves as its body does, so that all its counts share the work."""
        cdef Moves moves = Moves(), inner = self.moves(term.left)
        cdef Term end, rest = after_one_copy(term)
        if is_surely_live(self.liveness, rest):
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
            return {term if is_surely_live(self.liveness, term) else fail}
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

    cdef uint64_t leading_past(self, Term state) except? 0:
        """Return the kinds of which some character leads to any other state."""
        cdef uint64_t others = 0
        for end, kinds in self.successors.items():
            if end is not state:
                others |= <uint64_t>kinds
        return others


cdef bint has_counts(set layer) except -1:
    cdef Term term
    return any([term.traits & COUNTED for term in layer])


cdef inline bint keeps_most(uint64_t kept, uint64_t kinds) noexcept:
    return 2 * count_bits(kept & kinds & COMMON_KINDS) > count_bits(kinds & COMMON_KINDS)


cdef bint ends_here(set layer, uint64_t kinds, const ByteSet* exits) except -1:
    """Tell whether no character of `kinds` can follow the layer, or ever leave the head."""
    cdef ByteSet onward = exits[0]
    cdef Term term
    for term in layer:
        unite(&onward, &term.first)
    return not kinds_among(&onward) & kinds
