"""The meter that bounds each piece of reasoning about shapes."""

import functools
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from fstconstrain.automata import charge_step
from fstconstrain.limits import exceeded, get_limits, too_deep

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# One step may call thousands of rules, so each unit also counts as this much of the step's work.
_STEP_WORK_PER_UNIT = 50


class _Meter(threading.local):
    left: float | None = None


_meter = _Meter()


def metered(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Give each outermost call `max_states` units to `spend`, and a bounded stack."""

    @functools.wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if _meter.left is not None:
            return function(*args, **kwargs)
        try:
            _meter.left = allowance = get_limits().max_states
            result = function(*args, **kwargs)
            charge_step(min(_STEP_WORK_PER_UNIT * (allowance - _meter.left), 1 << 62))
            return result
        except RecursionError:
            raise too_deep() from None
        finally:
            _meter.left = None

    return run


def spend(units: float = 1) -> None:
    """Count work, in units of about one alternative made or one state searched."""
    if _meter.left is not None:
        _meter.left -= units
        if _meter.left < 0:
            raise exceeded("max_states", "combining the schema's keywords")
