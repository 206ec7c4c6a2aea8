"""Measure how many drafted tokens the target accepts, with and without a constraint on the draft.

    python benchmarks/speculative.py

Decoding is greedy, the target is always constrained, and each draft is five tokens long.
"""

import argparse
import time

import extraction
import torch
from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc


class Drafts:
    """Stands in for the assistant's `generate`, to record its drafts and perhaps unmask them."""

    def __init__(self, generate, is_constrained):
        self._generate = generate
        self._is_constrained = is_constrained
        self.made = []

    def __call__(self, input_ids, logits_processor, **options):
        if self._is_constrained:
            options["logits_processor"] = logits_processor
        output = self._generate(input_ids=input_ids, **options)
        self.made.append((input_ids.shape[1], output.sequences[0, input_ids.shape[1] :].tolist()))
        return output

    def count(self, new_ids):
        """Return how many tokens were accepted and how many drafted, on the way to `new_ids`."""
        prompt_length, accepted = self.made[0][0], 0
        for start, draft in self.made:
            for drafted, kept in zip(draft, new_ids[start - prompt_length :], strict=False):
                if drafted != kept:
                    break
                accepted += 1
        return accepted, sum(len(draft) for _, draft in self.made)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--target", default="HuggingFaceTB/SmolLM2-360M-Instruct")
    parser.add_argument("--draft", default="HuggingFaceTB/SmolLM2-135M-Instruct")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--prompts", type=int, default=len(extraction.PROMPTS))
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    tokenizer = AutoTokenizer.from_pretrained(arguments.target)
    target, assistant = (
        AutoModelForCausalLM.from_pretrained(name, dtype="float32").to(arguments.device)
        for name in (arguments.target, arguments.draft)
    )
    assistant.generation_config.update(
        num_assistant_tokens=5,
        num_assistant_tokens_schedule="constant",
        assistant_confidence_threshold=0,
    )
    constraint, prompts = extraction.constraint(), extraction.PROMPTS[: arguments.prompts]
    passes, own_generate = [], assistant.generate
    target.register_forward_hook(lambda *_: passes.append(1))

    def generate(prompt, **options):
        return fc.generate(target, tokenizer, prompt, constraint, details=True, **options)

    print("| draft | accepted | target passes | seconds | same output |\n|---|---|---|---|---|")
    start = time.perf_counter()
    alone = [generate(prompt) for prompt in prompts]
    print(f"| none | | {len(passes)} | {time.perf_counter() - start:.1f} | |")
    for name, is_constrained in ("unconstrained", False), ("constrained", True):
        passes.clear()
        start, outputs, counts = time.perf_counter(), [], []
        for prompt in prompts:
            assistant.generate = drafts = Drafts(own_generate, is_constrained)
            outputs.append(generate(prompt, assistant_model=assistant))
            counts.append(drafts.count([*outputs[-1].token_ids, tokenizer.eos_token_id]))
        accepted, drafted = map(sum, zip(*counts, strict=True))
        print(
            f"| {name} | {accepted} of {drafted}, {accepted / drafted:.0%} | {len(passes)} | "
            f"{time.perf_counter() - start:.1f} | {'yes' if outputs == alone else 'no'} |"
        )


if __name__ == "__main__":
    main()
