"""Time and memory."""

import time
import tracemalloc


def use_one_thread():
    import torch

    torch.set_num_threads(1)


def seconds_of(function, *arguments, clock=time.perf_counter, device="cpu"):
    """Time a call, with the work that it leaves queued on an accelerator."""
    _wait_for(device)
    began = clock()
    function(*arguments)
    _wait_for(device)
    return clock() - began


def _wait_for(device):
    if device != "cpu":
        import torch

        torch.accelerator.synchronize()


def traced_bytes(function, *arguments):
    """Return the bytes that a call's result holds, and the most that the call held."""
    tracemalloc.start()
    try:
        _result = function(*arguments)
        return tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
