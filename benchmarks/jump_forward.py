"""Count forward passes and time an extraction task, with and without jump-forward.

    python -m benchmarks jump_forward

Decoding is greedy, one prompt at a time. The tokens of an output include its EOS.
"""

import time
from collections import Counter

import fstconstrain as fc
from benchmarks import extraction
from benchmarks.harness.arguments import add_shared
from benchmarks.harness.loading import load_model, load_tokenizer
from benchmarks.harness.tables import print_header, print_row
from benchmarks.harness.timing import use_one_thread


def add_arguments(parser):
    add_shared(parser, "model", "device")
    parser.add_argument("--prompts", type=int, default=len(extraction.PROMPTS))


def main(options):
    use_one_thread()
    tokenizer = load_tokenizer(options.model)
    model = load_model(options.model, options.device)
    constraint, prompts = extraction.constraint(), extraction.PROMPTS[: options.prompts]
    fc.generate(model, tokenizer, "Warm up.", constraint)

    passes, totals, same = [], {False: Counter(), True: Counter()}, 0
    model.register_forward_hook(lambda *_: passes.append(1))
    for prompt in prompts:
        texts = set()
        for jumps, total in totals.items():
            passes.clear()
            start = time.perf_counter()
            output = fc.generate(
                model, tokenizer, prompt, constraint, jump_forward=jumps, details=True
            )
            seconds = time.perf_counter() - start
            total.update(tokens=len(output.token_ids) + 1, passes=len(passes), seconds=seconds)
            texts.add(output.text)
        same += len(texts) == 1

    print_header("Jump-forward", ["", "tokens", "forward passes", "saved", "seconds"])
    for jumps, total in totals.items():
        counts, saved = (total["tokens"], total["passes"]), 1 - total["passes"] / total["tokens"]
        print_row(["on" if jumps else "off", *counts, f"{saved:.0%}", total["seconds"]])
    print(f"\nThe text was the same for {same} of {len(prompts)} prompts.")
