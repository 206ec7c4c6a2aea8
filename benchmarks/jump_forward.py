"""Count forward passes and time an extraction task, with and without jump-forward.

    python benchmarks/jump_forward.py

Decoding is greedy, one prompt at a time. The tokens of an output include its EOS.
"""

import argparse
import time
from collections import Counter

import extraction
import torch
from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", default="HuggingFaceTB/SmolLM2-135M-Instruct")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--prompts", type=int, default=len(extraction.PROMPTS))
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    tokenizer = AutoTokenizer.from_pretrained(arguments.model)
    model = AutoModelForCausalLM.from_pretrained(arguments.model, dtype="float32")
    model.to(arguments.device)
    constraint, prompts = extraction.constraint(), extraction.PROMPTS[: arguments.prompts]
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

    print("| jump-forward | tokens | forward passes | saved | seconds |\n|---|---|---|---|---|")
    for jumps, total in totals.items():
        print(
            f"| {'on' if jumps else 'off'} | {total['tokens']} | {total['passes']} | "
            f"{1 - total['passes'] / total['tokens']:.0%} | {total['seconds']:.1f} |"
        )
    print(f"\nThe text was the same for {same} of {len(prompts)} prompts.")


if __name__ == "__main__":
    main()
