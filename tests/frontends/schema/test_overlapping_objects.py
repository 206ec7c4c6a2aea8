"""A `oneOf` of open objects, in which an object may have to get out of another branch."""

import itertools
import json
import random

import jsonschema
import pytest
from support.walks import small_vocabulary

import fstconstrain as fc

VOCABULARY = small_vocabulary()
NAMES = "abcde"
TYPES = [{"type": "integer"}, {"type": "string"}, {"type": ["integer", "string"]}]
VALUES = [0, ""]


def random_schema(rng):
    def branch():
        named = rng.sample(NAMES, rng.randint(1, 4))
        properties = {name: rng.choice(TYPES) for name in named}
        return {"properties": properties, "required": named[: rng.randint(1, 2)]}

    return {
        "type": "object",
        "properties": dict.fromkeys(NAMES, TYPES[2]),
        "additionalProperties": False,
        "oneOf": [branch() for _ in range(rng.randint(2, 5))],
    }


def compact(members):
    return json.dumps(dict(members), separators=(",", ":"))


@pytest.mark.parametrize("seed", range(12))
def test_each_start_has_the_shortest_ending_that_a_validator_finds(seed):
    rng = random.Random(seed)
    schema = random_schema(rng)
    is_valid = jsonschema.Draft202012Validator(schema).is_valid
    choices = [[None, *((name, value) for value in VALUES)] for name in NAMES]
    objects = [set(filter(None, members)) for members in itertools.product(*choices)]
    valid = [members for members in objects if is_valid(dict(members))]
    constraint = fc.json_schema(schema, key_order="any", whitespace="compact")
    compiled = constraint.compile(VOCABULARY)
    for start in rng.sample([members for members in objects if 0 < len(members) < 4], 25):
        written = rng.sample(sorted(start), len(start))
        head, state = compact(written)[:-1], compiled.start
        for byte in head.encode():
            state = state and compiled.step(state, 1 + byte)
        lengths = [len(compact(members)) for members in valid if members >= start]
        assert bool(state) == bool(lengths), head
        if state:
            text = head + VOCABULARY.decode(compiled.completion(state))
            assert is_valid(json.loads(text)), text
            assert len(text) == min(lengths), text
