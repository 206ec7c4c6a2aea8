"""How many canonical tokens a term's shortest completion takes.

That depends on the token before it, which may even merge with its start.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from fstconstrain.automata._store cimport charge
from fstconstrain.automata._terms cimport Term
from fstconstrain.composition.lookahead._packed cimport ENTRY_BYTES
from fstconstrain.vocabulary._policy cimport ANY_TOKEN, NO_TOKEN, Policy, Spot, spot_after, spot_key
from fstconstrain.vocabulary._trie cimport Trie

# The count recurses once for each token. A longer completion is left to `Budget` alone.
cdef Py_ssize_t LONGEST_ENDING = 2000
cdef int NAMED_TOKEN = 0xFF   # No text holds this byte.


@cython.final
cdef class Endings:
    def __cinit__(self, Policy policy not None, finisher):
        self.policy, self.finisher, self.by_term = policy, finisher, {}

    cdef Ending of(self, Term term):
        found = self.by_term.get(term)
        if found is None:
            found = self.by_term[term] = Ending(self.policy, self.finisher, term)
        return <Ending>found


@cython.final
cdef class Ending:
    def __cinit__(self, Policy policy not None, finisher, Term term not None):
        self.policy, self.counts, self.text = policy, {}, b""
        length = finisher.paths.length(term)
        if length is not None and length <= LONGEST_ENDING:
            symbols = finisher.completion(term)
            self.text = bytes([each if type(each) is int else NAMED_TOKEN for each in symbols])
            self.fewest = finisher.counts.exact_length(term) or 0
        charge(ENTRY_BYTES + len(self.text))

    cdef int64_t count_alone(self) except -1:
        cdef Spot spot = spot_after(NO_TOKEN)
        return self.count(0, &spot)

    cdef int64_t count(self, Py_ssize_t offset, const Spot* before) except -1:
        """Return the count for the text from `offset` on, or `NEVER`."""
        if offset == len(self.text):
            return 0 if self.policy.can_end(before) else NEVER
        cdef Spot spot = before[0]
        if spot.last >= 0 and not self.policy.clings(&spot, self.text[offset]):
            spot.last = ANY_TOKEN
        key = offset, spot_key(&spot)
        found = self.counts.get(key)
        if found is None:
            found = self.counts[key] = self.split(offset, &spot, NULL)
            charge(ENTRY_BYTES)
        return found

    cdef object first_token(self, const Spot* spot):
        cdef int32_t token = -1
        if self.text:
            self.split(0, spot, &token)
        return None if token < 0 else token

    cdef int64_t split(self, Py_ssize_t offset, const Spot* before, int32_t* first) except -1:
        """A text has at most one canonical split, so the first that is found is it."""
        cdef Trie trie = self.policy.trie
        cdef Spot spot = spot_after(NO_TOKEN)
        cdef int at, node = 0
        cdef int64_t rest
        if self.text[offset] == NAMED_TOKEN:
            rest = self.count(offset + 1, &spot) if self.policy.can_end(before) else NEVER
            return min(rest + 1, NEVER)
        for offset in range(offset, len(self.text)):
            node = trie.child(node, self.text[offset])
            if node < 0:
                break
            for at in range(trie.nodes[node].first_token, trie.nodes[node].end_token):
                spot = before[0]
                if self.policy.take(&spot, trie.ids[at]):
                    rest = self.count(offset + 1, &spot)
                    if rest < NEVER:
                        if first != NULL:
                            first[0] = trie.ids[at]
                        return rest + 1
        return NEVER
