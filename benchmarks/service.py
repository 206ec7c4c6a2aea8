"""What large and hostile inputs cost, and whether memory stays flat in a long-running process.

    python benchmarks/service.py inputs --tokenizer NAME [--corpus MASKBENCH_FOLDER] [--only WORD]
    python benchmarks/service.py memory --tokenizer NAME [--only WORD]

Each input runs to its first mask in a process of its own, under caps on address space and CPU
time. The exit status is 1 if any goes past a bound, or ends in anything but a `ConstraintError`.
It needs Linux.
"""

import argparse
import json
import sys
from functools import partial
from pathlib import Path

from service_caps import in_new_process, run_capped
from service_inputs import EXCESSIVE, ORDINARY
from service_loads import LOADS, memory_curve

import fstconstrain as fc

MAX_SECONDS = 5


def read_vocabulary(name):
    from transformers import AutoTokenizer

    return fc.Vocabulary.from_tokenizer(AutoTokenizer.from_pretrained(name))


def largest_schemas(folder, count=10):
    paths = sorted(folder.glob("*.json"), key=lambda path: -path.stat().st_size)[:count]
    schemas = {path.stem: json.loads(path.read_text("utf-8"))["schema"] for path in paths}
    return {name: partial(fc.json_schema, schema) for name, schema in schemas.items()}


def report_inputs(vocabulary, corpus, words):
    """Print a line for each input, and return how many miss their bound."""
    ordinary = ORDINARY | (largest_schemas(corpus) if corpus else {})
    fc.regex("a").compile(vocabulary)  # A service prepares its vocabulary once.
    misses = 0
    for name, make in (ordinary | EXCESSIVE).items():
        if is_chosen(name, words):
            verdict, detail, seconds, megabytes = run_capped(make, vocabulary)
            allowed = ("works",) if name in ordinary else ("works", "refused")
            missed = verdict not in allowed or seconds > MAX_SECONDS
            misses += missed
            figures = f"{seconds:5.2f} s {megabytes:5.0f} MB"
            print(f"{'MISS' if missed else '':4} {name:42.42} {verdict:7} {figures} {detail:.90}")
    return misses


def report_memory(vocabulary, words):
    print("Peak resident MB in each tenth of the load")
    for name, (_, count) in LOADS.items():
        if is_chosen(name, words):
            curve = in_new_process(memory_curve, name, vocabulary, count)
            print(f"{count:9,} {name:28}", *(f"{megabytes:5.0f}" for megabytes in curve))


def is_chosen(name, words):
    return not words or any(word in name for word in words)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["inputs", "memory"])
    parser.add_argument("--tokenizer", required=True)
    parser.add_argument("--corpus", type=Path, help="MaskBench's data folder")
    parser.add_argument("--only", nargs="+", help="keep the cases whose name holds one of these")
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    vocabulary = in_new_process(read_vocabulary, options.tokenizer)
    if options.what == "memory":
        report_memory(vocabulary, options.only)
    elif report_inputs(vocabulary, options.corpus, options.only):
        sys.exit(1)


if __name__ == "__main__":
    main()
