"""What reasoning about shapes costs: states for each question, and work for the step that asks."""

import functools
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from fstconstrain.automata import as_one_step, charge_step
from fstconstrain.limits import exceeded, get_limits, too_deep

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_WORK_PER_QUESTION = 500
_WORK_PER_STATE = 80


class _States(threading.local):
    left: float | None = None


_states = _States()


def metered(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Give each outermost call `max_states` states to `spend`, and a bounded stack."""

    @functools.wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if _states.left is not None:
            return function(*args, **kwargs)
        try:
            _states.left = get_limits().max_states
            charge_step(_WORK_PER_QUESTION)
            return as_one_step(functools.partial(function, *args, **kwargs))
        except RecursionError:
            raise too_deep() from None
        finally:
            _states.left = None

    return run


def spend(states: float = 1) -> None:
    """Count about one alternative made, or one state searched."""
    if _states.left is not None:
        _states.left -= states
        if _states.left < 0:
            raise exceeded("max_states", "combining the schema's keywords")
    charge_step(_WORK_PER_STATE * states)
