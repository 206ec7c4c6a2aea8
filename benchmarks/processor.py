"""Time whole processor calls against `scores.clone()`, and `generate()` against no constraint.

    python -m benchmarks processor --tokenizer google/gemma-3-270m [--device cuda]

Calls are timed over one output of the paper's JSON schema, with three fresh processors on one
constraint, first visits included. Each trial has new key names, so only what depends on the
vocabulary or on common parts stays cached; the first line shows the cost before even that is.
"""

import itertools
import json
import statistics
import time
from functools import partial

import torch

import fstconstrain as fc
from benchmarks.harness.arguments import add_shared
from benchmarks.harness.loading import encode, load_model, load_tokenizer
from benchmarks.harness.tables import print_header, print_row
from benchmarks.harness.timing import seconds_of, use_one_thread
from benchmarks.side_by_side.paper import CONSTRAINTS
from fstconstrain.masking.edge_table import shared_table

DATE_TIME, DATE_TIME_OUTPUT = CONSTRAINTS["ISO date-time"]
SCHEMA, OUTPUT = CONSTRAINTS["JSON object"]
NEW_TOKENS = 32
_serial = itertools.count()


def fresh_case(tokenizer):
    """Return a schema that has not been seen before, and the ids of a valid output."""
    suffix = f"_{next(_serial)}"
    schema, text = json.dumps(SCHEMA), OUTPUT
    for key in "name", "life", "equipment", "quality":
        schema, text = (each.replace(f'"{key}"', f'"{key}{suffix}"') for each in (schema, text))
    return fc.json_schema(schema), encode(tokenizer, text)


def clock_of(options):
    return time.process_time if options.cpu_time else time.perf_counter


def make_timer(options):
    return partial(seconds_of, clock=clock_of(options), device=options.device)


def time_calls(tokenizer, options, batch, context, budget=None, dtype=torch.float32):
    """Return the mean seconds of a processor call and of a clone, which take turns."""
    timed = make_timer(options)
    constraint, output = fresh_case(tokenizer)
    prompts = torch.randint(1000, 20_000, (batch, context))
    ids = torch.cat([prompts, torch.tensor(output).expand(batch, -1)], dim=1).to(options.device)
    scores = torch.randn(batch, len(tokenizer), device=options.device).to(dtype)
    calls, clones = [], []
    for _ in range(3):
        processor = fc.ConstraintLogitsProcessor(constraint, tokenizer, max_new_tokens=budget)
        for length in range(context, ids.shape[1] + 1):
            calls.append(timed(processor, ids[:, :length].contiguous(), scores))
            clones.append(timed(scores.clone))
        assert processor.outputs(ids)[0].complete
    return statistics.mean(calls), statistics.mean(clones)


def report_calls(tokenizer, options):
    header = ["type", "batch", "context", "budget", "call (µs)", "clone (µs)", "ratio"]
    print_header("The processor", header)

    def show(dtype, batch, context, budget, call, clone):
        print_row([dtype, batch, context, budget or "none", call * 1e6, clone * 1e6, call / clone])

    show("float32", "1, first in the process", 100, None, *time_calls(tokenizer, options, 1, 100))
    for dtype, batch, (context, budget) in itertools.product(
        options.types, (1, 16), ((100, None), (8000, None), (100, 512))
    ):
        trials = [
            time_calls(tokenizer, options, batch, context, budget, getattr(torch, dtype))
            for _ in range(options.trials)
        ]
        show(dtype, batch, context, budget, *map(statistics.median, zip(*trials, strict=True)))


def report_uploads(tokenizer, options):
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    compiled = fc.regex(DATE_TIME).compile(vocabulary)
    rows = compiled.precompile()
    processor = fc.ConstraintLogitsProcessor(compiled, tokenizer)
    ids = encode(tokenizer, DATE_TIME_OUTPUT)
    ids = torch.tensor([ids], device=options.device)
    scores = torch.randn(1, vocabulary.size, device=options.device)
    table = shared_table(vocabulary, vocabulary.size, scores.device)
    processor(ids[:, :0], scores)
    before = table.uploads
    for length in range(1, ids.shape[1] + 1):
        processor(ids[:, :length], scores)
    print(f"\nprecompile(): {len(rows)} rows; {table.uploads - before} uploaded while generating")


def report_generate(options):
    timed, clock = make_timer(options), clock_of(options)
    tokenizer = load_tokenizer(options.model)
    model = load_model(options.model, options.device)
    request = f"Create a game character as JSON, like this one: {OUTPUT}"
    inputs = tokenizer.apply_chat_template(
        [{"role": "user", "content": request}], add_generation_prompt=True, return_tensors="pt"
    ).to(options.device)
    inside = []

    def generate(processors):
        # Without an EOS id, both runs have the same number of tokens.
        model.generate(
            **inputs, logits_processor=processors, max_new_tokens=NEW_TOKENS, eos_token_id=None
        )

    def generate_free():
        generate([])

    def generate_constrained():
        start = clock()
        processor = fc.ConstraintLogitsProcessor(fresh_case(tokenizer)[0], tokenizer, model=model)
        inside.append(clock() - start)

        def watched(input_ids, scores):
            start = clock()
            masked = processor(input_ids, scores)
            inside[-1] += clock() - start
            return masked

        generate([watched])

    generate_constrained()
    # The order alternates, and each ratio is of neighbours, so that the machine's drift cancels.
    frees, ratios = [], []
    for trial in range(options.pairs):
        order = (generate_free, generate_constrained)[:: 1 if trial % 2 else -1]
        times = {run: timed(run) for run in order}
        frees.append(times[generate_free] / NEW_TOKENS)
        ratios.append(times[generate_constrained] / times[generate_free])
    low, ratio, high = statistics.quantiles(ratios)
    free, ours = statistics.median(frees), statistics.median(inside[1:]) / NEW_TOKENS
    print(
        f"generate(), per token: {free * 1e3:.2f} ms free; constrained {ratio:.3f}x (quartiles "
        f"{low:.3f} and {high:.3f}), of which {ours * 1e6:.0f} µs ({ours / free:.2%}) is "
        "compiling and masking"
    )


def add_arguments(parser):
    add_shared(parser, "tokenizer", "model", "device")
    parser.add_argument("--types", nargs="*", default=["float32", "bfloat16"])
    parser.add_argument("--trials", type=int, default=15, help="report the median of this many")
    parser.add_argument("--pairs", type=int, default=40, help="runs of generate(), each way")
    parser.add_argument("--no-generate", action="store_true", help="time only the calls")
    parser.add_argument("--cpu-time", action="store_true", help="steadier on a busy machine")


def main(options):
    use_one_thread()
    torch.manual_seed(0)
    tokenizer = load_tokenizer(options.tokenizer)
    report_calls(tokenizer, options)
    report_uploads(tokenizer, options)
    if not options.no_generate:
        report_generate(options)
