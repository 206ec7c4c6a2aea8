"""The depth-first search for canonical tokens that go on from one of a row's tokens."""

cimport cython
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t

from fstconstrain.automata._bytesets cimport (
    ByteSet, discard, holds, is_blank, is_wide, lowest, overlap,
)
from fstconstrain.automata._terms cimport (
    Cursor, Term, concat, ensure_open, fail, follow, run, token_edges,
)
from fstconstrain.composition._rows cimport TokenList
from fstconstrain.composition.lookahead._endings cimport Ending, Endings
from fstconstrain.composition.lookahead._outlines cimport cursor_at, first_bytes, is_open
from fstconstrain.vocabulary._policy cimport ANY_WORDS, EITHER, JOIN, Place, Spot, spot_key
from fstconstrain.vocabulary._trie cimport Node, Trie

from fstconstrain.expression.tokens import ImagePart, SpecialToken

# In nodes of the trie. The dearest common proof is that Llama 3 cannot start four digits with "1".
cdef int64_t WORK_PER_TOKEN = 5000
cdef int64_t WORK_PER_ROW = 200_000
cdef int64_t WORK_FOR_EACH = 20   # added to the row's, so that a long list of texts is seen through
cdef int DEEPEST = 64
cdef int FEW_CHILDREN = 16   # Reading these is faster than looking up each byte that may come.
# Text or a loop is taken to have a way on, once so many tokens have followed the row's own.
cdef int DEEPEST_IN_THE_OPEN = 2
cdef int64_t WORK_PER_DETOUR = 300
cdef int64_t WORK_PER_ENDING = 12
cdef int LONGEST_DETOUR = 3
cdef Py_ssize_t KNOWN_WAYS = 8
cdef int64_t NO_BUDGET = -2


