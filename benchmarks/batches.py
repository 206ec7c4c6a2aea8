"""Time a server's two calls beside its peers': filling a batch's bitmasks, and applying them.

    python -m benchmarks batches --tokenizer google/gemma-3-270m --corpus FOLDER [--device cuda]

Each request has a schema of its own from MaskBench, and stands at a random place in a valid
instance. At each step all take their next token, so most masks are first visits.
"""

import gc
import json
import random
import statistics
from functools import partial

import llguidance.hf
import llguidance.numpy
import numpy as np
import torch
import xgrammar

import fstconstrain as fc
from benchmarks.harness.arguments import add_shared
from benchmarks.harness.corpus import read_cases
from benchmarks.harness.loading import load_tokenizer
from benchmarks.harness.tables import print_header, print_row, print_table
from benchmarks.harness.timing import seconds_of, use_one_thread
from fstconstrain.masking import kernels, portable

STEPS = 50


def start_requests(tokenizer, vocabulary, cases, count):
    """Return our matchers, llguidance's, and the tokens that each request has yet to take."""
    theirs, draw, requests = llguidance.hf.from_tokenizer(tokenizer), random.Random(0), []
    for case in cases:
        tokens = case.first_valid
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
        filling, again = [[seconds_of(fill_theirs), seconds_of(fill_ours)] for _ in range(2)]
        tokens = [rest[step] for rest in rests]
        taking = [
            seconds_of(take_all, llguidance.LLMatcher.consume_token, peers, tokens),
            seconds_of(take_all, fc.Matcher.consume, ours, tokens),
        ]
        rounds.append([filling, again, taking])
    filling, again, taking = np.array(rounds).transpose(1, 0, 2)
    times = {
        "filling, the first call": filling[0],
        "filling, later calls, mean": filling[1:].mean(axis=0),
        "filling, later calls, median": np.median(filling[1:], axis=0),
        "consuming and filling, mean": (filling[1:] + taking[:-1]).mean(axis=0),
        "filling the same states again, mean": again.mean(axis=0),
    }
    rows = [[name, mine * 1e3, peer * 1e3, mine / peer] for name, (peer, mine) in times.items()]
    print_table(f"{len(ours)} requests", ["", "ours (ms)", "llguidance (ms)", "ratio"], rows)
    return torch.from_numpy(bitmask)


def report_applying(bitmask, width, device):
    print_header("Masking", ["type", "batch", "call", "ours (µs)", "XGrammar (µs)", "ratio"])
    for dtype in torch.float32, torch.bfloat16:
        for batch in 1, 16:
            scores = torch.randn(batch, width, device=device).to(dtype)
            logits, slots = scores.clone(), torch.arange(batch, device=device)
            ways = {
                "apply_bitmask": (partial(fc.apply_bitmask, logits), "auto"),
                "portable torch, in place": (
                    partial(portable.apply, logits, lines=None),
                    "torch_native",
                ),
                "portable torch, new scores": (
                    partial(portable.masked, scores, slots=slots),
                    "torch_native",
                ),
            }
            if scores.is_cuda:
                ways["Triton, new scores"] = partial(kernels.masked, scores, slots=slots), "auto"
            for name, (ours, backend) in ways.items():
                theirs = partial(xgrammar.apply_token_bitmask_inplace, logits, backend=backend)
                parts = [
                    part.to(device) for part in bitmask.split(batch)[:64] if len(part) == batch
                ]
                times = [
                    [seconds_of(call, bits, device=device) for call in (ours, theirs)]
                    for bits in parts
                ]
                # The first pair may compile a kernel.
                mine, peer = map(statistics.mean, zip(*times[1:], strict=True))
                print_row([str(dtype), batch, name, mine * 1e6, peer * 1e6, mine / peer])


def add_arguments(parser):
    add_shared(parser, "tokenizer", "device", required=["corpus"])
    parser.add_argument("--requests", type=int, default=256)


def main(options):
    use_one_thread()
    tokenizer = load_tokenizer(options.tokenizer)
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    cases = read_cases(options.corpus, tokenizer)
    requests = start_requests(tokenizer, vocabulary, cases, options.requests)
    gc.freeze()  # As servers do. Or one collection of the corpus would count as a mask's time.
    report_applying(report_filling(vocabulary, *requests), vocabulary.size, options.device)
