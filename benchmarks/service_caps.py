"""Run an input to its first mask in a process of its own, under caps on memory and CPU time."""

import resource
import time
from typing import NamedTuple

import fstconstrain as fc
from benchmarks.harness.processes import ChildDied, in_fork
from benchmarks.service_inputs import EXCESSIVE, ORDINARY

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
        return first_mask(make, vocabulary)

    try:
        return in_fork(run)
    except ChildDied as error:
        return Outcome("fault", str(error), 0, 0)


def run_named(names, vocabulary):
    inputs = ORDINARY | EXCESSIVE
    return {name: run_capped(inputs[name], vocabulary) for name in names}
