"""The one owner of the engine's state: the table that makes equal terms one object, and the cache.

The table holds no references, and a term leaves it on death. Terms point only to older terms,
except through their successors and expansions, which are the cache. Forgetting those breaks every
cycle, so reference counts free what no caller holds. It changes no language.

The cache lies on shelves: one for each constraint's own rules, and one for all other terms.
"""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.pylifecycle cimport Py_IsInitialized
from cpython.ref cimport Py_XDECREF, PyObject
from libc.stdint cimport int64_t, uint64_t

from weakref import WeakValueDictionary

from fstconstrain.limits import watch_limits

cdef uint64_t MIN_BUCKETS = 1 << 14
# A cache that mostly serves dead constraints is swept at this size, while it is quick to free.
cdef int64_t STALE_BYTES = 2 << 20
# A rule in a holder's table keeps a dead schema or grammar alive, which is counted as this much.
cdef int64_t DEAD_CONSTRAINT_BYTES = 64 << 10
# A sweep spares common parts, up to this share of the capacity.
cdef int COMMON_SHARE = 48


@cython.final
@cython.no_gc
@cython.freelist(64)
cdef class Handle:
    """A weak reference to a term, which costs the garbage collector nothing."""


@cython.final
@cython.no_gc
cdef class Shelf:
    """A part of the cache that is freed at once: that of the terms with one constraint's rules."""

    def __cinit__(self):
        self.terms, self.entries, self.tables = [], [], []


@cython.no_gc
cdef class Stored:
    """The part of a term that belongs to the store."""


