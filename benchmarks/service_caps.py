"""Run an input to its first mask in a process of its own, under caps on memory and CPU time."""

import multiprocessing
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from service_inputs import EXCESSIVE, ORDINARY

import fstconstrain as fc

MAX_BYTES = 2 << 30
KILL_SECONDS = 20


class Outcome(NamedTuple):
    verdict: str
    """One of "works", "refused" and "fault"."""
    detail: str
    seconds: float
    megabytes: float


def first_mask(make, vocabulary):
    started = time.process_time()
    try:
        compiled = make().compile(vocabulary)
        verdict, detail = "works" if compiled.allowed_tokens(compiled.start) else "fault", ""
    except fc.ConstraintError as error:
        verdict, detail = "refused", str(error)
    except Exception as error:
        verdict, detail = "fault", repr(error)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Outcome(verdict, detail, time.process_time() - started, peak)


def run_capped(make, vocabulary):
    """Fork under the caps. The caller must not have loaded torch, which alone maps gigabytes."""

    def run():
        resource.setrlimit(resource.RLIMIT_AS, (MAX_BYTES, MAX_BYTES))
        resource.setrlimit(resource.RLIMIT_CPU, (KILL_SECONDS, KILL_SECONDS))
        sender.send(first_mask(make, vocabulary))
        os._exit(0)

    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        child.join()
        return Outcome("fault", f"killed, with exit code {child.exitcode}", 0, 0)
    finally:
        child.join()


def run_named(names, vocabulary):
    inputs = ORDINARY | EXCESSIVE
    return {name: run_capped(inputs[name], vocabulary) for name in names}


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
