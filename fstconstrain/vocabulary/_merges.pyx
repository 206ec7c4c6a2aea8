"""Which two tokens BPE leaves side by side.

A word is merged as BPE would merge it exactly if each two neighbours are. And two are unless, while
both are being built, the parts at their seam would merge first. BPE takes the lowest rank, and of
equal ranks the leftmost. A merge may enable one of a lower rank, as in Llama 3 and Gemma, so a part
is born at the highest rank that went into it.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport INT32_MAX, uint64_t
from libc.string cimport memset

from fstconstrain.automata._bytesets cimport insert

import numpy as np

cdef enum:
    LONGEST = 4096   # the most bytes in a token


cdef void* blank(size_t size) except NULL:
    """Allocate integers that are all -1."""
    cdef void* memory = PyMem_Malloc(size)
    if memory == NULL:
        raise MemoryError()
    return memset(memory, 0xFF, size)


@cython.final
@cython.boundscheck(False)
@cython.wraparound(False)
@cython.initializedcheck(False)
cdef class Merges:
    """`listed` has the left part, the right part and the result of each merge, by rank.

    Every token goes through `merge`, and then `index` is called once.
    """

    def __cinit__(self, const int32_t[:, ::1] listed not None, Py_ssize_t token_count):
        cdef int32_t rank
        self.listed = listed
        self.pair_mask = (1 << int(3 * len(listed) // 2 + 1).bit_length()) - 1
        self.pairs = <Pair*>blank((self.pair_mask + 1) * sizeof(Pair))
        self.origins = <Origin*>blank(token_count * sizeof(Origin))
        self.heirs = <Heir*>blank(token_count * sizeof(Heir))
        for rank in range(len(listed)):
            self.slot(listed[rank, 0], listed[rank, 1])[0] = Pair(
                listed[rank, 0], listed[rank, 1], rank
            )

    def __dealloc__(self):
        PyMem_Free(self.pairs)
        PyMem_Free(self.origins)
        PyMem_Free(self.heirs)

    cdef Pair* slot(self, int32_t left, int32_t right) noexcept:
        """Return a merge's place in the hash table. If there is no such merge, its rank is -1."""
        cdef uint32_t at = ((<uint64_t>left << 24 ^ <uint64_t>right) * 0x9E3779B97F4A7C15ULL) >> 36
        cdef Pair* pair = self.pairs + (at & self.pair_mask)
        while pair.rank >= 0 and (pair.left != left or pair.right != right):
            at += 1
            pair = self.pairs + (at & self.pair_mask)
        return pair

    cdef int merge(self, int32_t* symbols, int count, Origin* origin) noexcept:
        """Run BPE in place and count what is left. If that is one token, say how it came about."""
        # For each symbol: the rank of its merge with the next, and the highest rank since its birth.
        cdef uint32_t ranks[LONGEST]
        cdef int32_t since[LONGEST]
        cdef int at, best
        cdef int32_t rank
        origin[0] = Origin(-1, -1, -1, -1, -1)
        for at in range(count):
            since[at] = -1
            ranks[at] = self.slot(symbols[at], symbols[at + 1]).rank if at + 1 < count else -1
        while True:
            best = 0
            for at in range(count):
                if ranks[at] < ranks[best]:
                    best = at
            rank = ranks[best]
            if rank < 0:
                return count
            for at in range(count):
                since[at] = max(since[at], rank)
            origin[0] = Origin(
                symbols[best], symbols[best + 1], max(origin.born, rank), since[best], since[best + 1]
            )
            count -= 1
            for at in range(best + 1, count):
                symbols[at], ranks[at], since[at] = symbols[at + 1], ranks[at + 1], since[at + 1]
            symbols[best], since[best] = self.listed[rank, 2], -1
            for at in range(max(best - 1, 0), best + 1):
                ranks[at] = self.slot(symbols[at], symbols[at + 1]).rank if at + 1 < count else -1

    cdef int index(self, tuple tokens, list by_length) except -1:
        """List each token that BPE makes before its *heirs*, which it is the left edge of."""
        cdef int32_t token, left, right, rank, roots = 0
        cdef int32_t[::1] sizes = np.ones(len(tokens), np.int32)
        cdef int32_t[::1] free = np.zeros(len(tokens), np.int32)
        cdef int32_t* place
        cdef Origin* origin
        self.heir_of = np.full(len(tokens), -1, np.int32)
        for token in reversed(by_length):
            if self.origins[token].left >= 0:
                sizes[self.origins[token].left] += sizes[token]
        for token in by_length:
            origin = self.origins + token
            place = &roots if origin.left < 0 else &free[origin.left]
            self.heir_of[token], free[token] = place[0], place[0] + 1
            self.heirs[place[0]] = Heir(token, place[0] + sizes[token], origin.born, origin.left_limit)
            place[0] += sizes[token]

        cdef int32_t[::1] lefts = np.full(len(self.listed), len(tokens), np.int32)
        for rank in range(len(self.listed)):
            left, right = self.listed[rank, 0], self.listed[rank, 1]
            if min(self.heir_of[left], self.heir_of[right]) >= 0:
                if self.slot(left, right).rank == rank:
                    lefts[rank] = left
                    data = <bytes>tokens[left]
                    insert(&self.clings[<int>data[len(data) - 1]], (<bytes>tokens[right])[0])
        order = np.argsort(lefts, kind="stable")
        starts = np.searchsorted(np.asarray(lefts)[order], np.arange(len(tokens) + 1))
        self.by_left, self.left_starts = order.astype(np.int32), starts.astype(np.int32)
        return 0

    cdef bint would_merge(self, int32_t first, int32_t second) noexcept:
        """Take both tokens apart at the seam, always the part that was born later."""
        cdef int32_t rank, first_limit = INT32_MAX, second_limit = INT32_MAX
        cdef Origin* one
        cdef Origin* other
        while True:
            rank = self.slot(first, second).rank
            if 0 <= rank < first_limit and rank <= second_limit:
                return True
            one, other = self.origins + first, self.origins + second
            if one.born > other.born:
                first, first_limit = one.right, one.right_limit
            elif other.born >= 0:
                second, second_limit = other.left, other.left_limit
            else:
                return False

    cdef void clear_merging(self, int32_t first, uint32_t* words) noexcept:
        """Clear the bit of every `second` for which `would_merge` holds."""
        cdef int32_t at, rank, heir, end, stop, born, limit = INT32_MAX, absorbed = INT32_MAX
        cdef const Heir* heirs = self.heirs
        while first >= 0:
            born = self.origins[first].born
            for at in range(self.left_starts[first], self.left_starts[first + 1]):
                rank = self.by_left[at]
                if rank >= limit:
                    break
                heir = self.heir_of[self.listed[rank, 1]]
                if heirs[heir].born >= absorbed:
                    continue
                clear(words, heirs[heir].token)
                heir, end = heir + 1, heirs[heir].end
                while heir < end:
                    stop = heirs[heir].end
                    if born <= heirs[heir].born and rank <= heirs[heir].left_limit:
                        for heir in range(heir, stop):
                            clear(words, heirs[heir].token)
                    heir = stop
            first, limit, absorbed = self.origins[first].right, self.origins[first].right_limit, born


cdef inline void clear(uint32_t* words, int32_t token) noexcept:
    words[token >> 5] &= ~(1U << (token & 31))