@cython.final
cdef class Store:
    def __cinit__(self):
        self.orphans, self.shelves, self.holders = [], set(), WeakValueDictionary()
        self.common = self.current = Shelf()
        self.known_ways = ()
        self.resize()
        if self.buckets == NULL:
            raise MemoryError()

    @property
    def size(self):
        """About how many bytes a clearing would free."""
        return cached_bytes()

    def read_limits(self, defaults):
        self.capacity = defaults.max_cache_bytes

    def clear_with(self, holder):
        """Have `holder.forget()` called at each clearing and sweep, for as long as it lives."""
        self.holders[id(holder)] = holder

    def new_table(self):
        """Return a dict that is emptied, once, with the cache of the rule that is being built.

        That breaks the cycle of an object whose table holds rules that hold the object.
        """
        table = {}
        self.stock(self.current, ENTRY_BYTES).tables.append(table)
        return table

    def clear(self):
        """Forget every transition and rule body. Terms in use stay valid."""
        self.clearings += 1
        self.forget(0)
        self.terms_at_full_clearing = self.term_count

    cdef int sweep_if_stale(self) except -1:
        """Forget dead constraints, while no output is in flight to lose by it.

        Terms without rules that outlived the last sweep, such as a string's, are spared.
        """
        if self.leases or not Py_IsInitialized() or cached_bytes() <= STALE_BYTES:
            return 0
        if self.dead_constraints < max(self.live_constraints, 1):
            return 0
        self.sweeps += 1
        cdef int64_t spared = self.forget(self.serial_at_clearing)
        spared += (self.term_count - self.terms_at_full_clearing) * TERM_BYTES
        if spared > self.capacity // COMMON_SHARE:
            self.forget(0)
            self.terms_at_full_clearing = self.term_count
        return 0

    cdef int64_t forget(self, int64_t last_spared_serial) except -1:
        """Return the size of what was spared."""
        self.dead_constraints = 0
        self.serial_at_clearing, self.settled_terms = self.last_serial, self.term_count
        for shelf in list(self.shelves):
            self.empty(<Shelf>shelf, last_spared_serial)
        for reference in self.holders.valuerefs():
            holder = reference()
            if holder is not None:
                holder.forget()
        self.table_bytes, self.settled_terms = 0, self.term_count
        return self.common.size

    cdef int empty(self, Shelf shelf, int64_t last_spared_serial) except -1:
        cdef Stored term
        cdef PyObject** successors
        cdef Py_ssize_t index
        # Freeing can run Python code and so switch threads: detach each thing before it is freed.
        cdef list terms = shelf.terms, entries = shelf.entries, tables = shelf.tables
        shelf.terms, shelf.entries, shelf.tables, shelf.is_stocked = [], [], [], False
        self.shelves.discard(shelf)
        self.table_bytes, shelf.size = max(self.table_bytes - shelf.size, 0), 0
        for index in range(0, len(entries), 3):
            if is_spared(<Stored>entries[index + 1], last_spared_serial):
                self.stock(shelf, entries[index + 2]).entries.extend(entries[index : index + 3])
            else:
                (<dict>entries[index]).pop(entries[index + 1], None)
        for table in tables:
            (<dict>table).clear()
        for term in terms:
            term.is_cached = False
            if is_spared(term, last_spared_serial):
                self.remember(term, term.slot_count * sizeof(PyObject*))
                continue
            successors, term.successors = term.successors, NULL
            term.expansion = None
            if successors != NULL:
                for index in range(term.slot_count):
                    Py_XDECREF(successors[index])
                PyMem_Free(successors)
        return 0

    cdef int remember(self, Stored term, int64_t size) except -1:
        """Keep a term, with its successors and expansion, until its shelf is emptied."""
        cdef Shelf shelf = self.stock(term.shelf, size)
        if not term.is_cached:
            term.is_cached = True
            shelf.terms.append(term)
        return 0

    cdef int keep(self, dict table, Stored term, object value, int64_t size) except -1:
        """Enter a term in a table elsewhere, until its shelf is emptied."""
        table[term] = value
        self.stock(term.shelf, size).entries.extend((table, term, size))
        return 0

    cdef Shelf stock(self, Shelf shelf, int64_t size):
        if not shelf.is_stocked:
            shelf.is_stocked = True
            self.shelves.add(shelf)
        shelf.size += size
        self.table_bytes += size
        return shelf

    cdef int make_slots(self, Stored term, int count) except -1:
        self.remember(term, count * sizeof(PyObject*))
        term.successors, term.slot_count = <PyObject**>PyMem_Calloc(count, sizeof(PyObject*)), count
        if term.successors == NULL:
            raise MemoryError()
        return 0

    cdef void enroll(self, Stored term) noexcept:
        term.serial = self.last_serial = self.last_serial + 1
        self.term_count += 1

    cdef void retire(self, Stored term) noexcept:
        self.term_count -= term.serial != 0
        if term.handle is not None:
            term.handle.term = NULL

    cdef void list_term(self, Stored term) noexcept:
        cdef uint64_t count = self.term_count
        if count > self.bucket_count or self.bucket_count > 16 * max(count, MIN_BUCKETS // 4):
            self.resize()
        link_in(<PyObject*>term, self.buckets, self.bucket_count)

    cdef void unlist(self, Stored term) noexcept:
        cdef PyObject** link = &self.buckets[term.digest & (self.bucket_count - 1)]
        while link[0] != NULL and link[0] != <PyObject*>term:
            link = &(<Stored>link[0]).next_in_bucket
        if link[0] != NULL:
            link[0] = term.next_in_bucket

    cdef void resize(self) noexcept:
        cdef uint64_t index, count = MIN_BUCKETS
        while count < 2 * <uint64_t>self.term_count:
            count *= 2
        cdef PyObject** buckets = <PyObject**>PyMem_Calloc(count, sizeof(PyObject*))
        cdef PyObject* term
        if buckets == NULL:
            return
        for index in range(self.bucket_count):
            while self.buckets[index] != NULL:
                term = self.buckets[index]
                self.buckets[index] = (<Stored>term).next_in_bucket
                link_in(term, buckets, count)
        PyMem_Free(self.buckets)
        self.buckets, self.bucket_count = buckets, count


cdef inline void link_in(PyObject* term, PyObject** buckets, uint64_t count) noexcept:
    cdef PyObject** bucket = &buckets[(<Stored>term).digest & (count - 1)]
    (<Stored>term).next_in_bucket = bucket[0]
    bucket[0] = term


cdef inline bint is_spared(Stored term, int64_t last_spared_serial) noexcept:
    return term.serial <= last_spared_serial and not term.has_rules


@cython.final
@cython.no_gc
cdef class CacheUser:
    """Held by each constraint, so that the cache of its rules is freed with it."""

    def __cinit__(self):
        self.shelf = Shelf.__new__(Shelf)
        store.live_constraints += 1

    def __dealloc__(self):
        store.live_constraints -= 1
        store.dead_constraints += 1
        if self.shelf.is_stocked and Py_IsInitialized():  # At exit, freeing would only take time.
            store.empty(self.shelf, 0)
            charge(DEAD_CONSTRAINT_BYTES)
        store.sweep_if_stale()


@cython.final
@cython.no_gc
cdef class Lease:
    """Held by each compiled constraint from its first mask on: its outputs may be in flight."""

    def __cinit__(self):
        store.leases += 1

    def __dealloc__(self):
        store.leases -= 1
        store.sweep_if_stale()


store = Store()
watch_limits(store.read_limits)
STORE = store
