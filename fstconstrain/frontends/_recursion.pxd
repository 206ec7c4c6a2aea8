"""Compiled recursions count against the interpreter's limit, which does not see their calls."""

from fstconstrain.automata._meter cimport check_depth


cdef extern from "Python.h":
    int Py_EnterRecursiveCall(const char* where) except *
    void Py_LeaveRecursiveCall()


cdef inline int enter_group(Py_ssize_t depth) except -1:
    """Count a bracket of a pattern or a grammar. It ends with `Py_LeaveRecursiveCall`."""
    check_depth(3 * depth)  # A group is up to three parts: repeat, choice and sequence.
    Py_EnterRecursiveCall("")
    return 0
