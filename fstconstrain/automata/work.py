"""The one meter of work, as Python code draws on it.

A *step* is one mask, one token or one construction. All that it does, in the automata or around
them, counts against one allowance of `max_step_work`, in units of about a tenth of a microsecond.
"""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from fstconstrain.automata._meter import as_one_step, charge_step
from fstconstrain.errors import LimitError
from fstconstrain.limits import check_limit, exceeded

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def one_step(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make each call a step, or a part of the step that makes it."""

    @functools.wraps(function)
    def run(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        return as_one_step(lambda: function(*args, **kwargs))

    return run


class Work:
    """A task within a step, which the errors name."""

    def __init__(self, task: str) -> None:
        self._task = task

    def spend(self, amount: int) -> None:
        try:
            charge_step(amount)
        except LimitError:
            raise exceeded("max_step_work", f"the work of {self._task}") from None

    def check_states(self, count: int) -> None:
        check_limit("max_states", count, f"the number of states for {self._task}")
