"""Time a server's two calls beside its peers': filling a batch's bitmasks, and applying them.

    python benchmarks/batches.py --tokenizer google/gemma-3-270m --corpus FOLDER [--device cuda]

Each request has a schema of its own from MaskBench, and stands at a random place in a valid
instance. At each step all take their next token, so most masks are first visits.
"""

import argparse
import gc
import json
import random
import statistics
import time
from functools import partial
from pathlib import Path

import llguidance.hf
import llguidance.numpy
import numpy as np
import torch
import xgrammar
from side_by_side.corpus import read_cases
from transformers import AutoTokenizer

import fstconstrain as fc
from fstconstrain.masking import kernels, plain

STEPS = 50


def start_requests(tokenizer, vocabulary, cases, count):
    """Return our matchers, llguidance's, and the tokens that each request has yet to take."""
    theirs, draw, requests = llguidance.hf.from_tokenizer(tokenizer), random.Random(0), []
    for case in cases:
        tokens = case.outputs[case.labels.index(True)]
        grammar = json.dumps({"grammars": [{"json_schema": case.schema}]})
        peer = llguidance.LLMatcher(theirs, grammar, log_level=0)
        if len(tokens) <= STEPS or peer.is_error() or peer.validate_tokens(tokens) < len(tokens):
            continue
        matcher = fc.json_schema(case.schema).compile(vocabulary).matcher()
        place = draw.randrange(len(tokens) - STEPS)
        # A second constraint checks the instance, so that the first one's states stay cold.
        if fc.json_schema(case.schema).matches(vocabulary.decode(tokens)):
            assert all(map(matcher.consume, tokens[:place]))
            assert peer.consume_tokens(tokens[:place])
            requests.append((matcher, peer, tokens[place:]))
        if len(requests) == count:
            return zip(*requests, strict=True)
    raise SystemExit(f"the corpus has only {len(requests)} schemas that both engines take")


def timed(function, device=None):
    wait = torch.accelerator.synchronize if device and device.type != "cpu" else lambda: None
    wait()
    start = time.perf_counter()
    function()
    wait()
    return time.perf_counter() - start


def take_all(consume, matchers, tokens):
    assert all(map(consume, matchers, tokens))


def report_filling(vocabulary, ours, peers, rests):
    bitmask = np.ones((len(ours), (vocabulary.size + 31) // 32), np.int32)
    executor, indexed = (
        llguidance.LLExecutor(num_threads=1),
        [*zip(peers, range(len(peers)), strict=True)],
    )
    fill_theirs = partial(llguidance.numpy.fill_next_token_bitmask_par, executor, indexed, bitmask)
    fill_ours = partial(fc.fill_bitmasks, ours, bitmask)
    rounds = []
    for step in range(STEPS):
        # Each pair is llguidance's time and ours.
        filling, again = [[timed(fill_theirs), timed(fill_ours)] for _ in range(2)]
        tokens = [rest[step] for rest in rests]
        taking = [
            timed(partial(take_all, llguidance.LLMatcher.consume_token, peers, tokens)),
            timed(partial(take_all, fc.Matcher.consume, ours, tokens)),
        ]
        rounds.append([filling, again, taking])
    filling, again, taking = np.array(rounds).transpose(1, 0, 2)
    print(f"| {len(ours)} requests | ours, ms | llguidance, ms | ratio |\n|---|---|---|---|")
    for name, (theirs, mine) in {
        "filling, the first call": filling[0],
        "filling, later calls, mean": filling[1:].mean(axis=0),
        "filling, later calls, median": np.median(filling[1:], axis=0),
        "consuming and filling, mean": (filling[1:] + taking[:-1]).mean(axis=0),
        "filling the same states again, mean": again.mean(axis=0),
    }.items():
        print(f"| {name} | {mine * 1e3:.2f} | {theirs * 1e3:.2f} | {mine / theirs:.2f} |")
    return torch.from_numpy(bitmask)


def report_applying(bitmask, width, device):
    print("\n| type | batch | call | ours, µs | XGrammar, µs | ratio |\n" + "|---" * 6 + "|")
    for dtype in torch.float32, torch.bfloat16:
        for batch in 1, 16:
            scores = torch.randn(batch, width, device=device).to(dtype)
            logits, slots = scores.clone(), torch.arange(batch, device=device)
            ways = {
                "apply_bitmask": (partial(fc.apply_bitmask, logits), "auto"),
                "plain torch, in place": (partial(plain.apply, logits, lines=None), "torch_native"),
                "plain torch, new scores": (
                    partial(plain.masked, scores, slots=slots),
                    "torch_native",
                ),
            }
            if device.type == "cuda":
                ways["Triton, new scores"] = partial(kernels.masked, scores, slots=slots), "auto"
            for name, (ours, backend) in ways.items():
                theirs = partial(xgrammar.apply_token_bitmask_inplace, logits, backend=backend)
                parts = [
                    part.to(device) for part in bitmask.split(batch)[:64] if len(part) == batch
                ]
                times = [
                    [timed(partial(call, bits), device) for call in (ours, theirs)]
                    for bits in parts
                ]
                # The first pair may compile a kernel.
                mine, peer = map(statistics.mean, zip(*times[1:], strict=True))
                figures = f"{mine * 1e6:.0f} | {peer * 1e6:.0f} | {mine / peer:.2f}"
                print(f"| {dtype} | {batch} | {name} | {figures} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tokenizer", default="HuggingFaceTB/SmolLM2-135M-Instruct")
    parser.add_argument("--corpus", type=Path, required=True, help="MaskBench's data folder")
    parser.add_argument("--requests", type=int, default=256)
    parser.add_argument("--device", type=torch.device, default="cpu")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    tokenizer = AutoTokenizer.from_pretrained(arguments.tokenizer)
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    cases = read_cases(arguments.corpus, tokenizer)
    requests = start_requests(tokenizer, vocabulary, cases, arguments.requests)
    gc.freeze()  # As servers do. Or one collection of the corpus would count as a mask's time.
    report_applying(report_filling(vocabulary, *requests), vocabulary.size, arguments.device)


if __name__ == "__main__":
    main()
