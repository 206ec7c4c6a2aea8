"""MaskBench's files: a schema each, with instances labelled valid or invalid."""

import json
import random
from dataclasses import dataclass

from side_by_side.timing import accepts, time_output


@dataclass
class Case:
    name: str
    schema: dict
    outputs: list[list[int]]
    labels: list[bool]


def read_cases(folder, tokenizer, limit=None):
    """Return the schemas that have a valid instance, in a fixed random order."""
    paths = sorted(folder.glob("*.json"))
    random.Random(0).shuffle(paths)
    cases = []
    for path in paths[:limit]:
        record = json.loads(path.read_text("utf-8"))
        tests = record.get("tests", [])
        labels = [test["valid"] for test in tests]
        if any(labels):
            texts = [json.dumps(test["data"], ensure_ascii=False) for test in tests]
            outputs = [tokenizer.encode(text, add_special_tokens=False) for text in texts]
            cases.append(Case(path.name, record["schema"], outputs, labels))
    return cases


def time_cases(engines, cases, end_token):
    """Time each case's first valid instance; engines take turns, so that noise hits all alike."""
    timings = {engine.name: {} for engine in engines}
    for case in cases:
        tokens = case.outputs[case.labels.index(True)]
        for engine in engines:
            timing = time_output(engine, case.schema, tokens, end_token)
            if timing is not None:
                timings[engine.name][case.name] = timing
    return timings


def drop_wrong(timings, engines, cases, end_token):
    """Keep only the cases that an engine gets wholly right. It warms caches, so it comes last."""
    for engine in engines:
        for case in cases:
            timed = timings[engine.name]
            if (
                case.name in timed
                and accepts(engine, case.schema, case.outputs, end_token) != case.labels
            ):
                del timed[case.name]
