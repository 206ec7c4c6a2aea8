"""Score the answers that each way of decoding gives, on three labelled sets.

    python -m benchmarks answers --data FOLDER [--model NAME] [--items N] [--save FILE] [METHOD ...]

FOLDER holds calls.jsonl (BFCL), labels.jsonl (Banking77) and slots.jsonl (SNIPS). With `--save`,
every answer is kept, and a later run adds to them. `--speed` times `classify` in place of all that.
"""

import copy
import json
import time
import warnings
from functools import wraps
from pathlib import Path

import numpy as np
import torch

import fstconstrain as fc
from benchmarks.answers_tasks import TASKS
from benchmarks.harness.arguments import add_shared
from benchmarks.harness.corpus import read_json
from benchmarks.harness.loading import load_model, load_tokenizer
from benchmarks.harness.tables import print_table

VERSION = 1
PARTICLES = 4
# `generate` with nothing but its budget, and then each switch on top of that.
OFF = {"heal": False, "heed_stop": False, "key_order": "schema"}
SWITCHES = {
    "budget": {},
    "heal": {"heal": True},
    "heed_stop": {"heed_stop": True},
    "flexible": {"key_order": "flexible"},
    "canonical": {"canonical": True},
    "particles": {"particles": PARTICLES},
}
CALIBRATIONS = {"classify": True, "classify-raw": False, "classify-batch": "batch"}
METHODS = ["unconstrained", "xgrammar", "plain", "defaults", *SWITCHES, *CALIBRATIONS]


class Bench:
    def __init__(self, options):
        self.tokenizer = load_tokenizer(options.model, padding_side="left")
        self.model = load_model(options.model, dtype=options.dtype)
        self._read_prompts_once()

    def _read_prompts_once(self):
        """The methods take turns on a batch, and reading its prompts is most of their work."""
        forward, last = self.model.forward, {}

        @wraps(forward)
        def reading(input_ids=None, **inputs):
            if input_ids.shape[1] == 1 or not self.is_generating:
                return forward(input_ids=input_ids, **inputs)
            if last.get("ids") != input_ids.tolist():
                last.update(ids=input_ids.tolist(), output=forward(input_ids=input_ids, **inputs))
            return copy.deepcopy(last["output"])

        self.is_generating = False
        self.model.forward = reading

    def answers(self, method, task, items):
        self.is_generating = True
        if method == "unconstrained":
            return self._with(task, items, [])
        if method == "xgrammar":
            return self._with(task, items, [self._xgrammar(items)])
        if method == "plain":
            constraints = [constraint(item, "schema") for item in items]
            processor = fc.ConstraintLogitsProcessor(constraints, self.tokenizer, model=self.model)
            return self._with(task, items, [processor])
        options = {} if method == "defaults" else OFF | SWITCHES[method]
        key_order = options.pop("key_order", None)
        torch.manual_seed(0)
        outputs = fc.generate(
            self.model,
            self.tokenizer,
            [item.prompt for item in items],
            [constraint(item, key_order) for item in items],
            chat_template=task.template is None,
            max_new_tokens=task.max_new_tokens,
            batch_size=len(items),
            details=True,
            **options,
        )
        return [(each[0] if method == "particles" else each).text for each in outputs]

    def classify(self, task, items, calibrate):
        self.is_generating = False
        options = {"prompt": task.template, "chat_template": False, "calibrate": calibrate}
        texts = [item.text for item in items]
        return fc.classify(self.model, self.tokenizer, texts, items[0].valid, **options)

    def _with(self, task, items, processors):
        prompts = [item.prompt for item in items]
        if task.template is None:
            prompts = self.tokenizer.apply_chat_template(
                prompts, add_generation_prompt=True, tokenize=False
            )
        inputs = self.tokenizer(prompts, padding=True, return_tensors="pt")
        sequences = self.model.generate(
            **inputs, logits_processor=processors, max_new_tokens=task.max_new_tokens
        )
        new_ids = sequences[:, inputs["input_ids"].shape[1] :]
        return self.tokenizer.batch_decode(new_ids, skip_special_tokens=True)

    def _xgrammar(self, items):
        import xgrammar
        from xgrammar.contrib.hf import LogitsProcessor

        width = self.model.config.vocab_size
        info = xgrammar.TokenizerInfo.from_huggingface(self.tokenizer, vocab_size=width)
        compiler = xgrammar.GrammarCompiler(info, max_threads=1)
        return LogitsProcessor(
            [
                compiler.compile_json_schema(json.dumps(item.valid))
                if isinstance(item.valid, dict)
                else compiler.compile_grammar("root ::= " + " | ".join(map(json.dumps, item.valid)))
                for item in items
            ]
        )


