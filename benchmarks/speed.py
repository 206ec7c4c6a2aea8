"""Time fstconstrain beside llguidance, XGrammar and GLRMask, in one process and on one thread.

    pip install llguidance xgrammar glrmask matplotlib
    python -m benchmarks speed --tokenizer google/gemma-3-270m --corpus maskbench/data

Every engine fills a packed mask. No whole constraint comes from a cache: each corpus schema is
met once, and the paper's constraints differ from run to run. Caches of the vocabulary and of
common parts, such as strings, are kept, and start empty.
"""

import gc
import json
import statistics
import subprocess
import sys
from pathlib import Path
from time import perf_counter

import fstconstrain as fc
from benchmarks.harness.arguments import add_shared
from benchmarks.harness.corpus import read_cases
from benchmarks.harness.loading import encode, load_tokenizer
from benchmarks.harness.tables import print_table
from benchmarks.harness.timing import traced_bytes, use_one_thread
from benchmarks.side_by_side import engines, paper, report
from benchmarks.side_by_side.timing import drop_wrong, time_cases, time_output
from fstconstrain.automata import clear_cache

PAPER_RUNS = SCALING_RUNS = 11
ORDER_ROUNDS = 3
KEY_ORDERS = ("schema", "flexible", "any")
# The speedups over Outlines in the paper's Table 2: compiling, and one step.
PUBLISHED = {
    "multiple choice": (7970, 29.5),
    "ISO date-time": (7110, 24.3),
    "IP address": (6850, 26.1),
    "quoted text": (13400, 6.5),
    "JSON object": (7240, 33.6),
}
PARTS = ("vocabulary", "corpus", "orders", "sample", "paper", "outlines", "scaling", "processor")


