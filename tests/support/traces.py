"""One constraint of each kind, and seeded walks whose masks must never depend on circumstances."""

import random
from dataclasses import dataclass

import fstconstrain as fc
from fstconstrain.decoding import Budget

PIECES = [b'{"', b'":', b'",', b'"}', b'["', b"ab", b" a", b" the", "é".encode(), b"12", b"))"]
SCHEMA = {
    "type": "object",
    "properties": {
        "code": {"type": "string", "pattern": "^a+b[0-9]", "maxLength": 9},
        "tags": {"type": "array", "items": {"type": "string"}, "uniqueItems": True, "maxItems": 3},
        "size": {"type": "integer", "minimum": 7, "multipleOf": 3},
        "next": {"$ref": "#"},
    },
    "required": ["code"],
}


@dataclass
class Point:
    x: int
    label: str


KINDS = {
    "regex": lambda: fc.regex(r"(?=.*\d)\b[a-z ]{2,30}\d(?P<QUOTED_TEXT>)"),
    "tokens": lambda: fc.regex("a(?P<TEXT_TOKEN>){2,5}b"),
    "choice": lambda: fc.choice(["ab", "ab the", "é\0"]),
    "schema": lambda: fc.json_schema(SCHEMA),
    "any order": lambda: fc.json_schema(SCHEMA, key_order="any"),
    "type": lambda: fc.json_schema(Point),
    "value": lambda: fc.json_value(),
    "yaml": lambda: fc.yaml_schema(Point),
    "call": lambda: fc.python_call(Point),
    "grammar": lambda: fc.grammar("arithmetic"),
    "embedded": lambda: fc.grammar('S -> "(" S S ")" | P', embed={"P": fc.json_schema(Point)}),
    "after": lambda: fc.after("ab", fc.regex("[0-9]+"), max_tokens=2),
    "tools": lambda: fc.tool_calls([{"name": "f", "parameters": SCHEMA}], tool_choice="required"),
    "operators": lambda: (fc.regex("[a-z]+") - fc.choice(["ab"])) + fc.regex("1") | fc.regex("2"),
}


def new_vocabulary(*, complete=True):
    """EOS is id 0. Like SmolLM2's, an incomplete one lacks some control bytes."""
    single_bytes = [bytes([byte]) for byte in range(256) if complete or byte not in (4, 6, 19)]
    return fc.Vocabulary([None, *single_bytes, *PIECES], 0)


def trace(compiled, seed, steps=25, budget=None):
    """Return the packed masks along a random walk that leans to punctuation and long tokens."""
    rng = random.Random(seed)
    tokens = compiled.vocabulary.tokens
    guide = compiled if budget is None else Budget(compiled, budget)
    state, masks = guide.start, []
    while len(masks) < steps and not state.finished:
        row = guide.row(state)
        masks.append(row.packed())
        allowed = row.tokens()
        favoured = [at for at in allowed if at and (len(tokens[at]) > 1 or tokens[at] in b'",]}')]
        state = guide.step(state, rng.choice(rng.choice([favoured, allowed]) or allowed))
    return masks


def traces(compiled):
    return [trace(compiled, seed) for seed in range(3)]
