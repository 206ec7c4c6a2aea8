"""A position in a pattern."""

from fstconstrain.frontends.regex.errors import RegexError
from fstconstrain.limits import exceeded, get_limits


cdef class Scanner:
    def __init__(self, pattern, str flags=""):
        self.pattern = str.__str__(pattern)  # It may be of a subclass.
        self.flags = flags
        self.limits = get_limits()
        self.parts_left = self.limits.max_states

    cdef Py_UCS4 ahead(self, Py_ssize_t distance) noexcept:
        """Return a character that is still to be read. Past the end it is NUL."""
        return self.pattern[self.at + distance] if self.at + distance < len(self.pattern) else 0

    cpdef bint take(self, str text) except -1:
        if not self.pattern.startswith(text, self.at):
            return False
        self.at += len(text)
        return True

    cpdef take_match(self, syntax):
        match = syntax.match(self.pattern, self.at)
        if match:
            self.at = match.end()
        return match

    cpdef int count_parts(self, Py_ssize_t count) except -1:
        self.parts_left -= count
        if self.parts_left < 0:
            raise exceeded("max_states", "the number of parts in the pattern")
        return 0

    def error(self, reason, position=None):
        return RegexError(reason, self.pattern, self.at if position is None else position)