class Benchmark:
    def __init__(self, options):
        self.options = options
        self.tokenizer = load_tokenizer(options.tokenizer)
        began = perf_counter()
        self.tokens = fc.Vocabulary.from_tokenizer(self.tokenizer)
        self.build_time = perf_counter() - began
        self.end = self.tokenizer.eos_token_id

    def make_engines(self, peers, **schema_options):
        """Return new engines, so that no part warms the caches of another."""
        clear_cache()
        tokens = self.tokens
        fresh = fc.Vocabulary(tokens.tokens, tokens.eos_token_ids, first_tokens=tokens.first_tokens)
        others = [make(self.tokenizer, fresh) for peer in peers for make in engines.PEERS[peer]]
        return [engines.Ours(self.tokenizer, fresh, **schema_options), *others]

    def vocabulary(self):
        tokenizer = load_tokenizer(self.options.tokenizer)
        held, _ = traced_bytes(fc.Vocabulary.from_tokenizer, tokenizer)
        header = ["tokens", "build (s)", "memory held (MB)"]
        print_table("Vocabulary", header, [[self.tokens.size, self.build_time, held / 1e6]])

    def corpus(self):
        if self.options.corpus:
            timings = self.time_corpus(["llguidance"], self.options.limit)
            report.print_corpus("MaskBench", timings)

    def orders(self):
        """Key orders would share states, so each has whole passes of its own, from empty caches."""
        if not self.options.corpus:
            return
        cases = read_cases(self.options.corpus, self.tokenizer, self.options.limit)
        rounds = [
            report.common_runs({order: self.time_order(order, cases) for order in KEY_ORDERS})
            for _ in range(ORDER_ROUNDS)
        ]
        report.print_rounds("MaskBench, by key order", rounds)

    def time_order(self, key_order, cases):
        (ours,) = self.make_engines([], key_order=key_order)
        gc.collect()  # Or this pass would pay for freeing the one before.
        return time_cases([ours], cases, self.end)[ours.name]

    def sample(self):
        if self.options.corpus:
            timings = self.time_corpus(self.options.peers, self.options.sample)
            report.print_corpus("MaskBench, every engine", timings)
            if self.options.plot:
                report.draw(timings, self.options.plot)

    def time_corpus(self, peers, limit):
        cases = read_cases(self.options.corpus, self.tokenizer, limit)
        contestants = self.make_engines(peers)
        timings = time_cases(contestants, cases, self.end)
        drop_wrong(timings, contestants, cases, self.end)
        return timings

    def paper(self):
        contestants, rows = self.make_engines(self.options.peers), []
        for name, (source, output) in paper.CONSTRAINTS.items():
            runs = [self.paper_totals(engine, source, output) for engine in contestants]
            medians = [statistics.median(each) if each else "refused" for each in runs]
            fastest = min(median for median in medians[1:] if not isinstance(median, str))
            rows.append([name, *medians, f"{medians[0] / fastest:.2f}x", runs[0][0]])
        header = ["constraint", *(engine.name for engine in contestants), "to fastest", "our first"]
        print_table("The paper's constraints: compile plus all masks (ms)", header, rows)

    def paper_totals(self, engine, source, output):
        tokens, totals = encode(self.tokenizer, output), []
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
            precompiling = self.precompile_time(ours, source)
            compiling, stepping = theirs[name]["compile"], theirs[name]["step"]
            times = compiling, first * 1e3, precompiling * 1e3
            speedups = compiling / first, compiling / precompiling, PUBLISHED[name][0]
            rows.append([name, *times, *speedups, stepping / step, PUBLISHED[name][1]])
        header = ["constraint", "Outlines (s)", "our first mask (ms)", "precompile (ms)"]
        header += ["first mask speedup", "precompile speedup", "published"]
        header += ["step speedup", "published"]
        print_table("Against Outlines 0.0.34", header, rows)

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
        """Average ten runs too. The first builds the vocabulary's labels for the constraint."""
        times = []
        for run in range(10):
            clear_cache()
            variant = paper.varied(source, run)
            began = perf_counter()
            if isinstance(source, str):
                constraint = fc.regex(variant)
            else:
                # Extra keys may hold any JSON, which is not regular. Outlines allows none either.
                constraint = fc.json_schema(variant, extra_keys=False)
            constraint.compile(ours.vocabulary).precompile()
            times.append(perf_counter() - began)
        return statistics.mean(times)

    def scaling(self):
        (ours,) = self.make_engines([])
        rows = []
        for name, (make, size) in SCALED.items():
            small, large = (self.scaled_run(ours, *make(each)) for each in (size, 10 * size))
            # The two sizes take turns, so that the machine's drift hits both alike.
            pairs = [(small(), large()) for _ in range(SCALING_RUNS)]
            time = statistics.median(after / before for before, after in pairs)
            memory = traced_bytes(large)[1] / traced_bytes(small)[1]
            smaller = statistics.median(before for before, _ in pairs)
            rows.append([f"{name}: {size:,} to {10 * size:,}", smaller * 1e3])
            rows[-1] += [f"{time:.1f}x", f"{memory:.1f}x"]
        header = ["what grows", "smaller (ms)", "time", "peak memory"]
        print_table("Ten times larger: compile plus all masks", header, rows)

    def scaled_run(self, ours, schema, value):
        tokens = encode(self.tokenizer, json.dumps(value))

        def run():
            clear_cache()
            return time_output(ours, schema, tokens, self.end).total

        return run

    def processor(self):
        """It has a process of its own, since its first line is the first call in a process."""
        options = ["--tokenizer", self.options.tokenizer, "--device", self.options.device]
        subprocess.run([sys.executable, "-m", "benchmarks", "processor", *options], check=True)


def large_object(size, required):
    value = {f"field_{index:03}": "some text" for index in range(size)}
    properties = {name: {"type": "string"} for name in value}
    return {"type": "object", "properties": properties, "required": list(value) * required}, value


SCALED = {
    "required properties, all written": (lambda size: large_object(size, True), 100),
    "optional properties, all written": (lambda size: large_object(size, False), 100),
    "enum values": (lambda size: ({"enum": [f"item {n}" for n in range(size)]}, "item 7"), 2000),
    "items written": (lambda size: ({"type": "array"}, [{"a": "some text"}] * size), 200),
}


def add_arguments(parser):
    add_shared(parser, "corpus", "limit", "device", required=["tokenizer"])
    parser.add_argument("--sample", type=int, default=60, help="how many every engine gets")
    parser.add_argument("--peers", nargs="+", choices=engines.PEERS, default=list(engines.PEERS))
    parser.add_argument("--plot", type=Path, help="where to draw the sample")
    parser.add_argument("--outlines-python", help="a Python that has outlines==0.0.34")
    parser.add_argument("--outlines-runs", type=int, default=10)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)


def main(options):
    use_one_thread()
    benchmark = Benchmark(options)
    for part in options.only:
        getattr(benchmark, part)()
