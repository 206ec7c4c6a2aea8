"""The vocabulary's tokens by what they hold and how they end, so that no row reads them all."""

cimport cython
from libc.stdint cimport int32_t, uint8_t

from fstconstrain.automata._bytesets cimport ByteSet, holds, overlap
from fstconstrain.composition._rows cimport TokenList
from fstconstrain.composition.lookahead._outlines cimport Filling
from fstconstrain.composition.lookahead._packed cimport add_tokens, no_tokens, words_of
from fstconstrain.vocabulary._merges cimport set_bit
from fstconstrain.vocabulary._policy cimport NO_TOKEN, Entry, Policy, Spot, is_same, spot_after

cdef Py_ssize_t MOST_SETS = 256


@cython.final
cdef class Census:
    """Each set of tokens that it gives is packed bits. The most recent are kept."""

    def __cinit__(self, Policy policy not None):
        cdef const Entry* entry
        cdef int32_t token
        cdef int at
        self.policy, self.known, self.halves = policy, {}, no_tokens(policy.word_count)
        self.holding = [no_tokens(policy.word_count) for _ in range(NOT_ASCII + 1)]
        self.by_length = [TokenList() for _ in range(256)]
        self.endings = bytes([policy.entries[token].ending for token in range(policy.size)])
        for token in range(policy.size):
            entry = policy.entries + token
            (<TokenList>self.by_length[entry.characters]).extend(&token, 1)
            if entry.is_half:
                set_bit(words_of(self.halves), token)
            for at in range(entry.size):
                set_bit(words_of(self.holding[min(entry.data[at], <int>NOT_ASCII)]), token)

    cdef bytes leaving(self, const ByteSet* staying):
        """Return the tokens that hold a byte which does not stay."""
        cdef bytes found = self.known.get(set_key(staying))
        if found is not None:
            return found
        found = no_tokens(self.policy.word_count)
        cdef int byte
        for byte in range(NOT_ASCII):
            if not holds(staying, byte):
                add_tokens(found, self.holding[byte])
        if ~(staying.words[2] & staying.words[3]):
            add_tokens(found, self.holding[NOT_ASCII])
        return self.keep(set_key(staying), found)

    cdef bytes filling(self, const Filling* filling):
        key = (<const char*>filling)[: sizeof(Filling)]
        cdef bytes found = self.known.get(key)
        if found is not None:
            return found
        found = no_tokens(self.policy.word_count)
        cdef const uint8_t* endings = self.endings
        cdef bint clings[256]
        cdef TokenList tokens
        cdef Py_ssize_t at
        for at in range(256):
            clings[at] = overlap(&self.policy.merges.clings[at], &filling.closing)
        for tokens in self.by_length[filling.least : filling.most + 1]:
            for at in range(tokens.count):
                if clings[endings[tokens.ids[at]]]:
                    set_bit(words_of(found), tokens.ids[at])
        return self.keep(key, found)

    cdef bytes upsetting(self, object following):
        """Return the tokens after which `following` does not act as at the start of a text.

        None stands for the end of the text.
        """
        cdef bytes found = self.known.get(following)
        if found is not None:
            return found
        found = no_tokens(self.policy.word_count)
        cdef Spot spot, alone = spot_after(NO_TOKEN)
        cdef int32_t token, second = -1 if following is None else following
        cdef bint is_alike
        if second >= 0:
            self.policy.take(&alone, second)
        for token in range(self.policy.size):
            spot = spot_after(NO_TOKEN)
            is_alike = self.policy.take(&spot, token) and (
                self.policy.can_end(&spot)
                if second < 0
                else self.policy.take(&spot, second) and is_same(&spot, &alone)
            )
            if not is_alike:
                set_bit(words_of(found), token)
        return self.keep(following, found)

    cdef bytes keep(self, object key, bytes bits):
        if len(self.known) >= MOST_SETS:
            self.known.pop(next(iter(self.known)), None)
        self.known[key] = bits
        return bits
