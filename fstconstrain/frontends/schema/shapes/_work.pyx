"""What reasoning about shapes costs: states for each question, and work for the step that asks."""

from cpython.contextvars cimport get_value
from libc.stdint cimport int64_t

from fstconstrain.automata._meter cimport check_depth
from fstconstrain.automata._meter cimport spend as spend_work

import functools

from fstconstrain.automata import as_one_step, charge_step
from fstconstrain.limits import exceeded, get_limits, local_limits, too_deep, watch_limits

cdef extern from *:
    """
    #ifdef _MSC_VER
    #define PER_THREAD __declspec(thread)
    #else
    #define PER_THREAD _Thread_local
    #endif
    typedef struct { int is_open, depth; double states_left; } Question;
    static PER_THREAD Question question;
    """
    ctypedef struct Question:
        bint is_open
        int depth
        double states_left
    Question question

cdef extern from "Python.h":
    int Py_GetRecursionLimit()

# The fewest calls that a level of nested shapes takes.
cdef int CALLS_PER_LEVEL = 2
cdef int WORK_PER_QUESTION = 500
cdef int WORK_PER_STATE = 80
cdef object default_limits


def keep_defaults(defaults):
    global default_limits
    default_limits = defaults


watch_limits(keep_defaults)


cdef object limits_in_force():
    """Like `get_limits`, for code too hot to call it each time."""
    return default_limits if get_value(local_limits) is None else get_limits()


def metered(function):
    """Give each outermost call `max_states` states to `spend`, and a bounded stack."""

    @functools.wraps(function)
    def run(*args, **kwargs):
        if question.is_open:
            return function(*args, **kwargs)
        question.is_open, question.states_left = True, limits_in_force().max_states
        try:
            charge_step(WORK_PER_QUESTION)
            return as_one_step(functools.partial(function, *args, **kwargs))
        except RecursionError:
            raise too_deep() from None
        finally:
            question.is_open = False

    return run


cpdef int spend(double states=1) except -1:
    """Count about one alternative made, or one state searched."""
    if question.is_open:
        question.states_left -= states
        if question.states_left < 0:
            raise exceeded("max_states", "combining the schema's keywords")
        spend_work(<int64_t>(WORK_PER_STATE * states))
    elif states:
        charge_step(WORK_PER_STATE * states)
    return 0


cdef int check_stack(Py_ssize_t depth) except -1:
    """Hold a compiled recursion to the interpreter's limit, which does not see its calls."""
    if depth * CALLS_PER_LEVEL > Py_GetRecursionLimit():
        raise RecursionError
    return check_depth(depth * CALLS_PER_LEVEL)


cdef int enter() except -1:
    """Count a level of a recursion whose calls do not carry its depth. It ends with `leave`."""
    check_stack(question.depth + 1)
    question.depth += 1
    return 0


cdef void leave() noexcept:
    question.depth -= 1
