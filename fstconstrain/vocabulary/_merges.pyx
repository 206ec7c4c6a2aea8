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
        self.seams = <Seam*>blank(len(listed) * sizeof(Seam))
        self.family_sizes = np.ones(token_count, np.int32)
        for rank in range(len(listed)):
            self.slot(listed[rank, 0], listed[rank, 1])[0] = Pair(
                listed[rank, 0], listed[rank, 1], rank
            )

    def __dealloc__(self):
        PyMem_Free(self.pairs)
        PyMem_Free(self.origins)
        PyMem_Free(self.seams)

    cdef Pair* slot(self, int32_t left, int32_t right) noexcept:
        """Return a merge's place in the hash table. If there is no such merge, its rank is -1."""
        cdef uint32_t at = ((<uint64_t>left << 24 ^ <uint64_t>right) * 0x9E3779B97F4A7C15ULL) >> 36
        cdef Pair* pair = self.pairs + (at & self.pair_mask)
        while pair.rank >= 0 and (pair.left != left or pair.right != right):
            at += 1
            pair = self.pairs + (at & self.pair_mask)
        return pair

    cdef int merge(self, int32_t* parts, int count, Origin* origin) noexcept:
        """Run BPE in place and count what is left. If that is one token, say how it came about."""
        # For each part: its rank with the next, and the highest rank since its birth.
        cdef uint32_t ranks[LONGEST]
        cdef int32_t since[LONGEST]
        cdef int at, best
        cdef int32_t rank
        origin[0] = Origin(-1, -1, -1, -1, -1)
        for at in range(count):
            since[at] = -1
            ranks[at] = self.slot(parts[at], parts[at + 1]).rank if at + 1 < count else -1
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
            origin.left, origin.left_limit = parts[best], since[best]
            origin.right, origin.right_limit = parts[best + 1], since[best + 1]
            origin.born = max(origin.born, rank)
            count -= 1
            for at in range(best + 1, count):
                parts[at], ranks[at], since[at] = parts[at + 1], ranks[at + 1], since[at + 1]
            parts[best], since[best] = self.listed[rank, 2], -1
            for at in range(max(best - 1, 0), best + 1):
                ranks[at] = self.slot(parts[at], parts[at + 1]).rank if at + 1 < count else -1

    cdef int index(self, tuple tokens, const int32_t[::1] by_length) except -1:
        """List the seams of each token that BPE makes, by rank."""
        cdef const int32_t[::1] places = self.list_heirs(by_length)
        cdef int32_t[::1] first_heirs = np.add(places, 1)
        cdef int32_t left, right, rank, end
        counts = np.bincount(np.asarray(self.listed)[:, 0] + 1, minlength=len(tokens) + 1)
        self.first_seams = counts.cumsum(dtype=np.int32)
        cdef int32_t[::1] free = np.array(self.first_seams)
        for rank in range(len(self.listed)):
            left, right = self.listed[rank, 0], self.listed[rank, 1]
            if min(places[left], places[right]) < 0 or self.slot(left, right).rank != rank:
                continue
            end = places[right] + self.family_sizes[right]
            while first_heirs[right] < end:
                if self.origins[self.heirs[first_heirs[right]]].left_limit >= rank:
                    break
                first_heirs[right] += self.family_sizes[self.heirs[first_heirs[right]]]
            self.seams[free[left]] = Seam(
                rank, right, self.origins[right].born, first_heirs[right], end
            )
            free[left] += 1
            data = <bytes>tokens[left]
            insert(&self.clings[<int>data[len(data) - 1]], (<bytes>tokens[right])[0])
        return 0

    cdef object list_heirs(self, const int32_t[::1] by_length):
        """List each token before its *heirs*, whose left edge it is, and return where each is.

        The heirs that absorb it first come first.
        """
        cdef int32_t[::1] places = np.full(len(self.family_sizes), -1, np.int32)
        cdef int32_t[::1] filled = np.ones(len(self.family_sizes), np.int32)
        cdef int32_t[::1] limits = np.empty(len(by_length), np.int32)
        cdef int32_t token, parent, at, roots = 0
        for at in reversed(range(len(by_length))):
            token = by_length[at]
            limits[at], parent = self.origins[token].left_limit, self.origins[token].left
            if parent >= 0:
                self.family_sizes[parent] += self.family_sizes[token]
        cdef const int32_t[::1] by_limit = np.asarray(by_length)[np.argsort(limits)]
        for at in range(len(by_limit)):   # At first, a place counts from the parent's.
            token = by_limit[at]
            parent = self.origins[token].left
            if parent < 0:
                places[token], roots = roots, roots + self.family_sizes[token]
            else:
                places[token] = filled[parent]
                filled[parent] += self.family_sizes[token]
        self.heirs = np.empty(len(by_length), np.int32)
        for at in range(len(by_length)):
            token = by_length[at]
            if self.origins[token].left >= 0:
                places[token] += places[self.origins[token].left]
            self.heirs[places[token]] = token
        return places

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
        cdef int32_t at, heir, stop, born, limit = INT32_MAX, absorbed = INT32_MAX
        cdef const int32_t* heirs = &self.heirs[0]
        cdef Seam seam
        while first >= 0:
            born = self.origins[first].born
            for at in range(self.first_seams[first], self.first_seams[first + 1]):
                seam = self.seams[at]
                if not 0 <= seam.rank < limit:
                    break
                if seam.right_born >= absorbed:
                    continue
                clear_bit(words, seam.right)
                # Only a merge below its own left part's birth can come too late for an heir.
                while seam.rank < born and seam.first_heir < seam.end_heir:
                    stop = seam.first_heir + self.family_sizes[heirs[seam.first_heir]]
                    if born <= self.origins[heirs[seam.first_heir]].born:
                        for heir in range(seam.first_heir, stop):
                            clear_bit(words, heirs[heir])
                    seam.first_heir = stop
                for heir in range(seam.first_heir, seam.end_heir):
                    clear_bit(words, heirs[heir])
            first, limit = self.origins[first].right, self.origins[first].right_limit
            absorbed = born
