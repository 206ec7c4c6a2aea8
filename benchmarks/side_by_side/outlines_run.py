"""Time Outlines 0.0.34 by the method of the paper's Appendix C, in Outlines' own environment.

Reads a JSON job on standard input, and prints the times as JSON on its last line.
"""

import json
import sys
from statistics import mean
from time import perf_counter

import outlines
import torch
from outlines.fsm.fsm import RegexFSM
from outlines.fsm.json_schema import build_regex_from_schema
from outlines.models.transformers import TransformerTokenizer

STEPS = 100


def compile_time(source, tokenizer):
    began = perf_counter()
    pattern = source if isinstance(source, str) else build_regex_from_schema(json.dumps(source))
    automaton = RegexFSM(pattern, tokenizer)
    return perf_counter() - began, automaton


def step_time(automaton, size):
    """Find the start state's tokens, build a vector of them, and advance by the first."""
    began = perf_counter()
    for _ in range(STEPS):
        allowed = automaton.allowed_token_ids(automaton.first_state)
        mask = torch.zeros(size, dtype=torch.bool)
        mask[allowed] = True
        automaton.next_state(automaton.first_state, allowed[0])
    return (perf_counter() - began) / STEPS


def main():
    job = json.load(sys.stdin)
    torch.set_num_threads(1)
    outlines.disable_cache()
    tokenizer = TransformerTokenizer(job["tokenizer"])
    compile_time("warm[ -]up", tokenizer)
    baseline = mean(compile_time("x", tokenizer)[0] for _ in range(job["runs"]))
    results = {}
    for name, source in job["sources"].items():
        runs = [compile_time(source, tokenizer) for _ in range(job["runs"])]
        results[name] = {
            "compile": mean(seconds for seconds, _ in runs) - baseline,
            "step": step_time(runs[0][1], len(tokenizer.vocabulary)),
        }
    print(json.dumps({"baseline": baseline, "results": results}))


if __name__ == "__main__":
    main()
