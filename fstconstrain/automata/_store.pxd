cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint64_t

from fstconstrain.automata._meter cimport renew_work


@cython.final
@cython.no_gc
cdef class Handle:
    cdef PyObject* term         # NULL once the term is gone


@cython.final
@cython.no_gc
cdef class Shelf:
    cdef list terms      # those that hold successors or an expansion
    cdef list entries    # a table elsewhere, its key and the entry's size; and so on
    cdef list tables     # dicts that are emptied whole
    cdef int64_t size
    cdef bint is_stocked  # whether the store lists it


@cython.no_gc
cdef class Stored:
    cdef uint64_t digest
    cdef PyObject* next_in_bucket
    cdef int64_t serial         # greater than that of any of its parts
    cdef Handle handle
    cdef Shelf shelf
    # What the cache holds for a term, and may forget:
    cdef object expansion       # a rule's body, or the frontier of a concatenation or a union
    cdef PyObject** successors  # one slot for each byte that can come next, filled on demand
    cdef uint16_t slot_count
    cdef uint8_t is_cached      # whether it is on its shelf's list
    cdef readonly bint has_rules


@cython.final
cdef class Store:
    cdef PyObject** buckets
    cdef uint64_t bucket_count
    cdef readonly int64_t term_count
    cdef int64_t last_serial
    cdef int64_t last_mark
    cdef list orphans
    cdef int free_depth
    # The texts that led out of the last searches among counts, the latest first. Counts make many
    # states that differ in nothing else, and a text that leads out of one leads out of most.
    cdef tuple known_ways

    cdef Shelf common    # for the terms that belong to no one constraint
    cdef Shelf current   # for the rules that are being made
    cdef set shelves
    cdef object holders
    cdef int64_t table_bytes
    cdef int64_t capacity
    cdef int64_t settled_terms   # those that were alive after the last clearing
    cdef int64_t serial_at_clearing
    cdef int64_t terms_at_full_clearing
    cdef readonly int64_t clearings
    cdef readonly int64_t sweeps

    cdef int64_t live_constraints
    cdef int64_t dead_constraints
    cdef readonly int64_t leases

    cdef void enroll(self, Stored term) noexcept
    cdef void retire(self, Stored term) noexcept
    cdef void list_term(self, Stored term) noexcept
    cdef void unlist(self, Stored term) noexcept
    cdef void resize(self) noexcept
    cdef int remember(self, Stored term, int64_t size) except -1
    cdef int keep(self, dict table, Stored term, object value, int64_t size) except -1
    cdef Shelf stock(self, Shelf shelf, int64_t size)
    cdef int empty(self, Shelf shelf, int64_t last_spared_serial) except -1
    cdef int make_slots(self, Stored term, int count) except -1
    cdef int sweep_if_stale(self) except -1
    cdef int64_t forget(self, int64_t last_spared_serial) except -1


@cython.final
@cython.no_gc
cdef class CacheUser:
    cdef Shelf shelf


@cython.final
@cython.no_gc
cdef class Lease:
    pass


cdef Store store


cdef enum:
    TERM_BYTES = 176
    ENTRY_BYTES = 250   # a small object in a table


cdef inline PyObject* bucket_for(uint64_t digest) noexcept:
    return store.buckets[digest & (store.bucket_count - 1)]


cdef inline int64_t new_mark() noexcept:
    """Return a number that has never been returned, for a traversal to leave on terms."""
    store.last_mark += 1
    return store.last_mark


cdef inline void charge(int64_t size) noexcept:
    """Count memory that the next clearing will free."""
    store.table_bytes += size


cdef inline int64_t cached_bytes() noexcept:
    store.settled_terms = min(store.settled_terms, store.term_count)
    return store.table_bytes + (store.term_count - store.settled_terms) * TERM_BYTES


cdef inline int begin_step() except -1:
    """Start a mask or a token: renew the allowance of work, and clear the cache if it is full."""
    if cached_bytes() > store.capacity:
        store.clear()
    return renew_work()


cdef inline int begin() except -1:
    """Start any other operation. It leaves a full cache to the outputs in flight, up to a point."""
    if cached_bytes() >> (store.leases > 0) > store.capacity:
        store.clear()
    return renew_work()
