"""The errors and warnings that this library raises."""


class ConstraintError(ValueError):
    """The base of all our errors. The message says what is wrong, where, and how to mend it."""


class LimitError(ConstraintError):
    """A resource limit was exceeded. The message names the limit."""


class AnswerWarning(UserWarning):
    """An output is valid, but the constraint may have changed what the model meant."""


class BudgetWarning(AnswerWarning):
    """The tokens ran out, so an output's ending is the budget's and not the model's."""