@cython.final
cdef class Search:
    cdef TokenList failing(self, TokenList tokens):
        cdef TokenList failed = TokenList.__new__(TokenList)
        cdef Py_ssize_t at
        for at in range(tokens.count):
            self.row_work += WORK_FOR_EACH
            if not self.passes(tokens.ids[at]):
                failed.extend(tokens.ids + at, 1)
        return failed

    cdef bint passes(self, int32_t token) except -1:
        cdef Spot spot = self.spot
        if not self.policy.take(&spot, token):
            return False
        cdef Cursor cursor = self.after(token)
        if cursor.head is fail:
            return True   # It is EOS, or else not in the row.
        if self.spare == NO_BUDGET and self.is_cleared(&spot, first_bytes(cursor)):
            return True
        cdef Term term = concat(cursor.head, cursor.tail)
        if self.spare == NO_BUDGET:
            return self.attempt(term, &spot, DEEPEST, WORK_PER_TOKEN)
        cdef int detour
        for detour in range(1, LONGEST_DETOUR + 1):
            if self.attempt(term, &spot, detour, WORK_PER_DETOUR):
                return True
        return False

    cdef Cursor after(self, int32_t token):
        """Most tokens are judged by the next bytes alone, so their states are not made."""
        cdef Cursor cursor = cursor_at(self.term)
        cdef uint8_t byte
        if self.term.token_first:
            cursor.head = self.composer.advance(self.term, token)
        elif not self.policy.entries[token].size:
            cursor.head = fail
        else:
            for byte in <bytes>self.texts[token]:
                cursor.step(byte)
        return cursor

    cdef bint is_cleared(self, const Spot* spot, ByteSet following) except -1:
        cdef ByteSet clear
        self.policy.find_clear(spot, &clear)
        return overlap(&clear, &following)

    cdef bint attempt(self, Term term, const Spot* spot, int deepest, int64_t work) except -1:
        self.work = work = min(work, self.row_work)
        self.deepest = deepest
        cdef bint result = self.goes_on(term, spot, 0)
        self.row_work -= work - self.work
        return result

    cdef bint goes_on(self, Term term, const Spot* spot, int depth) except -1:
        """Tell whether canonical tokens can finish the term, `depth` tokens after the row's."""
        ensure_open(term)
        if term.nullable and self.policy.can_end(spot):
            return True
        if self.spare != NO_BUDGET:
            return self.fits(term, spot, depth)
        if self.is_cleared(spot, term.first):
            return True
        if term.token_first and (self.policy.can_end(spot) or takes_any_text(term)):
            return True
        if depth >= self.deepest or (depth >= DEEPEST_IN_THE_OPEN and is_open(term)):
            return True
        # In a run of digits, hundreds of tokens go on in the same few ways.
        cdef int32_t words = ANY_WORDS if spot.missing else spot.words
        if not depth:
            return self.goes_a_known_way(term, spot) or self.walk(0, words, term, spot, 0)
        key = term, spot_key(spot), depth
        if key not in self.passed and self.walk(0, words, term, spot, depth):
            self.passed.add(key)
        return key in self.passed

    cdef bint goes_a_known_way(self, Term term, const Spot* before) except -1:
        cdef Py_ssize_t at
        cdef Spot spot
        cdef Term following
        for at in reversed(range(max(self.ways.count - KNOWN_WAYS, 0), self.ways.count)):
            text, spot = <bytes>self.trie.tokens[self.ways.ids[at]], before[0]
            if holds(&term.first, text[0]) and self.policy.take(&spot, self.ways.ids[at]):
                following = run(term, text)
                if following is not fail and self.goes_on(following, &spot, 1):
                    return True
        return False

    cdef bint fits(self, Term term, const Spot* spot, int depth) except -1:
        cdef int64_t spare = self.spare - depth
        if spare <= 0:
            return False
        self.work -= WORK_PER_ENDING * (depth > 0)
        cdef Ending ending = self.endings.of(term)
        if ending.count(0, spot) <= spare:
            return True
        # A detour must gain a token on the shortest completion, which it seldom can in wide text.
        ensure_open(term)
        if depth >= self.deepest or ending.fewest + is_wide(&term.first) > spare:
            return False
        return self.walk(0, ANY_WORDS if spot.missing else spot.words, term, spot, depth)

    cdef bint walk(
        self, int parent, int32_t words, Term term, const Spot* before, int depth
    ) except -1:
        """Try the tokens under a node of the trie, those of its children first.

        The text of the node leads the pre-tokenizer to `words`, and the constraint to `term`.
        Once the work is used up, the tokens pass, unless they would have to fit a budget.
        """
        cdef const Node* nodes = self.trie.nodes
        cdef int children[256]
        cdef int16_t states[256]
        cdef int node, at, index, count = 0
        cdef Term following
        cdef Spot spot
        for index in range(self.list_children(parent, term, children)):
            children[count] = children[index]
            states[count] = self.policy.words_at(words, JOIN if parent else EITHER, children[count])
            count += states[count] != -1
        for index in range(count):
            if self.work <= 0:
                return self.spare == NO_BUDGET
            self.work -= 1
            node = children[index]
            for at in range(nodes[node].first_token, nodes[node].end_token):
                spot = before[0]
                if self.policy.take(&spot, self.trie.ids[at]):
                    following = self.along(term, node)
                    if following is not fail and self.goes_on(following, &spot, depth + 1):
                        if not depth:
                            self.ways.extend(self.trie.ids + at, 1)
                        return True
        for index in range(count):
            node = children[index]
            if nodes[node].first_child < nodes[node].end_child:
                following = self.along(term, node)
                if following is not fail and self.walk(
                    node, states[index], following, before, depth
                ):
                    return True
        return False

    cdef int list_children(self, int parent, Term term, int* children) except -1:
        """List those of a node's children whose byte the term takes, and count them."""
        cdef const Node* node = self.trie.nodes + parent
        cdef int child, byte, count = 0
        ensure_open(term)
        cdef ByteSet first = term.first
        if node.end_child - node.first_child < FEW_CHILDREN or is_wide(&first):
            for child in range(node.first_child, node.end_child):
                children[count] = child
                count += holds(&first, self.trie.edge_bytes[child])
            return count
        while not is_blank(&first):
            byte = lowest(&first)
            discard(&first, byte)
            children[count] = self.trie.child(parent, byte)
            count += children[count] > 0
        return count

    cdef Term along(self, Term term, int node):
        ensure_open(term)
        return follow(term, self.trie.edge_bytes[node], 0)


cdef Search new_search(Endings endings, Term term, object composer, Place place):
    cdef Search search = Search.__new__(Search)
    search.endings, search.policy, search.trie = endings, endings.policy, endings.policy.trie
    search.composer, search.texts = composer, (<Trie?>composer.trie).tokens
    ensure_open(term)
    search.term, search.spot = term, place.spot
    search.spare, search.row_work = NO_BUDGET, WORK_PER_ROW
    search.passed, search.ways = set(), TokenList.__new__(TokenList)
    return search


cdef bint takes_any_text(Term term) except -1:
    """Tell whether a class of ordinary tokens can come next, which the trie's walk does not see."""
    for members in token_edges(term, 0):
        if not isinstance(members, (SpecialToken, ImagePart)):
            return True
    return False
