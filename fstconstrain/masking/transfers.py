"""Copies between the host and a device that wait for as little as the device allows.

Only CUDA copies without blocking. Elsewhere that is unsafe: an Apple GPU reads the source later,
when it may have been freed (pytorch#189690).
"""

from collections.abc import Callable, Hashable, Sequence

import torch


def is_asynchronous(device: torch.device) -> bool:
    return device.type == "cuda" and torch.cuda.is_initialized()  # type: ignore[no-untyped-call]


def send(values: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
    """Copy into `target`. The source may be changed or freed at once."""
    if not (values.is_cpu and is_asynchronous(target.device)):
        return target.copy_(values)
    return target.copy_(_pinned_like(values).copy_(values), non_blocking=True)


def sent(values: torch.Tensor | Sequence[int], device: torch.device) -> torch.Tensor:
    """Return a tensor, or some numbers, on `device`."""
    if not isinstance(values, torch.Tensor):
        values = torch.tensor(values, dtype=torch.int64, device="cpu")
    if values.device == device:
        return values
    return send(values, torch.empty(values.shape, dtype=values.dtype, device=device))


def fetch(tensor: torch.Tensor) -> Callable[[], torch.Tensor]:
    """Start a copy to the host, and return what waits for it, and for no work queued later."""
    if not is_asynchronous(tensor.device):
        copied = tensor.to("cpu", copy=True)
        return lambda: copied
    staged = _pinned_like(tensor).copy_(tensor, non_blocking=True)
    done = torch.cuda.current_stream(tensor.device).record_event()

    def wait() -> torch.Tensor:
        done.synchronize()
        return staged

    return wait


def queue_of(device: torch.device) -> Hashable:
    """Name the queue that work for `device` now goes to. Only work in one queue is ordered."""
    return torch.cuda.current_stream(device).cuda_stream if is_asynchronous(device) else None


def _pinned_like(tensor: torch.Tensor) -> torch.Tensor:
    """This memory outlives its copy: torch's allocator holds it until the stream has got there."""
    return torch.empty(tensor.shape, dtype=tensor.dtype, device="cpu", pin_memory=True)
