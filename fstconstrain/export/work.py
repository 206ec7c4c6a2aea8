"""The cost of one export, held to the limits."""

from fstconstrain.limits import check_limit


class Work:
    """A running total, in units of about a tenth of a microsecond."""

    def __init__(self, task: str) -> None:
        self._task = task
        self._spent = 0

    def spend(self, amount: int) -> None:
        self._spent += amount
        check_limit("max_step_work", self._spent, f"the work of {self._task}")

    def check_states(self, count: int) -> None:
        check_limit("max_states", count, f"the number of states for {self._task}")
