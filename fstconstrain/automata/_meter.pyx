"""The work that a thread's current step may still do."""

from cpython.contextvars cimport get_value
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t

from fstconstrain import limits
from fstconstrain.errors import LimitError

cdef extern from *:
    """
    #ifdef _MSC_VER
    #define PER_THREAD __declspec(thread)
    #else
    #define PER_THREAD _Thread_local
    #endif
    typedef struct { int64_t left, done; int open_callbacks; } Meter;
    static PER_THREAD Meter meter;
    """
    ctypedef struct Meter:
        int64_t left
        int64_t done
        int open_callbacks
    Meter meter

cdef object local_limits = limits.local_limits
cdef int64_t default_work


def read_limits(defaults):
    global default_work
    default_work = defaults.max_step_work


limits.watch_limits(read_limits)


cdef int renew_work() except -1:
    # What a rule does to build its body is part of the step that asked for it.
    if not meter.open_callbacks:
        changes = get_value(local_limits)
        meter.left = default_work if changes is None else changes.get("max_step_work", default_work)
    return 0


cdef int spend(int64_t work) except -1:
    cdef Meter* ours = &meter
    cdef int64_t before = ours.left
    ours.left -= work
    if ours.left < 0:
        ours.left = -1
        raise limits.exceeded("max_step_work", "the work for one step")
    ours.done += work
    if before >> 16 != ours.left >> 16:
        PyErr_CheckSignals()
    return 0


cdef int64_t work_left() noexcept:
    return meter.left


cdef object call_back(object function, tuple arguments):
    meter.open_callbacks += 1
    try:
        return function(*arguments)
    finally:
        meter.open_callbacks -= 1


cdef int too_deep() except -1:
    raise LimitError(
        f"the constraint nests more than {<int>MAX_DEPTH:,} parts at one place; flatten it "
        "(unlike max_nesting, this bound is fixed by the size of the stack)"
    )


def as_one_step(function, *arguments):
    """Call a function whose many operations must share one allowance of work."""
    renew_work()
    return call_back(function, arguments)


def charge_step(work):
    """Count work done in Python against the step that asked for it, if one did."""
    if meter.open_callbacks:
        spend(<int64_t>min(work, 1 << 60))


def count_work():
    """Return the work of all this thread's steps so far."""
    return meter.done
