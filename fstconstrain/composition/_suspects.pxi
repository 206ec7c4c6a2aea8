# The tokens of a large row that are worth a search: those that leave its outline, and that no byte
# is seen to clear at once. Whatever is guessed here only keeps a token, and never removes one.

cdef Py_ssize_t MOST_SUSPECTS = 30_000
cdef Py_ssize_t MOST_SETS = 256
cdef Py_ssize_t MOST_GROUPED = 200_000   # tokens, in all the `Exits` that are kept


cdef enum:
    LONGEST_EXIT = 14


cdef struct Group:
    ByteSet clear    # the bytes that clear all its members
    uint8_t shared   # how many bytes its text has in common with the one before
    uint8_t size
    uint8_t text[LONGEST_EXIT]


@cython.final
cdef class Exits:
    """Tokens that hold a byte which does not stay, grouped by their text from that byte on.

    States differ endlessly, but there are few such sets: one for a string in an array, and so on.
    """

    cdef bytes groups   # a `Group` for each, in the order of their texts
    cdef list members

    def __cinit__(self, Policy policy not None, TokenList tokens not None, bytes staying not None):
        cdef dict groups = {}
        cdef Py_ssize_t at, start
        cdef bytes text, last = b""
        cdef Group group
        for at in range(tokens.count):
            text = policy.trie.tokens[tokens.ids[at]]
            start = stay(policy.entries + tokens.ids[at], <ByteSet*>PyBytes_AS_STRING(staying))
            # One blank at the end stands for any number. No state takes the byte 0xFF.
            text = text[start : max(len(text.rstrip()), start) + 1]
            groups.setdefault(text if len(text) <= LONGEST_EXIT else b"\xff", []).append(
                tokens.ids[at]
            )
        self.members, packed = [], []
        for text in sorted(groups):
            group.shared, group.size = len(commonprefix([last, text])), len(text)
            memcpy(group.text, <char*>text, len(text))
            set_all(&group.clear, True)
            for token in groups[text]:
                restrict(&group.clear, policy.clear_after(token))
            packed.append((<char*>&group)[: sizeof(Group)])
            self.members.append(groups[text])
            last = text
        self.groups = b"".join(packed)

    cdef TokenList uncleared(self, Policy policy, Term term):
        """Judge each token as if it began a text, by the state that its group's text leads to."""
        cdef TokenList tokens = TokenList.__new__(TokenList)
        cdef const Group* groups = <const Group*>PyBytes_AS_STRING(self.groups)
        cdef Cursor cursor = cursor_at(term)
        cdef list heads = [term] * (LONGEST_EXIT + 1), tails = [empty] * (LONGEST_EXIT + 1)
        cdef Py_ssize_t at, depth
        cdef int32_t token
        cdef ByteSet first
        for at in range(len(self.members)):
            depth = groups[at].shared
            cursor.head, cursor.tail = <Term>heads[depth], <Term>tails[depth]
            for depth in range(depth, groups[at].size):
                cursor.step(groups[at].text[depth])
                heads[depth + 1], tails[depth + 1] = cursor.head, cursor.tail
            first = first_bytes(cursor)
            if not overlap(&groups[at].clear, &first):
                for token in <list>self.members[at]:
                    if not overlap(policy.clear_after(token), &first):
                        tokens.extend(&token, 1)
        return tokens


@cython.final
cdef class Suspects:
    cdef Policy policy
    cdef dict leaving
    cdef dict fillings
    cdef dict exits
    cdef Py_ssize_t grouped
    cdef bytes halves
    cdef dict by_term

    def __cinit__(self, Policy policy not None):
        self.policy, self.leaving, self.fillings, self.exits = policy, {}, {}, {}

    cdef void forget(self) noexcept:
        self.by_term = {}

    cdef TokenList doubtful(self, Term term, object composer, bytes bits):
        """Return those among the `bits` of the term's own row."""
        cdef TokenList tokens = self.by_term.get((term, composer))
        if tokens is not None:
            return tokens
        cdef Outline outline = outline_of(term)
        if is_blank(&outline.staying):
            tokens = listed(bits, None, MOST_SUSPECTS)
        else:
            tokens = self.exits_among(bits, &outline.staying).uncleared(self.policy, term)
            self.add_filling(tokens, bits, &outline.filling)
            self.add_blanks(tokens, &outline.staying)
        charge(ENTRY_BYTES + 4 * tokens.capacity)
        self.by_term[term, composer] = tokens
        return tokens

    cdef TokenList costly(self, Term term, bytes bits):
        """Return those among `bits` after which an ending may take longer than it does now."""
        cdef Outline outline = outline_of(term)
        cdef TokenList tokens = listed(bits, self.leaving_tokens(&outline.staying), MOST_SUSPECTS)
        if self.halves is None:
            self.halves = self.select(NULL)
        extend(tokens, listed(bits, self.halves, MOST_SUSPECTS))
        self.add_filling(tokens, bits, &outline.filling)
        return tokens

    cdef Exits exits_among(self, bytes bits, const ByteSet* staying):
        cdef TokenList tokens = listed(bits, self.leaving_tokens(staying), MOST_SUSPECTS)
        key = set_key(staying), (<char*>tokens.ids)[: tokens.count * sizeof(int32_t)]
        found = self.exits.get(key)
        if found is None:
            if self.grouped > MOST_GROUPED:
                self.exits, self.grouped = {}, 0
            found = self.exits[key] = Exits(self.policy, tokens, key[0])
            self.grouped += tokens.count + 1
        return <Exits>found

    cdef bytes leaving_tokens(self, const ByteSet* staying):
        cdef bytes found = self.leaving.get(set_key(staying))
        if found is not None:
            return found
        cdef uint32_t[::1] words = array("I", bytes(4 * self.policy.word_count))
        cdef Py_ssize_t token
        for token in range(self.policy.size):
            if stay(self.policy.entries + token, staying) < self.policy.entries[token].size:
                words[token >> 5] |= 1U << (token & 31)
        if len(self.leaving) >= MOST_SETS:
            self.leaving = {}
        found = self.leaving[set_key(staying)] = bytes(words)
        return found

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

    cdef int add_filling(self, TokenList tokens, bytes bits, const Filling* filling) except -1:
        if not filling.least:
            return 0
        key = (<const char*>filling)[: sizeof(Filling)]
        found = self.fillings.get(key)
        if found is None:
            if len(self.fillings) >= MOST_SETS:
                self.fillings = {}
            found = self.fillings[key] = self.select(filling)
        return extend(tokens, listed(bits, found, MOST_SUSPECTS))

    cdef bytes select(self, const Filling* filling):
        """Without a filling, return the tokens that end inside a character."""
        cdef uint32_t[::1] words = array("I", bytes(4 * self.policy.word_count))
        cdef const Entry* entry
        cdef Py_ssize_t token
        for token in range(self.policy.size):
            entry = self.policy.entries + token
            if entry.is_half if filling == NULL else (
                filling.least <= entry.characters <= filling.most
                and overlap(&self.policy.merges.clings[entry.ending], &filling.closing)
            ):
                words[token >> 5] |= 1U << (token & 31)
        return bytes(words)


cdef inline bytes set_key(const ByteSet* members):
    return (<const char*>members)[: sizeof(ByteSet)]


cdef inline int stay(const Entry* entry, const ByteSet* staying) noexcept:
    """Count the token's leading bytes that stay."""
    cdef int at = 0
    while at < entry.size and holds(staying, entry.data[at]):
        at += 1
    return at


cdef inline int extend(TokenList tokens, TokenList others) except -1:
    return tokens.extend(others.ids, others.count)
