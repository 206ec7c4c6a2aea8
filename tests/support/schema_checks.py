"""Holds JSON constraints to `jsonschema`, byte by byte, with no vocabulary."""

import json
import random

from support.random_schemas import random_value

import fstconstrain as fc
from benchmarks.schema_oracle import output_faults, value_faults
from fstconstrain.automata import ALL_BYTES, ShortestPaths, lower

_FAVOURED = b'"",,:[]{}abc01.-'


def dumps(value):
    return json.dumps(value, ensure_ascii=False)


def random_texts(constraint, rng, count, steps=40):
    """Yield texts made of random bytes and then a shortest ending. A dead end fails."""
    paths = ShortestPaths(ALL_BYTES, lambda _: False)
    for _ in range(count):
        term, text = lower(constraint.expression), b""
        for _ in range(rng.randrange(steps)):
            allowed = b"".join(term.edges().values())
            if not allowed:
                break
            favoured = bytes(byte for byte in _FAVOURED if byte in allowed)
            byte = rng.choice(favoured if favoured and rng.random() < 0.8 else allowed)
            term, text = term.step(byte), text + bytes([byte])
        ending = paths.witness(term)
        assert ending is not None, f"a dead end after {text!r}"
        text = (text + bytes(ending)).decode()
        assert constraint.matches(text), text
        yield text


def assert_sound(constraint, schema, rng, count=10, steps=40):
    for text in random_texts(constraint, rng, count, steps):
        assert not output_faults(schema, text), (schema, text)


def assert_case(schema, valid, invalid):
    """Check the listed values, with `jsonschema` as well, and some random outputs."""
    constraint = fc.json_schema(schema, key_order="any")
    for value in valid:
        assert not value_faults(schema, value)
        assert constraint.parse(dumps(value)) == value
    for value in invalid:
        assert value_faults(schema, value)
        assert not constraint.matches(dumps(value)), value
    assert_sound(constraint, schema, random.Random(0), 6)


def assert_agrees(schema, rng):
    """Check `jsonschema`'s verdicts on random values, and random outputs in two key orders."""
    verdicts = {
        dumps(value): not value_faults(schema, value)
        for value in (random_value(rng) for _ in range(30))
    }
    try:
        constraint = fc.json_schema(schema, key_order="any")
    except fc.SchemaError as error:
        assert "uniqueItems" in str(error) or not any(verdicts.values())  # noqa: PT017
        return
    for text, valid in verdicts.items():
        assert constraint.matches(text) == valid, (schema, text)
    assert_sound(constraint, schema, rng, 2)
    assert_sound(fc.json_schema(schema), schema, rng, 2)
