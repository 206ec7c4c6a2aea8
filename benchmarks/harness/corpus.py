"""The corpora: MaskBench's schemas with instances, and grammars with samples."""

import json
import random
from dataclasses import dataclass

from benchmarks.harness.loading import encode


@dataclass
class Case:
    """A schema, with the tokens of its instances and whether each is valid."""

    name: str
    schema: dict
    outputs: list[list[int]]
    validity: list[bool]

    @property
    def first_valid(self):
        return self.outputs[self.validity.index(True)]


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def read_json_lines(path):
    return [json.loads(line) for line in path.read_text("utf-8").splitlines() if line.strip()]


def schema_files(folder):
    if paths := sorted(folder.glob("*.json")):
        return paths
    raise SystemExit(f"there are no .json files in {folder}")


def read_schemas(paths):
    """Yield each file's name, its schema, and its tests, which have "data" and "valid"."""
    for path in paths:
        record = read_json(path)
        yield path.stem, record["schema"], record.get("tests", [])


def read_cases(folder, tokenizer, limit=None):
    """Return the schemas that have a valid instance, in a fixed random order."""
    paths = schema_files(folder)
    random.Random(0).shuffle(paths)
    cases = []
    for name, schema, tests in read_schemas(paths[:limit]):
        validity = [test["valid"] for test in tests]
        if any(validity):
            texts = [json.dumps(test["data"], ensure_ascii=False) for test in tests]
            cases.append(Case(name, schema, [encode(tokenizer, text) for text in texts], validity))
    return cases


def read_grammars(folder):
    """Return the index, which lists for each grammar its "file", "samples" and perhaps "start"."""
    return read_json(folder / "index.json")
