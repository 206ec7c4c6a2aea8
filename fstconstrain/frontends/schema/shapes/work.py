"""The meter that bounds each piece of reasoning about shapes."""

import functools
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from fstconstrain.limits import exceeded, get_limits, too_deep

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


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
            _meter.left = get_limits().max_states
            return function(*args, **kwargs)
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
