"""Whether large inputs and token budgets stall: whole outputs, mask by mask, in CPU time.

    python -m benchmarks stalls rows growth refusals --tokenizer NAME [--only WORD]
    python -m benchmarks stalls corpus --tokenizer NAME --corpus MASKBENCH_FOLDER [--order any]

A *loose* budget is a fifth above the output's length. A *tight* one is too small for the output,
which is followed for as long as the masks allow, and then ended by tokens drawn from them.
The exit status is 1 if a figure is past its bound. It needs Linux.
"""

import gc
import random
import signal
import statistics
from functools import partial
from time import process_time
from typing import NamedTuple

import fstconstrain as fc
from benchmarks.harness.arguments import add_shared, is_chosen
from benchmarks.harness.bitmasks import allowed_tokens, allows, new_bitmask
from benchmarks.harness.corpus import read_schemas, schema_files
from benchmarks.harness.loading import encode, load_tokenizer
from benchmarks.harness.processes import ChildDied, in_fork
from benchmarks.harness.timing import traced_bytes
from benchmarks.stalls_inputs import EXCESSIVE, GROWING, ORDERS, as_json, as_yaml, rows
from fstconstrain.automata import clear_cache

MAX_STEP = 0.05
MAX_GROWTH = 15
MAX_REFUSAL = 2
KILL_SECONDS = 120
GROWTH_RUNS = 3


class Run(NamedTuple):
    seconds: float
    """From the source to the last mask."""
    slowest_step: float
    """Of those after the first mask."""
    followed: bool
    """Whether the masks allowed the whole output."""
    slowest_own: float
    """The slowest step without the pauses of Python's garbage collector."""


def within_bound(plain, budgeted):
    return budgeted.seconds <= 2 * plain.seconds + 0.05


def forked(function, *arguments):
    """Call a function in a child, whose caches are as the parent's. Return an error as text."""

    def call():
        signal.alarm(KILL_SECONDS)
        try:
            return function(*arguments)
        except fc.ConstraintError as error:
            return f"{type(error).__name__}: {error}"[:100]

    try:
        return in_fork(call)
    except ChildDied:
        return "killed"


