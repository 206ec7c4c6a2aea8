"""What large and hostile inputs cost, and whether memory stays flat in a long-running process.

    python -m benchmarks service inputs --tokenizer NAME [--corpus MASKBENCH_FOLDER] [--only WORD]
    python -m benchmarks service memory --tokenizer NAME [--only WORD]

Each input runs to its first mask in a process of its own, under caps on address space and CPU
time. The exit status is 1 if any goes past a bound, or ends in anything but a `ConstraintError`.
It needs Linux.
"""

from functools import partial

import fstconstrain as fc
from benchmarks.harness.arguments import add_shared, is_chosen
from benchmarks.harness.corpus import read_schemas, schema_files
from benchmarks.harness.loading import load_vocabulary
from benchmarks.harness.processes import in_new_process
from benchmarks.service_caps import run_capped
from benchmarks.service_inputs import EXCESSIVE, ORDINARY
from benchmarks.service_loads import LOADS, memory_curve

MAX_SECONDS = 2


def largest_schemas(folder, count=10):
    paths = sorted(schema_files(folder), key=lambda path: -path.stat().st_size)[:count]
    return {name: partial(fc.json_schema, schema) for name, schema, _ in read_schemas(paths)}


def report_inputs(vocabulary, options):
    """Print a line for each input, and return how many miss their bound."""
    ordinary = ORDINARY | (largest_schemas(options.corpus) if options.corpus else {})
    fc.regex("a").compile(vocabulary)  # A service prepares its vocabulary once.
    misses = 0
    for name, make in (ordinary | EXCESSIVE).items():
        if is_chosen(name, options):
            verdict, detail, seconds, megabytes = run_capped(make, vocabulary)
            allowed = ("works",) if name in ordinary else ("works", "refused")
            missed = verdict not in allowed or seconds > MAX_SECONDS
            misses += missed
            figures = f"{seconds:5.2f} s {megabytes:5.0f} MB"
            print(f"{'MISS' if missed else '':4} {name:42.42} {verdict:7} {figures} {detail:.90}")
    return misses


def report_memory(vocabulary, options):
    print("Peak resident MB in each tenth of the load")
    for name, (_, count) in LOADS.items():
        if is_chosen(name, options):
            curve = in_new_process(memory_curve, name, vocabulary, count)
            print(f"{count:9,} {name:28}", *(f"{megabytes:5.0f}" for megabytes in curve))


def add_arguments(parser):
    parser.add_argument("what", choices=["inputs", "memory"])
    add_shared(parser, "corpus", "only", required=["tokenizer"])


def main(options):
    vocabulary = in_new_process(load_vocabulary, options.tokenizer)
    return {"inputs": report_inputs, "memory": report_memory}[options.what](vocabulary, options)
