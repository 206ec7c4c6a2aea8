"""Canonical tokenization: its set-up, its steps, and how many outputs come out canonical.

    python -m benchmarks canonical --corpus FOLDER --tokenizer NAME [--limit 150] [--walks 3]

The oracle is the tokenizer's own `encode`. Measuring memory needs Linux with glibc.
"""

import ctypes
import gc
import itertools
import random
import re
import time
from pathlib import Path

import numpy as np

import fstconstrain as fc
from benchmarks.harness.arguments import add_shared
from benchmarks.harness.bitmasks import allowed_tokens, new_bitmask
from benchmarks.harness.corpus import read_cases
from benchmarks.harness.loading import encode, load_tokenizer
from benchmarks.harness.timing import seconds_of
from fstconstrain.automata import clear_cache

SLACK = 48
"""A walk's budget is that of a valid instance and this much more. Random walks use it all up."""
LONGEST_WALKED = 300
PROCESS = Path("/proc/self")


def resident_megabytes(field):
    return int(re.search(rf"{field}:\s*(\d+)", (PROCESS / "status").read_text())[1]) * 1024 / 1e6


def measure_setup(vocabulary):
    """Memory is the whole process's, so it counts what the tokenizer's library takes."""
    compiled = fc.regex("a").compile(vocabulary)
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # Or the set-up would fill what loading has freed.
    (PROCESS / "clear_refs").write_text("5")  # This resets the peak.
    before, start = resident_megabytes("VmRSS"), time.process_time()
    compiled.matcher(canonical=True)
    seconds, peak = time.process_time() - start, resident_megabytes("VmHWM") - before
    ctypes.CDLL(None).malloc_trim(0)
    kept = resident_megabytes("VmRSS") - before
    print(f"  set-up: {seconds:.2f} s, {peak:.0f} MB at the peak, {kept:.0f} MB kept")


def compile_all(cases, vocabulary):
    """Pair each schema that compiles with those of its valid instances that plain masks allow."""
    found = []
    for case in cases:
        try:
            compiled = fc.json_schema(case.schema).compile(vocabulary)
        except fc.ConstraintError:
            continue
        valid = list(itertools.compress(case.outputs, case.validity))
        valid = [ids for ids in valid if compiled.matcher().validate(ids) == len(ids)]
        if valid:
            found.append((case, compiled, valid))
    return found


def time_matcher(compiled, ids, canonical):
    bits = new_bitmask(compiled.vocabulary)
    matcher = compiled.matcher(canonical=canonical)
    start = time.process_time()
    for token in ids:
        matcher.fill_bitmask(bits)
        matcher.consume(token)
    return time.process_time() - start


def time_processor(compiled, ids, canonical):
    import torch

    processor = fc.ConstraintLogitsProcessor(compiled, compiled.vocabulary, canonical=canonical)
    row, scores = torch.tensor([[0, *ids]]), torch.zeros(1, compiled.vocabulary.size)
    inputs = [row[:, : at + 1] for at in range(len(ids))]
    start = time.process_time()
    for input_ids in inputs:
        processor(input_ids, scores)
    return time.process_time() - start


def measure_steps(schemas):
    """Each schema is new to the engine, as a server meets it. Parts that they share stay cached."""
    for _, compiled, valid in schemas[::3]:  # These pay for what a vocabulary works out only once.
        time_matcher(compiled, valid[0], canonical=True)
    schemas = [each for at, each in enumerate(schemas) if at % 3]
    gc.freeze()  # One full collection of the libraries' objects would outweigh thousands of steps.
    count = sum(len(valid[0]) for _, _, valid in schemas)
    for name, timer in ("matcher", time_matcher), ("processor", time_processor):
        means = []
        for canonical in False, True:
            clear_cache()
            gc.collect()
            seconds = sum(timer(compiled, valid[0], canonical) for _, compiled, valid in schemas)
            means.append(1e6 * seconds / count)
        plain, canonical = means
        print(
            f"  {name} step: {plain:.0f} µs, canonical {canonical:.0f} µs, x{canonical / plain:.1f}"
        )


