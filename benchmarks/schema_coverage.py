"""How many schemas the library gets fully right, with real tokens fed through the masks.

    python -m benchmarks schema_coverage maskbench FOLDER --tokenizer NAME --key-order any
    python -m benchmarks schema_coverage suite FOLDER --tokenizer NAME --key-order any
    python -m benchmarks schema_coverage walks FOLDER --tokenizer NAME

`maskbench` and `walks` take MaskBench's data folder. `suite` takes the JSON Schema Test Suite's,
which holds `tests` and `remotes`, or one draft's folder and `--remotes`. The exit status is 1 if
anything invalid got through, or anything crashed.
"""

import json
import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import fstconstrain as fc
from benchmarks.harness.arguments import add_shared
from benchmarks.harness.corpus import read_json, read_schemas, schema_files
from benchmarks.harness.loading import load_tokenizer
from benchmarks.schema_oracle import Walker, is_accepted, output_faults

FAULTS = ("invalid accepted", "invalid output", "crash")
DRAFT_URIS = {
    "draft4": "http://json-schema.org/draft-04/schema#",
    "draft6": "http://json-schema.org/draft-06/schema#",
    "draft7": "http://json-schema.org/draft-07/schema#",
    "draft2019-09": "https://json-schema.org/draft/2019-09/schema",
    "draft2020-12": "https://json-schema.org/draft/2020-12/schema",
}


class Case(NamedTuple):
    name: str
    schema: dict | bool
    tests: list[dict]
    part: str = "all"
    """The part of the corpus that it is counted in."""
    options: Mapping[str, Any] = {}
    is_required: bool = True
    """Whether to report a valid instance that is left out. All cases count toward soundness."""


def maskbench_cases(folder):
    return [Case(*each) for each in read_schemas(schema_files(folder))]


def suite_cases(folder, remotes):
    # The suite gives its remote documents these names. They are read from the folder.
    resources = {
        f"http://localhost:1234/{path.relative_to(remotes).as_posix()}": read_json(path)
        for path in sorted(remotes.rglob("*.json"))
    }
    is_draft = folder.name in DRAFT_URIS
    for draft in [folder] if is_draft else [folder / "tests" / name for name in DRAFT_URIS]:
        for path in sorted(draft.rglob("*.json")):
            if path == draft / "optional" / "content.json":
                continue  # It is for validators that assert `content*`, which are annotations.
            is_required = path.parent == draft
            part = f"{draft.name}, {'required' if is_required else 'optional'}"
            # The required tests of `format` are those of a validator that does not assert it.
            options = {"resources": resources, "assert_formats": path != draft / "format.json"}
            for group in read_json(path):
                schema = group["schema"]
                if isinstance(schema, dict):
                    schema = {"$schema": DRAFT_URIS[draft.name], **schema}
                name = f"{path.relative_to(draft.parent)}: {group['description']}"
                yield Case(name, schema, group["tests"], part, options, is_required)


class Judge:
    """Gives each case a verdict and a detail."""

    def __init__(self, options):
        self.options = options
        self.tokenizer = load_tokenizer(options.tokenizer)
        self.vocabulary = fc.Vocabulary.from_tokenizer(self.tokenizer)
        self.walker = Walker(self.vocabulary)

    def verdict(self, case):
        try:
            try:
                constraint = fc.json_schema(
                    case.schema, key_order=self.options.key_order, **case.options
                )
            except fc.ConstraintError as error:
                has_valid = any(test["valid"] for test in case.tests)
                return "refused" if has_valid or not case.tests else "right", str(error)
            compiled = constraint.compile(self.vocabulary)
            if self.options.what == "walks":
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


def print_shares(counts, heading=""):
    for verdict, count in counts.most_common():
        print(f"{heading}{verdict}: {count} of {counts.total()} ({count / counts.total():.1%})")


def add_arguments(parser):
    parser.add_argument("what", choices=["maskbench", "suite", "walks"])
    parser.add_argument("folder", type=Path)
    add_shared(parser, "tokenizer", "every")
    parser.add_argument("--key-order", choices=["schema", "flexible", "any"], default="schema")
    parser.add_argument("--remotes", type=Path, help="the suite's folder of remote documents")
    parser.add_argument("--walks", type=int, default=3, help="walks for each schema")
    parser.add_argument("--steps", type=int, default=100, help="random tokens in each walk")


def main(options):
    if options.what == "suite":
        cases = suite_cases(options.folder, options.remotes or options.folder / "remotes")
    else:
        cases = maskbench_cases(options.folder)
    cases = list(cases)[:: options.every]
    if not cases:
        raise SystemExit(f"there are no .json files in {options.folder}")
    judge = Judge(options)
    parts, seconds = defaultdict(Counter), {}
    for case in cases:
        start = time.process_time()
        verdict, detail = judge.verdict(case)
        seconds[case.name] = time.process_time() - start
        parts[case.part][verdict] += 1
        if verdict in FAULTS or (verdict != "right" and case.is_required):
            print(f"{verdict}: {case.name}: {detail[:200]!r}", flush=True)

    for title, counts in parts.items():
        print_shares(counts, f"{title}: ")
    for name in sorted(seconds, key=seconds.get, reverse=True)[:5]:
        print(f"slowest: {seconds[name]:.2f} s of CPU: {name}")
    return any(counts[fault] for counts in parts.values() for fault in FAULTS)
