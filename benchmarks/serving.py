"""Time vLLM's structured-output manager on our back end, and on its XGrammar and llguidance ones.

    python -m benchmarks serving --corpus FOLDER [--tokenizer NAME] [--peers guidance]

It needs vLLM, and no model. Each request has a schema of its own from MaskBench and a budget of
its own, and writes a valid instance. Times are the CPU's, over all threads.
"""

import gc
import json
import logging
import os
import random
from time import process_time

import numpy as np
from vllm.v1.structured_output.backend_guidance import validate_guidance_grammar
from vllm.v1.structured_output.backend_xgrammar import validate_xgrammar_grammar

from benchmarks.harness.arguments import add_shared
from benchmarks.harness.bitmasks import allows
from benchmarks.harness.corpus import read_cases
from benchmarks.harness.loading import load_tokenizer
from benchmarks.harness.tables import print_table
from benchmarks.side_by_side.vllm_engine import Engine
from fstconstrain.integrations.vllm import register

OURS = "fstconstrain"
# vLLM runs these in another process, so they are not timed. Ours would only warm our caches.
CHECKS = {"xgrammar": validate_xgrammar_grammar, "guidance": validate_guidance_grammar}


def start(engine, backend, schema, max_tokens):
    """Return a request and the time to its first mask, or None if the schema is refused."""
    params = engine.params({"json": json.dumps(schema)}, max_tokens=max_tokens)
    params.structured_outputs._backend = backend
    try:
        if backend in CHECKS:
            CHECKS[backend](params)
        began = process_time()
        request = engine.add(params)
        engine.masks([request])
    except Exception:
        return None
    return request, process_time() - began


def time_steps(engine, requests, outputs):
    """Return each back end's time for each step, and the size of each step's batch.

    The back ends take turns. A request leaves all their batches once one of them masks its token.
    """
    seconds, sizes, live = {backend: [] for backend in requests}, [], list(outputs)
    while live := [name for name in live if len(sizes) < len(outputs[name]) - 1]:
        step, refused = len(sizes), set()
        for backend, started in requests.items():
            batch = [started[name] for name in live]
            tokens = [outputs[name][step : step + 1] for name in live]
            for request, token in zip(batch, tokens, strict=True):
                request.append_output_token_ids(token)
            began = process_time()
            taken = list(map(engine.manager.accept_tokens, batch, tokens))
            rows = engine.masks(batch)
            seconds[backend].append(process_time() - began)
            for name, row, is_taken in zip(live, rows, taken, strict=True):
                if not (is_taken and allows(row, outputs[name][step + 1])):
                    refused.add(name)
        sizes.append(len(live))
        live = [name for name in live if name not in refused]
    return {backend: np.array(each) for backend, each in seconds.items()}, np.array(sizes)


def lets_through(engine, request, tokens):
    """Tell whether the masks allow an output and then EOS. The request starts anew."""
    request.structured_output_request.grammar = engine.manager._create_grammar(
        request, engine.manager._get_backend(request.sampling_params.structured_outputs._backend)
    )
    return all(
        allows(engine.masks([request])[0], token) and engine.manager.accept_tokens(request, [token])
        for token in [*tokens, engine.tokenizer.eos_token_id]
    )


def judge(engine, started, cases):
    """Count the schemas that are right, refused, too strict and too loose."""
    counts = dict.fromkeys(
        ["right", "refused", "a valid instance masked", "an invalid one let by"], 0
    )
    right, refused, strict, loose = counts
    for case in cases:
        if case.name not in started:
            counts[refused] += 1
            continue
        verdicts = [lets_through(engine, started[case.name], tokens) for tokens in case.outputs]
        wrong = {valid for valid, got in zip(case.validity, verdicts, strict=True) if valid != got}
        counts[loose if False in wrong else strict if wrong else right] += 1
    return counts


def add_arguments(parser):
    add_shared(parser, "tokenizer", required=["corpus"])
    parser.add_argument("--requests", type=int, default=256)
    parser.add_argument("--peers", nargs="+", choices=list(CHECKS), default=list(CHECKS))
    parser.add_argument("--leave-out", nargs="+", default=[], metavar="NAME")


def main(options):
    os.environ["FSTCONSTRAIN_VLLM"] = "1"
    register()
    logging.disable(logging.ERROR)
    tokenizer = load_tokenizer(options.tokenizer)
    cases = read_cases(options.corpus, tokenizer, 2 * options.requests)
    cases = [case for case in cases if case.name not in options.leave_out][: options.requests]
    engine = Engine(options.tokenizer, len(tokenizer), batch=len(cases))
    backends, draw = [OURS, *options.peers], random.Random(0)
    for backend in backends:  # Each reads the vocabulary.
        start(engine, backend, {"type": "null"}, 9)
    gc.freeze()  # As vLLM does.

    requests, first = {each: {} for each in backends}, {each: {} for each in backends}
    for case in cases:
        # Every instance fits, so that the budget decides no verdict.
        max_tokens = 8 + int(max(map(len, case.outputs)) * draw.uniform(1.2, 4))
        for backend in backends:
            if found := start(engine, backend, case.schema, max_tokens):
                requests[backend][case.name], first[backend][case.name] = found
    outputs = {
        case.name: [*case.first_valid, tokenizer.eos_token_id]
        for case in cases
        if all(case.name in each for each in requests.values())
    }
    steps, sizes = time_steps(engine, requests, outputs)
    firsts = {backend: [first[backend][name] for name in outputs] for backend in backends}

    figures = {
        "First mask, median (ms)": lambda backend: 1e3 * np.median(firsts[backend]),
        "First mask, mean (ms)": lambda backend: 1e3 * np.mean(firsts[backend]),
        "A step, for each request in it, mean (µs)": lambda backend: (
            1e6 * steps[backend].sum() / sizes.sum()
        ),
        "A step of the first 50, mean (ms)": lambda backend: 1e3 * steps[backend][:50].mean(),
        "The slowest step (ms)": lambda backend: 1e3 * steps[backend].max(),
    }
    rows = []
    for name, figure in figures.items():
        ours, *peers = map(figure, backends)
        rows.append([name, ours, *peers, f"{ours / min(peers):.2f}"])
    title = f"{len(outputs)} requests that all accept, {sizes.sum():,} masks"
    print_table(title, ["", *backends, "to the better peer"], rows)
    counts = [judge(engine, requests[backend], cases) for backend in backends]
    rows = [[verdict, *(each[verdict] for each in counts)] for verdict in counts[0]]
    print_table(f"{len(cases)} schemas", ["", *backends], rows)
