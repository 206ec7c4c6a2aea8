"""Which tokens leave time to finish the output: a row's own walk, with a stricter test.

A *route* is a part of the state after a token. A token fits if the witness of one of its routes
takes no more tokens than there are to spare.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from fstconstrain.automata._bytesets cimport holds, is_blank
from fstconstrain.automata._meter cimport check_depth, spend
from fstconstrain.automata._shortest cimport LENGTH_SHIFT, ShortestPaths, unreachable
from fstconstrain.automata._terms cimport (
    CAPTURES, CONCAT, COUNTS_TOKENS, HOLDS_TEXT, REPEAT, STACKED, TRIM, UNION, Term, concat, empty,
    ensure_open, fail, follow, run,
)
from fstconstrain.composition._counting cimport TokenCounts
from fstconstrain.composition._finishes cimport finishes_of
from fstconstrain.composition._labels cimport Label, Labels
from fstconstrain.composition._rows cimport TokenList, TokenSet
from fstconstrain.vocabulary._trie cimport Trie

# Up to this many tokens of a label that its bound cannot admit are left to be judged one by one.
cdef Py_ssize_t FEW_DOUBTS = 1200
# Text before a witness may join its first tokens, and so save a few.
cdef int64_t JOINED_TOKENS = 2
# How many parts deep to look for unions. Beyond that a tail is solved, once for all its states.
cdef int WAY_EFFORT = 6
cdef int MAX_CODE_STATES = 100
cdef int64_t NEVER = unreachable() >> LENGTH_SHIFT


@cython.final
@cython.no_gc
cdef class Allowance:
    """The test for one state. It has no shortcut that depends on earlier visits."""

    def __cinit__(self, finisher, Term term, spare, dict codes, dict longest_texts):
        self.counts = <TokenCounts?>finisher.counts
        self.paths, self.codes, self.longest_texts = self.counts.paths, codes, longest_texts
        self.spare = min(spare, <object>(NEVER >> 2))
        self.doubtful = TokenList.__new__(TokenList)
        if not finisher.spells_everything:
            self.ideal_paths = <ShortestPaths?>finisher.ideal_paths
        if term.traits & COUNTS_TOKENS:
            while term.traits & COUNTS_TOKENS:
                term = term.right if term.kind == CONCAT else empty
            self.beyond_caps = term

    cdef bint admits(self, const int32_t* ids, Py_ssize_t count, Term head, Term tail) except -1:
        """Judge tokens that lead to `head` and then `tail`."""
        cdef Py_ssize_t index
        if head is not self.last_head or tail is not self.last_tail:
            self.last_fit = self.fit(head, tail)
            self.last_head, self.last_tail = head, tail
        if self.last_fit == DOUBTFUL:
            self.doubtful.extend(ids, count)
        if self.routes is not None:
            for index in range(count):
                if ids[index] == self.traced:
                    self.routes.append(concat(head, tail))
        return self.last_fit == FITS

    cdef Fit fit(self, Term head, Term tail) except *:
        if head.traits & STACKED and self.covers(by_one_way(self, head, WAY_EFFORT), tail):
            return FITS
        if self.covers(self.in_bytes(head), tail):
            return FITS
        cdef Term route = concat(head, tail)
        cdef int64_t length = self.in_bytes(route)
        if self.covers(0, route):
            return FITS
        if route.traits & (CAPTURES | HOLDS_TEXT) == CAPTURES and self.beyond_caps is None:
            if self.spare >= 0 and self.passes(self.counts.exact(route) >> LENGTH_SHIFT):
                return FITS
        self.has_refused = True
        if length == NEVER or self.spare < 0 or self.beyond_caps is not None:
            return DOUBTFUL
        if route.traits & HOLDS_TEXT:
            return DOUBTFUL
        if self.ideal_paths is not None and self.ideal_paths.cost(route) >> LENGTH_SHIFT < length:
            return DOUBTFUL
        return TOO_LONG

    cdef bint covers(self, int64_t top, Term tail) except -1:
        """Tell whether `top` tokens, and then the witness of `tail`, fit."""
        if self.passes(top + by_one_way(self, tail, WAY_EFFORT)):
            return True
        if self.passes(top + self.in_bytes(tail)):
            return True
        while self.beyond_caps is not None and tail is not self.beyond_caps:
            if tail.kind != CONCAT or top > self.spare:
                return False
            top, tail = top + self.in_bytes(tail.left), tail.right
        return top <= self.spare and self.passes(top + self.in_tokens(tail))

    cdef bint passes(self, int64_t need) noexcept:
        if need > self.spare:
            return False
        self.worst = max(self.worst, need)
        return True

    cdef int64_t in_bytes(self, Term term) except -1:
        return self.paths.ceiling(term, 0) >> LENGTH_SHIFT

    cdef int64_t in_tokens(self, Term term) except -1:
        return self.counts.ceiling(term, 0) >> LENGTH_SHIFT

    cdef bint admits_label(self, Label label, Term real, Term tail) except -1:
        """Tell whether all of a label fits, where `real` is its head and `tail` what follows."""
        cdef int64_t finish = label.longest_finish(self.paths)
        if real is label.head and not real.traits & CAPTURES:
            return self.covers(finish, tail) or self.admits_states(label, tail)
        if self.covers(finish + self.in_bytes(real), tail):
            return True
        if self.beyond_caps is not None:
            return False
        if real.traits & CAPTURES:
            return self.covers(finish + self.in_tokens(real), tail)
        return (
            real.kind == REPEAT and self.in_bytes(real) < NEVER >> 1 and self.is_code(real.left)
            and self.covers(finish + self.counts.most_for_copies(real.left, real.low), tail)
        )

    cdef bint admits_states(self, Label label, Term tail) except -1:
        """Count a long finish in tokens. That is far quicker than sorting the label's tokens."""
        if not label.has_own_states:
            return False
        for state, finish in label.finishes.items():
            if not (self.covers(finish, tail) or self.covers(0, concat(state, tail))):
                return False
        return True

    cdef bint admits_detour(self, int64_t detour, Term real, Term tail) except -1:
        """Tell whether a capture, and what follows it, fit with so many bytes more."""
        return self.beyond_caps is None and (
            self.covers(detour + self.in_bytes(real), tail)
            or self.covers(detour + self.in_tokens(real), tail)
        )

    cdef bint is_code(self, Term body) except -1:
        """Tell whether no text of `body` starts another, so that its copies have one reading."""
        known = self.codes.get(body)
        if known is None:
            known = self.codes[body] = has_no_prefixes(body)
        return known

    cdef int64_t longest_text(self, Term term) except -1:
        known = self.longest_texts.get(term)
        if known is None:
            known = self.longest_texts[term] = most_bytes(term, 0)
        return known

    cdef list share_of(self, Labels labels, Label label, Term real, Term tail, Trie trie):
        """Return the classes that fit, of a label that does not fit as a whole."""
        cdef list fitting = []
        cdef TokenSet members
        cdef Term state
        cdef Fit fit
        cdef bint is_sealed = real.traits & CAPTURES
        if self.beyond_caps is not None or self.spare < 0:
            self.has_refused = True
            if label.inside.count <= FEW_DOUBTS:
                label.inside.list_in(self.doubtful)
            return fitting
        if self.ideal_paths is None and not tail.traits & CAPTURES:
            if self.in_tokens(tail) > self.spare + JOINED_TOKENS:
                self.has_refused = True
                return fitting
        # Each captured text is a state of its own, so those are judged by the bare head.
        cdef Term head = label.head if is_sealed else real
        cdef tuple classes = labels.classes(label, head)
        cdef dict finishes = {}
        if real.kind == TRIM and not is_sealed:
            finishes = finishes_of(tuple([state for state, _ in classes]), self.paths)
        for state, members in classes:
            if head.kind == REPEAT:
                # All counts share the classes, so some hold tokens that are too long for this one.
                state = run(head, (<bytes>trie.tokens[members.any_token()])[label.depth :])
                if state is fail:
                    continue
            if is_sealed:
                fits = self.covers(self.in_bytes(state) + self.in_tokens(real), tail)
                fit = FITS if fits else DOUBTFUL if label.inside.count <= FEW_DOUBTS else TOO_LONG
            elif state in finishes and self.covers(finishes[state], tail):
                fit = FITS
            else:
                fit = self.fit(state, tail)
            if fit == FITS:
                fitting.append(members)
            else:
                self.has_refused = True
                if fit == DOUBTFUL:
                    members.list_in(self.doubtful)
        return fitting

    cdef int trace(self, Label label, Term real, Term tail, Trie trie) except -1:
        if self.routes is not None and label.inside.holds(self.traced):
            rest = run(real, (<bytes>trie.tokens[self.traced])[label.depth :])
            self.routes.append(concat(rest, tail))
        return 0


