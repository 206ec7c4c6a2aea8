"""Holds `yaml_schema` to MaskBench: its instances as `safe_dump` writes them, and random walks.

    python -m benchmarks yaml_coverage --corpus FOLDER --every 5

The exit status is 1 if anything invalid got through, or anything crashed.
"""

import json
from collections import Counter

import yaml

import fstconstrain as fc
from benchmarks.harness.arguments import add_shared
from benchmarks.harness.loading import load_tokenizer
from benchmarks.schema_coverage import FAULTS, maskbench_cases, print_shares
from benchmarks.schema_oracle import Walker, is_accepted, value_faults


def judge(case, tokenizer, walker, options):
    """Return a verdict on one schema, and a detail."""
    try:
        constraint = fc.yaml_schema(case.schema, key_order="any")
    except fc.ConstraintError as error:
        return "refused", str(error)
    compiled = constraint.compile(walker.vocabulary)
    for seed in range(options.walks):
        text = walker.walk(compiled, f"{case.name} {seed}", options.steps)
        # What is not JSON, such as a date, raises here.
        value = json.loads(json.dumps(yaml.safe_load(text), allow_nan=False))
        if faults := value_faults(case.schema, value):
            return "invalid output", f"{faults[0]} in {text}"
    verdict = "right", ""
    for test in case.tests:
        text = yaml.safe_dump(test["data"])
        tokens = tokenizer.encode(text, add_special_tokens=False, split_special_tokens=True)
        accepted = is_accepted(compiled, tokens) if options.masks else constraint.matches(text)
        if accepted and not test["valid"]:
            return "invalid accepted", text
        if test["valid"] and not accepted:
            verdict = "valid rejected", text
    return verdict


def add_arguments(parser):
    add_shared(parser, "tokenizer", "every", required=["corpus"])
    parser.set_defaults(tokenizer="openai-community/gpt2")
    parser.add_argument("--walks", type=int, default=2, help="walks for each schema")
    parser.add_argument("--steps", type=int, default=50, help="random tokens in each walk")
    parser.add_argument("--masks", action="store_true", help="feed instances as tokens, not text")


def main(options):
    cases = maskbench_cases(options.corpus)[:: options.every]
    tokenizer = load_tokenizer(options.tokenizer)
    walker = Walker(fc.Vocabulary.from_tokenizer(tokenizer))
    counts = Counter()
    for case in cases:
        try:
            verdict, detail = judge(case, tokenizer, walker, options)
        except Exception as error:
            verdict, detail = "crash", repr(error)
        counts[verdict] += 1
        if verdict != "right":
            print(f"{verdict}: {case.name}: {detail[:200]!r}", flush=True)
    print_shares(counts)
    return any(counts[fault] for fault in FAULTS)
