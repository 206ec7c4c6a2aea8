# What bounds time and memory.
#
# Terms point only to older terms, except through `successors`, `expansion`, and the nodes that a
# rule holds. Forgetting those breaks every cycle, so reference counts free what no caller holds.
# It changes no language.

# Derivatives recurse on the nesting of terms; this keeps them well inside a thread's C stack.
cdef int MAX_DEPTH = 6000
# Once most constraints are dead the cache is emptied early, while it is quick to free: at this
# size, counting a fixed amount for each, whose schema or grammar its cached rules keep alive.
cdef int64_t STALE_CACHE_BYTES = 2 << 20
cdef int64_t DEAD_CONSTRAINT_BYTES = 64 << 10
cdef int64_t MAX_DEAD_CONSTRAINTS = 256
# That early emptying spares the transitions of common parts, up to this share of the cache's size.
cdef int COMMON_SHARE = 48

cdef list cached_terms = [], cached_nodes = []
cdef int64_t cached_bytes = 0
cdef object holders = WeakValueDictionary()
cdef int64_t live_constraints = 0, dead_constraints = 0
cdef int64_t settled_term_count = 0
cdef int64_t serial_at_last_clearing = 0, terms_at_full_clearing = 0
cdef int64_t step_work, cache_size
cdef int64_t work_done = 0

cdef extern from *:
    """
    #ifdef _MSC_VER
    #define PER_THREAD __declspec(thread)
    #else
    #define PER_THREAD _Thread_local
    #endif
    static PER_THREAD int64_t work_left;
    static PER_THREAD int open_callbacks;
    """
    int64_t work_left
    int open_callbacks


def read_limits():
    global step_work, cache_size
    limits = get_limits()
    step_work, cache_size = limits.max_step_work, limits.max_cache_bytes


cdef int begin() except -1:
    """Start an operation: renew the allowance of work, and empty the cache if it is full."""
    global work_left
    # What a rule does to build its body is part of the step that asked for it.
    if not open_callbacks:
        work_left = step_work
    if cached_bytes > cache_size:
        clear_cache()
    return 0


cdef int spend(int64_t work) except -1:
    global work_left, work_done
    cdef int64_t before = work_left
    work_left -= work
    if work_left < 0:
        work_left = -1
        raise exceeded("max_step_work", "the work for one step")
    work_done += work
    if before >> 16 != work_left >> 16:
        PyErr_CheckSignals()
    return 0


cdef object call_back(object function, tuple arguments):
    global open_callbacks
    open_callbacks += 1
    try:
        return function(*arguments)
    finally:
        open_callbacks -= 1


def as_one_step(function, *arguments):
    """Call a function whose many operations must share one allowance of work."""
    begin()
    return call_back(function, arguments)


def count_work():
    """Return the work of all steps so far, in every thread."""
    return work_done


def charge_step(work):
    """Count work done in Python against the step that asked for it, if one did."""
    if open_callbacks:
        spend(<int64_t>min(work, <object>HUGE))


cdef int check_depth(int depth) except -1:
    if depth > MAX_DEPTH:
        raise LimitError(
            f"the constraint nests more than {MAX_DEPTH:,} parts at one place; flatten it "
            "(unlike max_nesting, this bound is fixed by the size of the stack)"
        )
    return 0


cdef void charge(int64_t size) noexcept:
    global cached_bytes
    cached_bytes += size


def clear_with_cache(holder):
    """Have `holder.forget()` called whenever the cache is emptied, for as long as it lives."""
    holders[id(holder)] = holder


cdef int remember(Term term) except -1:
    if not term.cached:
        term.cached = True
        cached_terms.append(term)
    return 0


cdef inline int successor_count(Term term) noexcept:
    return term.ranks[3] + count_bits(term.first.words[3])


def clear_cache():
    """Forget every transition and rule body. Terms in use stay valid."""
    global terms_at_full_clearing
    forget_transitions(0)
    terms_at_full_clearing = term_count


cdef int clear_stale_cache() except -1:
    """Spare the plain terms that outlived the last emptying, such as those of strings and dates."""
    cdef int64_t size = forget_transitions(serial_at_last_clearing)
    size += (<int64_t>term_count - terms_at_full_clearing) * TERM_BYTES
    if size > cache_size // COMMON_SHARE:
        clear_cache()
    return 0


cdef int64_t forget_transitions(int64_t last_spared_serial) except -1:
    """Return the size of the tables that were spared."""
    global cached_terms, cached_nodes, cached_bytes, dead_constraints, serial_at_last_clearing
    cdef Term term
    cdef PyObject** successors
    cdef int index
    cdef int64_t spared_bytes = 0
    # Freeing can run Python code and so switch threads: detach each thing before it is freed.
    terms, cached_terms = cached_terms, []
    cached_bytes = dead_constraints = 0
    serial_at_last_clearing = last_serial
    lowered_nodes, cached_nodes = cached_nodes, []
    for node in lowered_nodes:
        node.lowered = None
    for term in terms:
        if term.serial <= last_spared_serial and not term.traits & OPAQUE:
            cached_terms.append(term)
            spared_bytes += successor_count(term) * sizeof(PyObject*)
            continue
        successors, term.successors, term.cached = term.successors, NULL, False
        term.expansion = None
        if successors != NULL:
            for index in range(successor_count(term)):
                Py_XDECREF(successors[index])
            PyMem_Free(successors)
    for reference in holders.valuerefs():
        holder = reference()
        if holder is not None:
            holder.forget()
    del terms
    collect_if_grown()
    return spared_bytes


cdef int collect_if_grown() except -1:
    """A dead grammar is a cycle of a few Python objects, which hides its many terms."""
    global settled_term_count
    cdef int64_t alive = term_count
    settled_term_count = min(settled_term_count, alive)
    if (alive - settled_term_count) * TERM_BYTES > max(cache_size, 2 * STALE_CACHE_BYTES):
        gc.collect()
        settled_term_count = term_count
    return 0


@cython.final
cdef class CacheUser:
    """Held by each constraint, so that the cache can tell when it mostly serves dead ones."""

    def __cinit__(self):
        global live_constraints
        live_constraints += 1
        if dead_constraints > MAX_DEAD_CONSTRAINTS or (
            dead_constraints >= live_constraints and cached_bytes > STALE_CACHE_BYTES
        ):
            clear_stale_cache()

    def __dealloc__(self):
        global live_constraints, dead_constraints
        live_constraints, dead_constraints = live_constraints - 1, dead_constraints + 1
        charge(DEAD_CONSTRAINT_BYTES)
