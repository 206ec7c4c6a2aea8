"""The errors that this library raises."""


class ConstraintError(ValueError):
    """The base of all our errors. The message says what is wrong, where, and how to mend it."""


class LimitError(ConstraintError):
    """A resource limit was exceeded. The message names the limit."""
