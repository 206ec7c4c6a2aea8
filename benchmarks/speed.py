"""Time fstconstrain beside llguidance, XGrammar and GLRMask, in one process and on one thread.

    pip install llguidance xgrammar glrmask matplotlib
    python benchmarks/speed.py --tokenizer google/gemma-3-270m --corpus maskbench/data

Every engine fills a packed mask. No whole constraint comes from a cache: each corpus schema is
met once, and the paper's constraints differ from run to run. Caches of the vocabulary and of
common parts, such as strings, are kept, and start empty.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tracemalloc
from pathlib import Path
from time import perf_counter

os.environ.setdefault("RAYON_NUM_THREADS", "1")
os.environ.setdefault("TOKENIZERS_PARALLELISM", "false")

import torch
from side_by_side import corpus, engines, paper, report
from side_by_side.timing import time_output
from transformers import AutoTokenizer

import fstconstrain as fc
from fstconstrain.automata import clear_cache

PAPER_RUNS = SCALING_RUNS = 11
# The speedups over Outlines in the paper's Table 2: compiling, and one step.
PUBLISHED = {
    "multiple choice": (7970, 29.5),
    "ISO date-time": (7110, 24.3),
    "IP address": (6850, 26.1),
    "quoted text": (13400, 6.5),
    "JSON object": (7240, 33.6),
}
PARTS = ("vocabulary", "corpus", "sample", "paper", "outlines", "scaling", "processor")


class Benchmark:
    def __init__(self, options):
        self.options = options
        self.tokenizer = AutoTokenizer.from_pretrained(options.tokenizer)
        began = perf_counter()
        self.tokens = fc.Vocabulary.from_tokenizer(self.tokenizer)
        self.build_time = perf_counter() - began
        self.end = self.tokenizer.eos_token_id

    def make_engines(self, peers):
        """Return new engines, so that no part warms the caches of another."""
        clear_cache()
        tokens = self.tokens
        fresh = fc.Vocabulary(tokens.tokens, tokens.eos_token_ids, first_tokens=tokens.first_tokens)
        makers = [engines.Ours, *(maker for peer in peers for maker in engines.PEERS[peer])]
        return [make(self.tokenizer, fresh) for make in makers]

    def encode(self, text):
        return self.tokenizer.encode(text, add_special_tokens=False)

    def vocabulary(self):
        tokenizer = AutoTokenizer.from_pretrained(self.options.tokenizer)
        tracemalloc.start()
        held = fc.Vocabulary.from_tokenizer(tokenizer)
        megabytes = tracemalloc.get_traced_memory()[0] / 1e6
        tracemalloc.stop()
        header = ["tokens", "build (s)", "memory held (MB)"]
        report.print_table("Vocabulary", header, [[f"{held.size:,}", self.build_time, megabytes]])

    def corpus(self):
        if self.options.corpus:
            timings = self.time_corpus(["llguidance"], self.options.limit)
            report.print_corpus("MaskBench", timings)

    def sample(self):
        if self.options.corpus:
            timings = self.time_corpus(self.options.peers, self.options.sample)
            report.print_corpus("MaskBench, every engine", timings)
            if self.options.plot:
                report.draw(timings, self.options.plot)

    def time_corpus(self, peers, limit):
        cases = corpus.read_cases(self.options.corpus, self.tokenizer, limit)
        contestants = self.make_engines(peers)
        timings = corpus.time_cases(contestants, cases, self.end)
        corpus.drop_wrong(timings, contestants, cases, self.end)
        return timings

    def paper(self):
        contestants, rows = self.make_engines(self.options.peers), []
        for name, (source, output) in paper.CONSTRAINTS.items():
            runs = [self.paper_totals(engine, source, output) for engine in contestants]
            medians = [statistics.median(each) if each else "refused" for each in runs]
            fastest = min(median for median in medians[1:] if not isinstance(median, str))
            rows.append([name, *medians, f"{medians[0] / fastest:.2f}x", runs[0][0]])
        header = ["constraint", *(engine.name for engine in contestants), "to fastest", "our first"]
        report.print_table("The paper's constraints: compile plus all masks (ms)", header, rows)

    def paper_totals(self, engine, source, output):
        tokens, totals = self.encode(output), []
        for run in range(PAPER_RUNS):
            timing = time_output(engine, paper.varied(source, run), tokens, self.end)
            if timing is None:
                return []
            totals.append(timing.total * 1e3)
        return totals

    def outlines(self):
        if not self.options.outlines_python:
            return
        sources = {name: source for name, (source, _) in paper.CONSTRAINTS.items()}
        job = {
            "tokenizer": self.options.tokenizer,
            "sources": sources,
            "runs": self.options.outlines_runs,
        }
        script = Path(__file__).parent / "side_by_side" / "outlines_run.py"
        command = [self.options.outlines_python, "-P", script]
        printed = subprocess.run(
            command, input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True
        )
        theirs = json.loads(printed.stdout.splitlines()[-1])["results"]
        (ours,) = self.make_engines([])
        self.first_mask_time(ours, "warm[ -]up")
        rows = []
        for name, source in (sources | {"quoted text": "(?P<QUOTED_TEXT>)"}).items():
            first, step = self.first_mask_time(ours, source), self.step_time(ours, source)
            speedups = theirs[name]["compile"] / first, theirs[name]["step"] / step
            compiling = [theirs[name]["compile"], first * 1e3, self.precompile_time(ours, source)]
            rows.append([name, *compiling, speedups[0], PUBLISHED[name][0]])
            rows[-1] += [speedups[1], PUBLISHED[name][1]]
        header = ["constraint", "Outlines (s)", "our first mask (ms)", "precompile (ms)"]
        header += ["compile speedup", "published", "step speedup", "published"]
        report.print_table("Against Outlines 0.0.34", header, rows)

    def first_mask_time(self, ours, source):
        """Average ten runs as the paper does, but subtract no baseline from our side."""
        times = []
        for run in range(10):
            clear_cache()
            variant = paper.varied(source, run)
            began = perf_counter()
            ours.start(variant)[0]()
            times.append(perf_counter() - began)
        return statistics.mean(times)

    def step_time(self, ours, source, steps=1000):
        compiled = ours.compile(source)
        token = compiled.allowed_tokens(compiled.start)[0]
        began = perf_counter()
        for _ in range(steps):
            compiled.fill_bitmask(compiled.start, ours.mask)
            compiled.advance(compiled.start, token)
        return (perf_counter() - began) / steps

    def precompile_time(self, ours, source):
        clear_cache()
        began = perf_counter()
        if isinstance(source, str):
            constraint = fc.regex(source)
        else:
            # Extra keys may hold any JSON, which is not regular. Outlines allows none either.
            constraint = fc.json_schema(source, extra_keys=False)
        constraint.compile(ours.vocabulary).precompile()
        return (perf_counter() - began) * 1e3

    def scaling(self):
        (ours,) = self.make_engines([])
        rows = []
        for name, (make, size) in SCALED.items():
            small, large = (self.scaled_run(ours, *make(each)) for each in (size, 10 * size))
            # The two sizes take turns, so that the machine's drift hits both alike.
            pairs = [(small(), large()) for _ in range(SCALING_RUNS)]
            time = statistics.median(after / before for before, after in pairs)
            memory = peak_memory(large) / peak_memory(small)
            smaller = statistics.median(before for before, _ in pairs)
            rows.append([f"{name}: {size:,} to {10 * size:,}", smaller * 1e3])
            rows[-1] += [f"{time:.1f}x", f"{memory:.1f}x"]
        header = ["what grows", "smaller (ms)", "time", "peak memory"]
        report.print_table("Ten times larger: compile plus all masks", header, rows)

    def scaled_run(self, ours, schema, value):
        tokens = self.encode(json.dumps(value))

        def run():
            clear_cache()
            return time_output(ours, schema, tokens, self.end).total

        return run

    def processor(self):
        script = Path(__file__).parent / "processor.py"
        options = ["--tokenizer", self.options.tokenizer, "--device", self.options.device]
        print(flush=True)
        subprocess.run([sys.executable, script, *options], check=True)


def peak_memory(run):
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def wide_object(size, required):
    value = {f"field_{index:03}": "some text" for index in range(size)}
    properties = {name: {"type": "string"} for name in value}
    return {"type": "object", "properties": properties, "required": list(value) * required}, value


SCALED = {
    "required properties, all written": (lambda size: wide_object(size, True), 100),
    "optional properties, all written": (lambda size: wide_object(size, False), 100),
    "enum values": (lambda size: ({"enum": [f"item {n}" for n in range(size)]}, "item 7"), 2000),
    "items written": (lambda size: ({"type": "array"}, [{"a": "some text"}] * size), 200),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tokenizer", required=True, help="a hub name or a folder")
    parser.add_argument("--corpus", type=Path, help="a folder of MaskBench files")
    parser.add_argument("--limit", type=int, help="how many of its schemas to use")
    parser.add_argument("--sample", type=int, default=60, help="how many every engine gets")
    parser.add_argument("--peers", nargs="+", choices=engines.PEERS, default=list(engines.PEERS))
    parser.add_argument("--plot", type=Path, help="where to draw the sample")
    parser.add_argument("--outlines-python", help="a Python that has outlines==0.0.34")
    parser.add_argument("--outlines-runs", type=int, default=10)
    parser.add_argument("--device", default="cpu", help="where the processor's logits are")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    torch.set_num_threads(1)
    benchmark = Benchmark(options)
    for part in options.only:
        getattr(benchmark, part)()
        sys.stdout.flush()


if __name__ == "__main__":
    main()
