"""Positions in an output, linked into a tree so that none is worked out twice.

A processor call runs on a CPU cache that the logits have just flushed, where each line of Python
costs about a fiftieth of the whole call. So the ordinary step forward is compiled.
"""

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy


@cython.final
cdef class Step:
    """A guide's state after some tokens, with the steps that have been taken from it."""

    cdef readonly object guide      # None once the output has ended
    cdef readonly object state
    cdef public dict following
    cdef readonly object wider_row  # the constraint's own row, if a budget has restricted it
    cdef object known_row

    def __cinit__(self, guide=None, state=None):
        self.guide, self.state, self.following = guide, state, {}

    cpdef row(self):
        """Return the tokens that may come next, or None if the output has ended."""
        if self.known_row is None and self.guide is not None:
            self.wider_row = self.guide.wider_row(self.state)
            self.known_row = self.guide.row(self.state)
        return self.known_row

    cpdef Step after(self, token_id, tuple eos_token_ids):
        """Return the step that a token leads to, whether or not it is allowed."""
        if self.guide is None:
            return ASTRAY if self is ASTRAY else PAST_EOS
        step = self.following.get(token_id)
        if step is None:
            state = self.guide.step(self.state, token_id)
            if state is None:
                return ASTRAY
            step = AT_EOS if token_id in eos_token_ids else Step.__new__(Step, self.guide, state)
            self.following[token_id] = step
        return step


AT_EOS = Step()
PAST_EOS = Step()
ASTRAY = Step()


def rows_of(list steps not None):
    return [(<Step?>step).row() for step in steps]


def any_restricted(list steps not None):
    """Tell whether a budget has restricted any of the rows, which must have been asked for."""
    for step in steps:
        if (<Step?>step).wider_row is not None:
            return True
    return False


cpdef Step extended(Step step, bytes earlier, bytes row, tuple eos_token_ids):
    """Return the step of a row that is `earlier` and one more id, and None for any other."""
    cdef int64_t token_id
    cdef Py_ssize_t size = len(earlier)
    if step is None or len(row) != size + <Py_ssize_t>sizeof(token_id):
        return None
    if memcmp(<char*>row, <char*>earlier, size):
        return None
    memcpy(&token_id, <char*>row + size, sizeof(token_id))
    return step.after(token_id, eos_token_ids)


@cython.final
cdef class Call:
    """One call to the processor. It never changes, so an interrupt cannot leave it half made."""

    cdef readonly object run
    cdef readonly Py_ssize_t prompt_length
    cdef readonly list roots  # where each constraint starts in this generation
    cdef readonly list rows
    cdef readonly list steps
    cdef Py_ssize_t grown     # rows followed since the trees were last cut back

    def __cinit__(
        self, run, prompt_length, list roots not None, list rows not None, list steps not None, grown
    ):
        self.run, self.prompt_length, self.roots = run, prompt_length, roots
        self.rows, self.steps, self.grown = rows, steps, grown

    def stepped(self, list rows not None, tuple eos_token_ids, Py_ssize_t most_grown):
        """Return the next call if every row is extended in its place and some output goes on."""
        cdef Step step
        cdef list steps = []
        cdef bint goes_on = False
        cdef Py_ssize_t index
        if len(rows) != len(self.rows):
            return None
        for index in range(len(rows)):
            step = extended(self.steps[index], self.rows[index], rows[index], eos_token_ids)
            if step is None:
                return None
            goes_on |= step.guide is not None
            steps.append(step)
        return self.followed_by(rows, steps, most_grown) if goes_on else None

    cpdef Call followed_by(self, list rows, list steps, Py_ssize_t most_grown):
        """What is cut from the trees is worked out again if it is needed."""
        cdef Py_ssize_t grown = self.grown + len(rows)
        if grown > most_grown:
            grown = 0
            for root in self.roots:
                root.following = {}
        return Call.__new__(Call, self.run, self.prompt_length, self.roots, rows, steps, grown)
