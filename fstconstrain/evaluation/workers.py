"""The processes that share a run: one, or those that `accelerate launch` started."""

import os
from collections.abc import Callable
from typing import Any, TypeVar

from fstconstrain.errors import ConstraintError

Value = TypeVar("Value")

# How torchrun, which accelerate uses, and the MPI launchers tell a process that it has peers.
_SIZE_VARIABLES = ("WORLD_SIZE", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")


class Workers:
    """This process's place among its peers. They exchange messages, and need no shared disk."""

    def __init__(self) -> None:
        self.count, self.index = 1, 0
        self.device: str | None = None
        """The device that the launcher gave this process, if there is a launcher."""
        if any(os.environ.get(name, "1") != "1" for name in _SIZE_VARIABLES):
            state = _joined_state()
            self.count, self.index = state.num_processes, state.process_index
            self.device = str(state.device)

    @property
    def is_main(self) -> bool:
        return self.index == 0

    def gather(self, work: Callable[[], Value]) -> list[Value]:
        """Return every process's result, in order. A refusal in one process is raised in all."""
        if self.count == 1:
            return [work()]
        from accelerate.utils import gather_object

        try:
            outcome: Value | ConstraintError = work()
        except ConstraintError as error:
            outcome = ConstraintError(str(error))
        results: list[Value] = gather_object([outcome])
        for result in results:
            if isinstance(result, ConstraintError):
                raise result
        return results


def _joined_state() -> Any:
    import torch

    try:
        from accelerate import PartialState
    except ImportError:
        raise ConstraintError("sharding needs accelerate; run pip install accelerate") from None
    on_cpu = os.environ.get("ACCELERATE_USE_CPU", "").lower() in ("1", "true")
    return PartialState(cpu=on_cpu or not torch.cuda.is_available())