def constraint(item, key_order):
    if isinstance(item.valid, list):
        return fc.choice(item.valid)
    return fc.json_schema(item.valid, key_order=key_order) if key_order else item.valid


def run(bench, task, items, methods, answers, batch_size):
    """Fill in `answers`, by method and item number, and yield after each addition."""
    by_length = sorted(range(len(items)), key=lambda at: len(str(items[at].prompt)))
    for start in range(0, len(items), batch_size):
        batch = by_length[start : start + batch_size]
        for method in (each for each in methods if each not in CALIBRATIONS):
            known = answers.setdefault(method, {})
            if missing := [at for at in batch if str(at) not in known]:
                texts = bench.answers(method, task, [items[at] for at in missing])
                known.update(zip(map(str, missing), texts, strict=True))
                yield
    for method in (each for each in methods if each in CALIBRATIONS and task.template):
        if len(answers.get(method, ())) < len(items):
            results = bench.classify(task, items, CALIBRATIONS[method])
            answers[method] = {str(at): result.label for at, result in enumerate(results)}
            yield


def interval(scores):
    """Return the mean in percent, with its 95% bootstrap interval."""
    draws = np.random.default_rng(0).choice(scores, (10_000, len(scores))).mean(axis=1)
    low, high = np.percentile(draws, [2.5, 97.5]) * 100
    return f"{np.mean(scores) * 100:.0f} [{low:.0f}, {high:.0f}]"


def report(name, items, answers):
    scores = {
        method: np.array([item.score(answers[method][str(at)]) for at, item in enumerate(items)])
        for method in METHODS
        if all(str(at) in answers.get(method, ()) for at in range(len(items)))
    }
    rows = [
        [method, interval(own), interval(scores.get("defaults", own) - own)]
        for method, own in scores.items()
    ]
    print_table(f"{name}, {len(items)} items", ["", "score", "defaults less this, paired"], rows)


def time_classify(bench, task, items):
    """Beside a forward pass for each label, which scores only one spelling of it."""
    bench.classify(task, items[:1], False)
    ratios = []
    for item in items:
        start = time.perf_counter()
        bench.classify(task, [item], False)
        middle = time.perf_counter()
        for label in item.valid:
            with torch.no_grad():
                ids = bench.tokenizer(item.prompt + label, return_tensors="pt")
                bench.model(**ids).logits.log_softmax(dim=-1)
        ratios.append((time.perf_counter() - middle) / (middle - start))
        print(f"classify {middle - start:.2f} s, {ratios[-1]:.1f} times faster", flush=True)
    print(f"median: {np.median(ratios):.1f}")


def add_arguments(parser):
    parser.add_argument("methods", nargs="*", default=METHODS, help=", ".join(METHODS))
    parser.add_argument("--data", type=Path, required=True)
    add_shared(parser, "model")
    parser.add_argument("--dtype", default="float32")
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--items", type=int, default=64)
    parser.add_argument("--batch-size", type=int, default=16)
    parser.add_argument("--save", type=Path)
    parser.add_argument("--speed", action="store_true")


def main(options):
    warnings.simplefilter("ignore", fc.AnswerWarning)
    saved = {"version": VERSION}
    if options.save and options.save.exists():
        saved = read_json(options.save)
    bench = Bench(options)
    for name in ["labels"] if options.speed else options.tasks:
        task = TASKS[name](options.data / f"{name}.jsonl")
        items = task.items[: options.items]
        if options.speed:
            return time_classify(bench, task, items)
        answers = saved.setdefault(f"{options.model} {options.dtype} {name}", {})
        for _ in run(bench, task, items, options.methods, answers, options.batch_size):
            if options.save:
                options.save.write_text(json.dumps(saved, indent=1), "utf-8")
        report(name, items, answers)
    return None
