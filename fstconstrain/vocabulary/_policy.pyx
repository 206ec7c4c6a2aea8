"""The tokenizer's policy: an automaton that accepts a run of tokens if it is how its text is split.

Between two tokens there is either a cut, which the pre-tokenizer must agree with, or a join, where
it must make none and BPE must leave the two apart. Later text may be needed to tell which.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.string cimport memcpy, memset

from fstconstrain.automata._bytesets cimport holds, insert, remove, set_all, unite
from fstconstrain.vocabulary._merges cimport LONGEST, Origin, clear_bit, set_bit

import numpy as np

from fstconstrain.vocabulary.added_tokens import AddedTokens
from fstconstrain.vocabulary.words import word_automaton

cdef enum:
    CODE_POINTS = 0x110000
    RECENT_BYTES = 16 << 20
    HAS_TOKEN = 0x80   # a flag beside a character's class


@cython.final
@cython.no_gc
cdef class Place:
    """A state of a policy. It is immutable and hashable."""

    def __eq__(self, other):
        return isinstance(other, Place) and is_same(&self.spot, &(<Place>other).spot)

    def __hash__(self):
        return hash(spot_key(&self.spot))


cdef Place place_at(Spot spot):
    cdef Place place = Place.__new__(Place)
    place.spot = spot
    return place


cdef inline int missing_after(int lead) noexcept:
    return 0 if lead < 0xC0 else 1 if lead < 0xE0 else 2 if lead < 0xF0 else 3


cdef Entry entry_for(const uint8_t* data, int size) noexcept:
    cdef int at, characters = 0, missing = 0
    for at in range(size):
        characters += data[at] & 0xC0 != 0x80
        missing = missing_after(data[at]) or missing - 1
    return Entry(data, 0, 0, size, 0, UNUSED, data[size - 1], min(characters, 255), missing > 0)


@cython.final
@cython.boundscheck(False)
@cython.wraparound(False)
@cython.initializedcheck(False)
cdef class Policy:
    """It holds no reference to its vocabulary, so that the two are freed together."""

    def __cinit__(self, vocabulary):
        rules = vocabulary.split_rules
        words = word_automaton(rules.patterns)
        self.trie, self.size = vocabulary.mid_text.trie, vocabulary.size
        self.word_count = (self.size + 31) // 32
        self.adds_space, self.classes, self.table = rules.adds_space, words.classes, words.table
        self.may_end = words.may_end.view(np.uint8)
        self.word_nodes, self.is_whole, self.masks = {}, bytearray(1), {}
        self.clear_sets, self.clear_numbers, self.recent = [bytes(sizeof(ByteSet))], {}, {}
        self.entries = <Entry*>PyMem_Calloc(self.size, sizeof(Entry))
        if self.entries == NULL:
            raise MemoryError()

        cdef Py_ssize_t token
        cdef bytes data
        self.continuing = []
        for token, data in enumerate(self.trie.tokens):
            if data is None:
                self.entries[token].role = NOT_TEXT
            elif data and len(data) <= LONGEST:
                self.entries[token] = entry_for(data, len(data))
                if data[0] & 0xC0 == 0x80:
                    self.continuing.append(token)
        for token in rules.fallback_ids:
            if token < self.size and self.entries[token].size:
                self.entries[token].role = FALLBACK
        for token in vocabulary.eos_token_ids:
            self.entries[token] = Entry(NULL, 0, 0, 0, 0, NOT_TEXT, 0, 0, 0)
        self.derive(rules)
        texts = [self.trie.tokens[at] if self.entries[at].size else b"" for at in range(self.size)]
        self.added = AddedTokens(rules.added, texts)
        self.added_bytes = self.added.next_bytes
        self.leads_to_added = bytearray(self.trie.node_count)
        for token in self.added.ids:
            self.entries[token].role, node = ADDED, 0
            for byte in self.trie.tokens[token]:
                node = self.trie.child(node, byte)
                self.leads_to_added[node] = True
        for token, following in self.added.first_steps().items():
            self.entries[token].added = following
        self.summarize(words, not rules.merges_bytes)

    def __dealloc__(self):
        PyMem_Free(self.entries)

    def start(self, bint opens_text):
        """With `opens_text`, a space that the tokenizer adds is not part of the text."""
        return place_at(spot_after(NO_SPACE if opens_text and self.adds_space else NO_TOKEN))

    def step(self, Place place not None, Py_ssize_t token):
        """Return the place after a token, or None if no text is split that way."""
        cdef Spot spot = place.spot
        return place_at(spot) if 0 <= token < self.size and self.take(&spot, token) else None

    def is_final(self, Place place not None):
        return self.can_end(&place.spot)

    cdef int32_t letter(self, const uint8_t* data, int size) noexcept:
        """Return the token that BPE starts from for these bytes, or -1."""
        cdef int at, node = 0
        for at in range(size):
            node = self.trie.child(node, data[at])
            if node <= 0:
                return -1
        for at in range(self.trie.nodes[node].first_token, self.trie.nodes[node].end_token):
            if self.entries[self.trie.ids[at]].role != FALLBACK:
                return self.trie.ids[at]
        return -1

    cdef int list_letters(self, const Entry* entry, bint are_bytes, int32_t* letters) noexcept:
        """List the tokens from which BPE starts on a token's text, and count them; or return 0."""
        cdef int width, at = 0, count = 0
        while at < entry.size:
            width = 1 if are_bytes else min(1 + missing_after(entry.data[at]), entry.size - at)
            letters[count] = self.letter(entry.data + at, width)
            if letters[count] < 0:
                return 0
            at, count = at + width, count + 1
        return count

    cdef int derive(self, object rules) except -1:
        """Merge each token's text, to find out which tokens BPE makes, and how."""
        cdef int32_t parts[LONGEST]
        cdef int32_t token
        cdef Py_ssize_t count, made_count = 0
        cdef bint merges_bytes = rules.merges_bytes, keeps_whole = rules.keeps_whole_words
        cdef Entry* entry
        cdef Origin origin
        # The last size stands for the ids that the model does not have.
        cdef uint16_t[::1] sizes = np.zeros(self.size + 1, np.uint16)
        for token in range(self.size):
            sizes[token] = self.entries[token].size
        listed = np.frombuffer(rules.merges, np.int32).reshape(-1, 3)
        has_text = np.logical_and.reduce(
            [np.asarray(sizes).take(column, mode="clip") for column in listed.T]
        )
        self.merges = Merges(listed if has_text.all() else listed[has_text], self.size)

        cdef int32_t[::1] by_size = np.argsort(sizes[: self.size], kind="stable").astype(np.int32)
        cdef int32_t[::1] made = np.empty(self.size, np.int32)
        for token in by_size:
            entry = self.entries + token
            count = self.list_letters(entry, merges_bytes, parts) if entry.role == UNUSED else 0
            if not count:
                continue
            count = self.merges.merge(parts, count, &origin)
            if count == 1 and parts[0] == token:
                entry.role, self.merges.origins[token] = MERGED, origin
                made[made_count], made_count = token, made_count + 1
            elif count > 1 and keeps_whole and token not in rules.added:
                entry.role = WHOLE_WORD
                self.add_whole_word(parts, count)
        return self.merges.index(self.trie.tokens, made[:made_count])

    cdef int add_whole_word(self, const int32_t* parts, int count) except -1:
        """Note that a word of just these tokens is never written, since one token holds it."""
        cdef int at
        node = 0
        for at in range(count):
            node = self.word_nodes.setdefault((node, parts[at]), len(self.is_whole))
            if node == len(self.is_whole):
                self.is_whole.append(False)
        self.is_whole[node] = True
        self.entries[parts[0]].word_node = self.word_nodes[0, parts[0]]
        return 0

    cdef int summarize(self, object words, bint has_fallback) except -1:
        """Note what may become of a character that has begun, and the bytes that settle a state."""
        cdef Py_ssize_t token, state, boundary, byte, missing
        cdef int32_t code
        cdef uint64_t possible, settled
        for token in range(self.size if has_fallback else 0):
            if self.entries[token].role == MERGED and self.merges.origins[token].left < 0:
                text = (<bytes>self.trie.tokens[token]).decode(errors="ignore")
                if len(text) == 1:
                    self.classes[ord(text)] |= HAS_TOKEN
        self.block_classes = np.zeros(CODE_POINTS // 64, np.uint64)
        for code in range(CODE_POINTS):
            if not (self.classes[code] & HAS_TOKEN or 0xD800 <= code < 0xE000):
                self.block_classes[code >> 6] |= 1ULL << self.classes[code]

        bits = np.uint64(1) << np.arange(words.table.shape[2], dtype=np.uint64)
        self.live_classes = ((words.table >= 0) * bits).sum(axis=2)
        settling = (((words.table >= 0) & words.is_settled[words.table]) * bits).sum(axis=2)
        self.settling = np.zeros((len(words.table), 2, 4), np.uint64)
        for byte in [*range(0x80), *range(0xC2, 0xF5)]:
            if byte < 0x80:
                possible = 1ULL << (self.classes[byte] & ~HAS_TOKEN)
            else:
                missing = missing_after(byte)
                possible = self.classes_from(byte & 0x3F >> missing, missing)
            for state in range(len(words.table)):
                for boundary in range(2):
                    settled = settling[state, boundary]
                    if settled and not possible & ~settled:
                        insert(<ByteSet*>&self.settling[state, boundary, 0], byte)
        return 0

    cdef uint64_t classes_from(self, int32_t code, int missing) noexcept:
        """Return the classes of the characters that begin so, and that bytes may spell."""
        cdef uint64_t found = 0
        cdef int32_t block, shift = 6 * missing - 6
        # The lowest code points of the longer forms have shorter ones.
        cdef int32_t first = code << shift if code else 0x400 if missing == 3 else 0x20
        for block in range(first, min((code + 1) << shift, CODE_POINTS // 64)):
            found |= self.block_classes[block]
        return found

    cdef bint read(self, Spot* spot, int boundary, const Entry* entry) noexcept:
        """Take the pre-tokenizer through a token, which has no cut inside."""
        cdef int at, byte, kind
        cdef int32_t state = spot.words, code = spot.code, missing = spot.missing
        if missing:
            if boundary == CUT:
                return False
            boundary = spot.boundary
        for at in range(entry.size):
            byte = entry.data[at]
            if (byte & 0xC0 == 0x80) != (missing > 0):
                return False
            if missing:
                code, missing = code << 6 | byte & 0x3F, missing - 1
            else:
                missing = missing_after(byte)
                code = byte & 0x3F >> missing if missing else byte
            if not missing:
                if code >= CODE_POINTS:
                    return False
                kind = self.classes[code]
                if kind & HAS_TOKEN and entry.role == FALLBACK:
                    return False
                state, boundary, code = self.table[state, boundary, kind & ~HAS_TOKEN], JOIN, 0
                if state < 0:
                    return False
        spot.words, spot.code, spot.missing, spot.boundary = state, code, missing, boundary
        return not missing or self.classes_from(code, missing) & self.live_classes[state, boundary]

    cdef bint take(self, Spot* spot, int32_t token) except -1:
        """Step in place. A spot that refuses the token is spoilt."""
        cdef const Entry* entry = self.entries + token
        cdef int32_t added = entry.added
        if entry.role == UNUSED:
            return False
        if spot.added and entry.size and holds(self.begun_bytes(spot.added), entry.data[0]):
            added = self.added.step(spot.added, token)
        if added < 0:
            return False
        if entry.role <= ADDED:
            if not self.can_end(spot):
                return False
            spot[0] = spot_after(NO_TOKEN)
            spot.added = added
            return True
        if spot.last == NO_SPACE and entry.data[0] != 32:
            return False

        cdef Spot joined = spot[0], cut = spot[0]
        cdef bint may_cut = not self.is_whole[spot.word_node] and self.read(&cut, CUT, entry)
        cdef bint may_join = (
            entry.role != WHOLE_WORD
            and (spot.last == ANY_TOKEN or spot.last >= 0)
            and self.read(&joined, JOIN, entry)
            and not (
                self.clings(spot, entry.data[0])
                and (
                    self.entries[spot.last].role == WHOLE_WORD
                    or self.merges.would_merge(spot.last, token)
                )
            )
        )
        if may_cut and may_join:
            self.read(spot, EITHER, entry)
            spot.word_node = 0
        elif may_cut:
            spot[0] = cut
            spot.word_node = entry.word_node
        elif may_join:
            spot[0] = joined
            if spot.word_node:
                spot.word_node = self.word_nodes.get((spot.word_node, token), 0)
        else:
            return False
        spot.last, spot.added = token, added
        return True

    cdef int32_t words_at(self, int32_t words, int boundary, int node) noexcept:
        """Take the pre-tokenizer one byte down the trie. -1 says that it refuses all tokens there.

        It is followed only through ASCII, and not toward an added token, which it never sees.
        """
        cdef int byte = self.trie.edge_bytes[node]
        if words == ANY_WORDS or byte >= 0x80 or self.leads_to_added[node]:
            return ANY_WORDS
        return self.table[words, boundary, self.classes[byte] & ~HAS_TOKEN]

    cdef bint can_end(self, const Spot* spot) noexcept:
        return not spot.missing and self.may_end[spot.words] and not self.is_whole[spot.word_node]

    cdef const ByteSet* begun_bytes(self, int32_t added) except NULL:
        """Return the bytes with which the text of an added token would go on."""
        return <const ByteSet*>PyBytes_AS_STRING(self.added_bytes[added])

    cdef bint clings(self, const Spot* spot, int byte) noexcept:
        """Tell whether it may matter, for a token that starts with `byte`, which one was last."""
        if spot.last < 0:
            return False
        cdef const Entry* last = self.entries + spot.last
        return last.role == WHOLE_WORD or holds(&self.merges.clings[last.ending], byte)

    cdef int find_clear(self, const Spot* spot, ByteSet* clear) except -1:
        """Find the bytes after which no text could undo the tokens so far."""
        set_all(clear, False)
        if spot.missing or spot.last == NO_SPACE:
            return 0
        if spot.last >= 0 and not spot.word_node and self.entries[spot.last].role != WHOLE_WORD:
            clear[0] = (<ByteSet*>&self.settling[spot.words, <int>JOIN, 0])[0]
            remove(clear, &self.merges.clings[self.entries[spot.last].ending])
        if not self.is_whole[spot.word_node]:
            unite(clear, <ByteSet*>&self.settling[spot.words, <int>CUT, 0])
        if spot.added:
            remove(clear, self.begun_bytes(spot.added))
        return 0

    cdef const ByteSet* clear_after(self, int32_t token) except NULL:
        """Return those bytes for a token that starts a text."""
        cdef Spot spot = spot_after(NO_TOKEN)
        cdef ByteSet clear
        if not self.entries[token].clear and self.take(&spot, token):
            self.find_clear(&spot, &clear)
            key = (<char*>&clear)[: sizeof(ByteSet)]
            if self.clear_numbers.setdefault(key, len(self.clear_sets)) == len(self.clear_sets):
                self.clear_sets.append(key)
            self.entries[token].clear = self.clear_numbers[key] & 0xFFFF
        return <const ByteSet*>PyBytes_AS_STRING(self.clear_sets[self.entries[token].clear])

    cdef bytes mask(self, int32_t words, int boundary):
        """Return the tokens that the pre-tokenizer takes after a boundary."""
        cdef bytes found = self.masks.get((words, boundary))
        if found is not None:
            return found
        # Most states differ only in what they would do after the other boundary.
        alike = boundary, self.may_end[words], np.asarray(self.table[words, boundary]).tobytes()
        if alike in self.masks:
            return self.masks.setdefault((words, boundary), self.masks[alike])
        cdef uint32_t[::1] bits = np.zeros(self.word_count, np.uint32)
        cdef const Entry* entry
        cdef Py_ssize_t token
        cdef Spot spot
        for token in range(self.size):
            entry, spot = self.entries + token, spot_after(NO_TOKEN)
            spot.words = words
            if entry.role == UNUSED or entry.added < 0:
                continue
            if entry.role <= WHOLE_WORD and boundary == JOIN:
                continue
            if self.may_end[words] if entry.role <= ADDED else self.read(&spot, boundary, entry):
                set_bit(&bits[0], token)
        found = self.masks[alike] = self.masks[words, boundary] = bytes(bits)
        return found

    cdef bytes allowed_after(self, Place place):
        """Return the tokens that `take` takes, as packed bits. The most recent are kept."""
        cdef bytes found = self.recent.pop(place, None)
        if found is None:
            if 4 * self.word_count * len(self.recent) >= RECENT_BYTES:
                self.recent.pop(next(iter(self.recent)), None)
            found = PyBytes_FromStringAndSize(NULL, 4 * self.word_count)
            if place.spot.missing or place.spot.last == NO_SPACE:
                self.try_each(&place.spot, <uint32_t*>PyBytes_AS_STRING(found))
            else:
                self.sieve(&place.spot, <uint32_t*>PyBytes_AS_STRING(found))
        self.recent[place] = found
        return found

    cdef int sieve(self, const Spot* spot, uint32_t* words) except -1:
        """Write the tokens that may come after a cut, or after a join where BPE would not merge."""
        cdef bytes joins = self.mask(spot.words, JOIN), cuts = self.mask(spot.words, CUT)
        cdef const uint32_t* cut = <const uint32_t*>PyBytes_AS_STRING(cuts)
        cdef Py_ssize_t at
        if spot.last >= 0 and self.entries[spot.last].role != WHOLE_WORD:
            memcpy(words, PyBytes_AS_STRING(joins), len(joins))
            self.merges.clear_merging(spot.last, words)
        else:
            memset(words, 0, len(joins))
        for at in range(0 if self.is_whole[spot.word_node] else self.word_count):
            words[at] |= cut[at]
        if spot.added:
            for token in self.added.refused(spot.added):
                clear_bit(words, token)
        return 0

    cdef int try_each(self, const Spot* spot, uint32_t* words) except -1:
        """Write them one by one, for the places that the masks do not cover."""
        cdef int32_t token
        cdef Spot trial
        memset(words, 0, 4 * self.word_count)
        for token in self.continuing if spot.missing else range(self.size):
            trial = spot[0]
            if self.take(&trial, token):
                set_bit(words, token)
        return 0
