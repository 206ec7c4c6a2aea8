"""How many schemas the library gets fully right, with real tokens fed through the masks.

    python benchmarks/schema_coverage.py maskbench FOLDER --tokenizer NAME --key-order any
    python benchmarks/schema_coverage.py suite FOLDER --tokenizer NAME --key-order any
    python benchmarks/schema_coverage.py walks FOLDER --tokenizer NAME

`maskbench` and `walks` take MaskBench's data folder. `suite` takes one draft's folder of the
JSON Schema Test Suite. The exit status is 1 if anything invalid got through, or anything crashed.
"""

import argparse
import json
import sys
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from schema_oracle import Walker, is_accepted, output_faults
from transformers import AutoTokenizer

import fstconstrain as fc

FAULTS = ("invalid accepted", "invalid output", "crash")
DRAFT_URIS = {
    "draft4": "http://json-schema.org/draft-04/schema#",
    "draft6": "http://json-schema.org/draft-06/schema#",
    "draft7": "http://json-schema.org/draft-07/schema#",
}


class Case(NamedTuple):
    name: str
    schema: dict | bool
    tests: list[dict]
    counted: bool = True
    """Whether the case counts toward the share that is right. All count toward soundness."""


def maskbench_cases(folder):
    for path in sorted(folder.glob("*.json")):
        content = json.loads(path.read_text(encoding="utf-8"))
        yield Case(path.stem, content["schema"], content.get("tests", []))


def suite_cases(folder):
    for path in sorted(folder.rglob("*.json")):
        core = path.parent == folder and path.stem not in ("refRemote", "format")
        for group in json.loads(path.read_text(encoding="utf-8")):
            schema = group["schema"]
            if isinstance(schema, dict) and folder.name in DRAFT_URIS:
                schema = {"$schema": DRAFT_URIS[folder.name], **schema}
            dynamic = any(word in json.dumps(schema) for word in ('"unevaluated', '"$dynamicRef"'))
            name = f"{path.relative_to(folder)}: {group['description']}"
            yield Case(name, schema, group["tests"], core and not dynamic)


class Judge:
    """Gives each case a verdict and a detail."""

    def __init__(self, options):
        self.options = options
        self.tokenizer = AutoTokenizer.from_pretrained(options.tokenizer)
        self.vocabulary = fc.Vocabulary.from_tokenizer(self.tokenizer)
        self.walker = Walker(self.vocabulary)

    def verdict(self, case):
        try:
            try:
                constraint = fc.json_schema(case.schema, key_order=self.options.key_order)
            except fc.ConstraintError as error:
                has_valid = any(test["valid"] for test in case.tests)
                return "refused" if has_valid or not case.tests else "right", str(error)
            compiled = constraint.compile(self.vocabulary)
            if self.options.corpus == "walks":
                return self._walk(case, compiled)
            return self._feed(case, compiled)
        except Exception as error:
            return "crash", repr(error)

    def _feed(self, case, compiled):
        verdict = "right", ""
        for test in case.tests:
            text = json.dumps(test["data"], ensure_ascii=False)
            # A lone surrogate has no tokens, so only its escape can be fed.
            text = text.encode(errors="backslashreplace").decode()
            tokens = self.tokenizer.encode(
                text, add_special_tokens=False, split_special_tokens=True
            )
            accepted = is_accepted(compiled, tokens)
            if accepted and not test["valid"]:
                return "invalid accepted", text
            if test["valid"] and not accepted:
                verdict = "valid rejected", text
        return verdict

    def _walk(self, case, compiled):
        for seed in range(self.options.walks):
            text = self.walker.walk(compiled, f"{case.name} {seed}", self.options.steps)
            if faults := output_faults(case.schema, text):
                return "invalid output", f"{faults[0]} in {text}"
        return "right", ""


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", choices=["maskbench", "suite", "walks"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tokenizer", default="HuggingFaceTB/SmolLM2-135M-Instruct")
    parser.add_argument("--key-order", choices=["schema", "any"], default="schema")
    parser.add_argument("--every", type=int, default=1, help="take every n-th schema")
    parser.add_argument("--walks", type=int, default=3, help="walks for each schema")
    parser.add_argument("--steps", type=int, default=100, help="random tokens in each walk")
    options = parser.parse_args()

    read_cases = suite_cases if options.corpus == "suite" else maskbench_cases
    cases = list(read_cases(options.folder))[:: options.every]
    if not cases:
        parser.error(f"there are no .json files in {options.folder}")
    judge = Judge(options)
    counted, others, seconds = Counter(), Counter(), {}
    for case in cases:
        start = time.process_time()
        verdict, detail = judge.verdict(case)
        seconds[case.name] = time.process_time() - start
        (counted if case.counted else others)[verdict] += 1
        if verdict in FAULTS or (verdict != "right" and case.counted):
            print(f"{verdict}: {case.name}: {detail[:200]!r}", flush=True)

    for title, counts in (("counted", counted), ("checked for soundness only", others)):
        for verdict, count in counts.most_common():
            print(f"{title}: {verdict}: {count} of {counts.total()} ({count / counts.total():.1%})")
    for name in sorted(seconds, key=seconds.get, reverse=True)[:5]:
        print(f"slowest: {seconds[name]:.2f} s of CPU: {name}")
    return any(counted[fault] or others[fault] for fault in FAULTS)


if __name__ == "__main__":
    sys.exit(main())
