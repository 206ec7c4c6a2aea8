"""Taking the batches of a call to `generate` through one manager, all together."""

from __future__ import annotations

import copy
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import torch

from fstconstrain.errors import ConstraintError
from fstconstrain.generation.continuous.hook import install
from fstconstrain.generation.continuous.options import Continuous
from fstconstrain.generation.continuous.processor import Line, RaggedProcessor
from fstconstrain.generation.output import Output
from fstconstrain.masking.transfers import sent

_SECONDS_BETWEEN_LOOKS = 0.2


class Requests(NamedTuple):
    """Lines that share a processor. Each may take `steps` tokens."""

    processor: RaggedProcessor
    lines: list[Line]
    steps: int


def run_together(
    model: Any, continuous: Continuous, batches: Sequence[Requests]
) -> Iterator[tuple[int, list[Output]]]:
    """Yield each batch's number and outputs, as soon as all its lines have ended."""
    places = {
        f"{number}.{at}": (number, line)
        for number, batch in enumerate(batches)
        for at, line in enumerate(batch.lines)
    }

    def mask(states: list[Any], scores: torch.Tensor) -> None:
        grouped: dict[int, dict[int, Line]] = defaultdict(dict)
        for at, state in enumerate(states):
            number, line = places[state.request_id]
            line.request, grouped[number][at] = state, line
        for number, lines in grouped.items():
            rows = slice(None) if len(grouped) == 1 else sent([*lines], scores.device)
            scores[rows] = batches[number].processor.masked_lines([*lines.values()], scores[rows])

    lengths = [len(line.prompt) + batches[number].steps for number, line in places.values()]
    end_ids = list(batches[0].processor.vocabulary.eos_token_ids)
    with _started(model, continuous, lengths, end_ids) as manager:
        install(manager, mask)
        for name, (number, line) in places.items():
            manager.add_request(line.prompt, name, batches[number].steps, eos_token_id=end_ids)
        left = Counter(number for number, _ in places.values())
        failures: dict[Line, str] = {}
        while left.total():
            result = manager.get_result(timeout=_SECONDS_BETWEEN_LOOKS)
            if result is None and not manager.is_running():
                raise ConstraintError("the manager of continuous batching stopped by itself")
            if result is not None:
                number, line = places[result.request_id]
                left[number] -= 1
                if result.error is not None:
                    failures[line] = result.error
                if not left[number]:
                    yield number, _outputs(batches[number], failures)


def _outputs(batch: Requests, failures: dict[Line, str]) -> list[Output]:
    outputs = batch.processor.outputs_of(batch.lines)
    batch.processor.reset()  # Lets go of the batch's states.
    for at, line in enumerate(batch.lines):
        if line in failures:
            error = ConstraintError(f"continuous batching gave up: {failures[line]}")
            outputs[at] = replace(outputs[at], complete=False, error=error, _is_cut_short=True)
    return outputs


@contextmanager
def _started(
    model: Any, continuous: Continuous, lengths: list[int], end_ids: list[int]
) -> Iterator[Any]:
    """The manager's thread keeps what killed it to itself, so that is raised here."""
    sampling = copy.copy(continuous.sampling)
    sampling.eos_token_id = end_ids
    modes = {module: module.training for module in model.modules()}
    manager = model.init_continuous_batching(sampling, continuous.sized(model, lengths))
    manager.start()
    try:
        yield manager
    finally:
        manager.stop(hard_stop=True)
        manager.destroy()
        for module, is_training in modes.items():
            module.training = is_training
        for keeper in manager, manager.background_thread_status:
            if (error := getattr(keeper, "fatal_error", None)) is not None:
                raise error from None
