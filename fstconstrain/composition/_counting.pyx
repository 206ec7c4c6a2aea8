"""How few tokens spell a term's witness, worked out from its parts and never written down.

The fewest tokens for a text are found from its end backwards, and putting a part before it
depends only on the text's `Front`. So each part is counted once for each front that it meets, and
a state costs only what is new in it, however much remains to be written.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memmove, memset

from fstconstrain.automata._meter cimport check_depth, spend
from fstconstrain.automata._shortest cimport (
    LENGTH_SHIFT, Measure, ShortestPaths, costs_nothing, unreachable,
)
from fstconstrain.automata._store cimport charge
from fstconstrain.automata._terms cimport (
    BYTES, CAP, CONCAT, OPAQUE, REPEAT, TOKEN, UNION, Term, uncollected,
)
from fstconstrain.vocabulary._trie cimport Trie

cdef int64_t ENTRY_BYTES = 400
# A part with no rule and fewer terms than this is quicker to count again than to look up.
cdef int LIGHT = 32
# A witness this long is beyond any budget, and its cost may have saturated.
cdef int64_t ENDLESS = unreachable() >> 1


@cython.final
cdef class TokenCounts(Measure):
    """Counts for the witnesses of `paths`, each of whose bytes must be a token of `trie`."""

    def __cinit__(self, Trie trie not None, ShortestPaths paths not None):
        self.trie, self.paths = trie, paths
        self.counts, self.steps, self.repeats = {}, {}, {}

    def renewed(self, ShortestPaths paths not None):
        """Return a copy without the tables, over a renewed copy of the paths."""
        cdef TokenCounts copy = TokenCounts(self.trie, paths)
        copy.mark = self.mark
        return copy

    cdef ShortestPaths in_bytes(self):
        return self.paths

    cdef int64_t exact(self, Term term) except -1:
        known = self.counts.get(term)
        if known is not None:
            return known
        cdef Front front
        cdef int64_t cost = self.paths.cost(term)
        if 0 < cost < ENDLESS:
            clear(&front)
            cost = self.prepend(term, &front, 0) << LENGTH_SHIFT
        self.counts[term] = cost
        charge(ENTRY_BYTES // 4)
        return cost

    cdef int64_t most_for_copies(self, Term body, int64_t copies) except -1:
        """Bound the tokens for up to so many witnesses in a row. Fewer may take more tokens."""
        cdef Front front
        cdef int64_t fewer, most = 0
        self.paths.cost(body)
        clear(&front)
        cdef Copies table = self.copies_of(body, copies, &front, 0)
        for fewer in range(copies - table.period if table.period else 0, copies + 1):
            most = max(most, table.count(max(fewer, 0)))
        for fewer in range(min(len(table.counts), copies)):
            most = max(most, <int64_t>table.counts[fewer])
        return most

    cdef int64_t prepend(self, Term term, Front* front, int depth) except -100:
        """Put a solved term's witness before a text, and return how many more tokens it takes."""
        cdef list pending = [term]
        cdef int64_t count = 0
        cdef Copies table
        check_depth(depth)
        while pending:
            spend(1)
            item = pending.pop()
            if type(item) is tuple:
                key, before = <tuple>item
                self.steps[key] = uncollected((count - <int64_t>before, stored(front)))
                charge(ENTRY_BYTES)
                continue
            term = <Term>item
            if term.kind == BYTES:
                count += self.prepend_byte(self.paths.cheapest_byte(&term.first), front)
                continue
            if costs_nothing(term):
                continue
            if term.traits & OPAQUE or term.weight >= LIGHT:
                key = uncollected((term, stored(front)))
                known = self.steps.get(key)
                if known is not None:
                    count += <int64_t>(<tuple>known)[0]
                    restore(front, (<tuple>known)[1])
                    continue
                pending.append((key, count))
            if term.kind == CONCAT:
                pending.append(term.left)
                pending.append(term.right)
            elif self.paths.best_known(term, None) == 0:
                continue
            elif term.kind == UNION:
                pending.append(self.paths.best_member(term, 0))
            elif term.kind == REPEAT:
                table = self.copies_of(term.left, term.low, front, depth + 1)
                count += table.count(term.low)
                restore(front, table.fronts[table.index_for(term.low)])
            elif term.kind == TOKEN:
                count += 1
                clear(front)
            else:
                pending.append(term.left if term.kind == CAP else self.paths.routes[term])
        return count

    cdef Copies copies_of(self, Term body, int64_t copies, const Front* front, int depth):
        """Return the table for a body before a front, filled up to `copies` or until it repeats."""
        cdef Front moving
        cdef bytes start = stored(front)
        cdef Copies table = self.repeats.get((body, start))
        cdef int64_t size, count
        if table is None:
            table = self.repeats[body, start] = Copies(start)
        while not table.period and len(table.counts) <= copies:
            size = len(table.counts)
            restore(&moving, table.fronts[size - 1])
            count = <int64_t>table.counts[size - 1] + self.prepend(body, &moving, depth)
            # Another thread may have gone on meanwhile.
            if len(table.counts) == size:
                table.counts.append(count)
                table.fronts.append(stored(&moving))
                table.period = size - table.numbers.setdefault(table.fronts[size], size)
                charge(ENTRY_BYTES)
        return table

    cdef int prepend_byte(self, int byte, Front* front) noexcept:
        cdef int size = min(front.size + 1, <int>WINDOW), end = 0, node = 0, added = 1
        memmove(&front.text[1], &front.text[0], size - 1)
        front.text[0], front.size = byte, size
        while end < size and (node := self.trie.child(node, front.text[end])) >= 0:
            if self.trie.nodes[node].first_token < self.trie.nodes[node].end_token:
                added = min(added, 1 - front.saved[end])
            end += 1
        for end in range(size, 0, -1):
            front.saved[end] = front.saved[end - 1] + added
        return added


@cython.final
cdef class Copies:
    """The tokens that each number of copies adds. A front comes round again after a `period`."""

    def __cinit__(self, bytes front):
        self.counts, self.fronts, self.numbers = [0], [front], {front: 0}

    cdef inline int64_t index_for(self, int64_t copies) noexcept:
        cdef int64_t last = len(self.counts) - 1
        return copies if copies <= last else last - self.period + (copies - last) % self.period

    cdef int64_t count(self, int64_t copies) except? -1:
        cdef int64_t last = len(self.counts) - 1, index = self.index_for(copies)
        cdef int64_t count = self.counts[index]
        if copies > last:
            count += (copies - index) // self.period * (
                <int64_t>self.counts[last] - <int64_t>self.counts[last - self.period]
            )
        return count


cdef inline void clear(Front* front) noexcept:
    memset(front, 0, sizeof(Front))


cdef inline bytes stored(const Front* front):
    return PyBytes_FromStringAndSize(<const char*>front, sizeof(Front))


cdef inline void restore(Front* front, object data) noexcept:
    memcpy(front, PyBytes_AS_STRING(data), sizeof(Front))