cdef int64_t by_one_way(Allowance allowance, Term term, int effort) except -1:
    """Bound a term's bytes by one member of each union near its front. One that fits will do."""
    cdef int64_t first
    if effort and term.traits & STACKED:
        if term.traits & CAPTURES or term not in allowance.paths.costs:
            if term.kind == UNION:
                return by_one_way(allowance, plainest(<tuple>term.extra), effort - 1)
            if term.kind == CONCAT:
                first = by_one_way(allowance, term.left, effort - 1)
                return min(first + by_one_way(allowance, term.right, effort - 1), NEVER)
    return allowance.in_bytes(term)


cdef Term plainest(tuple members):
    """Prefer a member without a capture, whose reserve would be dear."""
    cdef Term member
    for member in members:
        if not member.traits & CAPTURES:
            return member
    return <Term>members[0]


cdef int64_t most_bytes(Term term, int depth) except -1:
    """Bound the length of the texts of a term with no loop and no rule."""
    cdef int64_t length = 0
    cdef Term member
    check_depth(depth)
    while term.kind == CONCAT:
        length, term = length + most_bytes(term.left, depth + 1), term.right
    spend(1)
    if term.kind == UNION:
        return length + max([most_bytes(member, depth + 1) for member in <tuple>term.extra])
    if term.kind == REPEAT:
        return length + most_bytes(term.left, depth + 1)
    return length + (1 if term.left is None and term.extra is None else NEVER >> 8)


cdef bint has_no_prefixes(Term start) except -1:
    cdef set seen = {start}
    cdef list pending = [start]
    cdef Term term
    cdef int byte
    while pending:
        term = <Term>pending.pop()
        ensure_open(term)
        if term.nullable and not is_blank(&term.first) or len(seen) > MAX_CODE_STATES:
            return False
        for byte in range(256):
            if holds(&term.first, byte) and follow(term, byte, 0) not in seen:
                pending.append(follow(term, byte, 0))
                seen.add(pending[-1])
    return True