class Benchmark:
    def __init__(self, encode, vocabulary, options):
        self.encode, self.vocabulary, self.options = encode, vocabulary, options
        self.mask = new_bitmask(vocabulary)
        self.misses = 0
        self.collecting = 0
        gc.callbacks.append(self.time_collector)
        fc.regex("a").compile(vocabulary)  # A service prepares its vocabulary once.
        gc.freeze()  # Nor should the collector's visits to the tokenizer's libraries count.

    def time_collector(self, phase, _):
        self.collecting += process_time() * (1 if phase == "stop" else -1)

    def run(self, make, tokens, budget=None):
        began = process_time()
        matcher = make().compile(self.vocabulary).matcher(max_tokens=budget)
        matcher.fill_bitmask(self.mask)
        seconds, slowest, own, followed = process_time() - began, 0, 0, True
        rng, wanted = random.Random(0), iter(tokens)
        while not matcher.is_finished:
            token = next(wanted, None) if followed else None
            if token is None and matcher.is_accepting:
                break
            if token is None or not allows(self.mask, token):
                if budget is None:
                    return Run(seconds, slowest, False, own)
                followed, token = False, int(rng.choice(allowed_tokens(self.mask)))
            began, collected = process_time(), self.collecting
            if not matcher.consume(token):
                raise matcher.error or AssertionError(f"token {token} was offered, and refused")
            matcher.fill_bitmask(self.mask)
            step = process_time() - began
            seconds, slowest = seconds + step, max(slowest, step)
            own = max(own, step - (self.collecting - collected))
            if matcher.error:
                raise matcher.error
        return Run(seconds, slowest, followed, own)

    def report(self, missed, *cells):
        self.misses += missed
        print(f"{'MISS' if missed else '':4}", *cells)

    def rows(self):
        print(f"{'ms in all (slowest step)':40} tokens", *(f"{each:>16}" for each in KINDS))
        for name, case in rows().items():
            if is_chosen(name, self.options):
                tokens = self.encode(case.text)
                budgets = [None, loose(tokens), *([case.budget] if case.budget else [])]
                runs = [forked(self.run, case.make, tokens, budget) for budget in budgets]
                missed = any(isinstance(each, str) for each in runs) or not (
                    runs[0].followed and runs[1].followed and within_bound(*runs[:2])
                )
                self.report(missed, f"{name:35} {len(tokens):6}", *map(cell, runs))

    def growth(self):
        print(f"{'ten times larger: time, memory (ms of the larger)':56}", *KINDS[:2], sep=" " * 16)
        for name, (make, size) in GROWING.items():
            has_keys = make(size, "any")[0]["type"] == "object" and "Length" not in name
            for syntax, spell in ("JSON", as_json), ("YAML", as_yaml):
                for order in self.options.order if has_keys else ORDERS[:1]:
                    title = f"{name} from {size}, {syntax}" + f", {order}" * has_keys
                    if is_chosen(title, self.options):
                        pair = [spell(*make(n, order), key_order=order) for n in (size, 10 * size)]
                        self.report_growth(title, [forked(self.ratios, pair, on) for on in (0, 1)])

    def report_growth(self, title, figures):
        missed = any(isinstance(each, str) or max(each[:2]) > MAX_GROWTH for each in figures)
        cells = [
            each if isinstance(each, str) else "{:6.1f}x {:5.1f}x ({:6.0f})".format(*each)
            for each in figures
        ]
        self.report(missed, f"{title:56}", *cells)

    def ratios(self, pair, has_budget):
        """The labels of common parts are built first, as they would hide the growth."""

        def run(case):
            tokens = self.encode(case.text)
            clear_cache()
            done = self.run(case.make, tokens, loose(tokens) if has_budget else None)
            if not done.followed:
                raise fc.ConstraintError("the masks did not allow the output")
            return done.seconds

        def peak(case):
            clear_cache()
            return traced_bytes(run, case)[1]

        small, large = pair
        run(small)
        times = [(run(small), run(large)) for _ in range(GROWTH_RUNS)]
        time = statistics.median(after / before for before, after in times)
        return time, peak(large) / peak(small), 1e3 * min(after for _, after in times)

    def corpus(self):
        """One process for each order and kind of budget meets each schema once, as a service."""
        cases = {}
        for name, schema, tests in read_schemas(schema_files(self.options.corpus)):
            values = [test["data"] for test in tests if test["valid"]]
            if values and is_chosen(name, self.options):
                cases[name] = schema, values[0]
        gc.freeze()
        for order in self.options.order:
            plain, budgeted = (forked(self.run_corpus, cases, order, on) for on in (0, 1))
            for kind, runs in zip(KINDS, (plain, budgeted), strict=False):
                self.report_corpus(f"{order}, {kind}", runs)
            both = [name for name, run in plain.items() if isinstance(run, Run) and run.followed]
            slow = [
                f"{name} ({plain[name].seconds * 1e3:.0f} to {cell(budgeted[name]).strip()})"
                for name in both
                if isinstance(budgeted[name], str)
                or not (budgeted[name].followed and within_bound(plain[name], budgeted[name]))
            ]
            title = f"{order}: of {len(both)} outputs, the budget slows or stops {len(slow)}"
            self.report(bool(slow), title, *slow[:8])

    def run_corpus(self, cases, order, has_budget):
        runs = {}
        for name, (schema, value) in cases.items():
            case = as_json(schema, value, key_order=order)
            tokens = self.encode(case.text)
            try:
                runs[name] = self.run(case.make, tokens, loose(tokens) if has_budget else None)
            except fc.ConstraintError as error:
                runs[name] = type(error).__name__
        return runs

    def report_corpus(self, title, runs):
        limited = [name for name, run in runs.items() if run == "LimitError"]
        timed = {name: run for name, run in runs.items() if isinstance(run, Run)}
        steps = sorted(((run.slowest_step, name) for name, run in timed.items()), reverse=True)
        slow = [f"{name} ({step * 1e3:.0f})" for step, name in steps if step > MAX_STEP]
        self.report(
            bool(limited or slow),
            f"{title}: {len(timed)} schemas in {sum(run.seconds for run in timed.values()):.1f} s,",
            f"slowest step {steps[0][0] * 1e3:.0f} ms, {len(slow)} above the bound",
            f"({sum(run.slowest_own > MAX_STEP for run in timed.values())} without the collector),",
            f"{len(limited)} LimitErrors",
            *limited[:8],
            *slow[:8],
        )

    def refusals(self):
        for name, (front_end, make) in EXCESSIVE.items():
            if is_chosen(name, self.options):
                for budget in None, 1000:
                    outcome = forked(self.first_mask, front_end, make, budget)
                    seconds, verdict = (KILL_SECONDS, outcome) if outcome == "killed" else outcome
                    title = f"{name}{', with a budget' if budget else ''}"
                    self.report(seconds > MAX_REFUSAL, f"{title:52} {seconds:5.2f} s {verdict:.70}")

    def first_mask(self, front_end, make, budget):
        source, began = make(), process_time()
        try:
            matcher = front_end(source).compile(self.vocabulary).matcher(max_tokens=budget)
            matcher.fill_bitmask(self.mask)
            verdict = str(matcher.error or "works")
        except fc.ConstraintError as error:
            verdict = str(error)
        return process_time() - began, verdict


KINDS = ("no budget", "loose budget", "tight budget")


def loose(tokens):
    return len(tokens) + -(-len(tokens) // 5)


def cell(run):
    if isinstance(run, str):
        return run
    return f"{run.seconds * 1e3:8.0f} ({run.slowest_step * 1e3:5.1f})"


def add_arguments(parser):
    parser.add_argument("parts", nargs="+", choices=["rows", "growth", "corpus", "refusals"])
    add_shared(parser, "corpus", "only", required=["tokenizer"])
    parser.add_argument("--order", nargs="+", choices=ORDERS, default=ORDERS)


def main(options):
    if "corpus" in options.parts and not options.corpus:
        raise SystemExit("the corpus part needs --corpus")
    tokenizer = load_tokenizer(options.tokenizer)
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    benchmark = Benchmark(partial(encode, tokenizer), vocabulary, options)
    for part in options.parts:
        getattr(benchmark, part)()
    return benchmark.misses
