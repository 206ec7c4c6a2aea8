"""Measure how many drafted tokens the target accepts, with and without a constraint on the draft.

    python -m benchmarks speculative

Decoding is greedy, the target is always constrained, and each draft is five tokens long.
"""

import time

import fstconstrain as fc
from benchmarks import extraction
from benchmarks.harness.arguments import add_shared
from benchmarks.harness.loading import load_model, load_tokenizer
from benchmarks.harness.tables import print_header, print_row
from benchmarks.harness.timing import use_one_thread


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


def add_arguments(parser):
    parser.add_argument("--target", default="HuggingFaceTB/SmolLM2-360M-Instruct")
    parser.add_argument("--draft", default="HuggingFaceTB/SmolLM2-135M-Instruct")
    add_shared(parser, "device")
    parser.add_argument("--prompts", type=int, default=len(extraction.PROMPTS))


def main(options):
    use_one_thread()
    tokenizer = load_tokenizer(options.target)
    target, assistant = (
        load_model(name, options.device) for name in (options.target, options.draft)
    )
    assistant.generation_config.update(
        num_assistant_tokens=5,
        num_assistant_tokens_schedule="constant",
        assistant_confidence_threshold=0,
    )
    constraint, prompts = extraction.constraint(), extraction.PROMPTS[: options.prompts]
    passes, own_generate = [], assistant.generate
    target.register_forward_hook(lambda *_: passes.append(1))

    def generate(prompt, **settings):
        return fc.generate(target, tokenizer, prompt, constraint, details=True, **settings)

    print_header("Drafts", ["draft", "accepted", "target passes", "seconds", "same output"])
    start = time.perf_counter()
    alone = [generate(prompt) for prompt in prompts]
    print_row(["none", "", len(passes), time.perf_counter() - start, ""])
    for name, is_constrained in ("unconstrained", False), ("constrained", True):
        passes.clear()
        start, outputs, counts = time.perf_counter(), [], []
        for prompt in prompts:
            assistant.generate = drafts = Drafts(own_generate, is_constrained)
            outputs.append(generate(prompt, assistant_model=assistant))
            counts.append(drafts.count([*outputs[-1].token_ids, tokenizer.eos_token_id]))
        accepted, drafted = map(sum, zip(*counts, strict=True))
        share = f"{accepted} of {drafted}, {accepted / drafted:.0%}"
        same = "yes" if outputs == alone else "no"
        print_row([name, share, len(passes), time.perf_counter() - start, same])