def count_kept(schemas, end):
    outputs = [(compiled, [*ids, end]) for _, compiled, valid in schemas for ids in valid]
    outputs = [(each, ids) for each, ids in outputs if each.matcher().validate(ids) == len(ids)]
    kept = sum(each.matcher(canonical=True).validate(ids) == len(ids) for each, ids in outputs)
    print(f"  the tokenizer's split of a valid instance is allowed: {kept} of {len(outputs)}")


def allowed(matcher, vocabulary):
    bits = new_bitmask(vocabulary)
    matcher.fill_bitmask(bits)
    return allowed_tokens(bits)


def walk(matcher, vocabulary, generator, seconds):
    """Take any allowed token, each with the same chance. Add each mask's time to `seconds`."""
    ids, bits = [], new_bitmask(vocabulary)
    while not matcher.is_finished:
        seconds.append(seconds_of(matcher.fill_bitmask, bits, clock=time.process_time))
        ids.append(int(generator.choice(allowed_tokens(bits))))
        matcher.consume(ids[-1])
    return ids[:-1]


def count_walks(schemas, tokenizer, vocabulary, walks):
    generator, seconds = np.random.default_rng(0), []
    total = exact = reported = 0
    for case, compiled, valid in schemas:
        for _ in range(walks if len(valid[0]) <= LONGEST_WALKED else 0):
            try:
                matcher = compiled.matcher(max_tokens=len(valid[0]) + SLACK, canonical=True)
            except fc.ConstraintError:
                continue
            ids = walk(matcher, vocabulary, generator, seconds)
            text = vocabulary.decode(ids)
            assert matcher.error or compiled.constraint.matches(text), case.name
            is_exact = ids == encode(tokenizer, text)
            total, exact = total + 1, exact + is_exact
            reported += matcher.noncanonical and not is_exact
    print(f"  canonical random walks: {exact} of {total}; of the others, {reported} say so")
    if seconds:
        slow, slowest = 1e3 * np.percentile(seconds, [99, 100])
        print(f"  their masks: {slow:.1f} ms at the 99th percentile, {slowest:.0f} ms at most")


def every_output(matcher, vocabulary):
    for token in allowed(matcher, vocabulary).tolist():
        if token in vocabulary.eos_token_ids:
            yield []
        else:
            matcher.consume(token)
            yield from ([token, *rest] for rest in every_output(matcher, vocabulary))
            matcher.rollback(1)


def count_choices(cases, tokenizer, vocabulary):
    """The labels are runs of the instances' text, so they share prefixes and end in mid-word."""
    generator = random.Random(0)
    texts = [vocabulary.decode(ids) for case in cases for ids in case.outputs]
    total = exact = wanted = 0
    for text in texts[:200]:
        starts = [generator.randrange(len(text)) for _ in range(5)] * 4
        labels = {text[at : at + generator.randint(1, 30)].strip() for at in starts} - {""}
        splits = [encode(tokenizer, label) for label in labels]
        matcher = fc.choice(sorted(labels)).compile(vocabulary).matcher(canonical=True)
        outputs = list(every_output(matcher, vocabulary))
        total, wanted = total + len(outputs), wanted + len(labels)
        exact += sum(ids in splits for ids in outputs)
    print(f"  canonical outputs of choices: {exact} of {total}, for {wanted} labels")


def add_arguments(parser):
    add_shared(parser, "tokenizer", "limit", required=["corpus"])
    parser.set_defaults(limit=150)
    parser.add_argument("--walks", type=int, default=3, help="how many for each schema")


def main(options):
    tokenizer = load_tokenizer(options.tokenizer)
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    print(options.tokenizer)
    measure_setup(vocabulary)
    cases = read_cases(options.corpus, tokenizer, options.limit)
    schemas = compile_all(cases, vocabulary)
    measure_steps(schemas)
    count_kept(schemas, tokenizer.eos_token_id)
    count_choices(cases, tokenizer, vocabulary)
    count_walks(schemas, tokenizer, vocabulary, options.walks)
