"""Endless work for a long-running process. Each load yields after every unit of it."""

import itertools
import json
import random
import resource
from pathlib import Path

import fstconstrain as fc

LARGE = 50_000
CHECKPOINTS = 10


def resident_megabytes():
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * resource.getpagesize() / 2**20


def follow(constraint, vocabulary, text):
    """Take every mask along `text`."""
    compiled = constraint.compile(vocabulary)
    state = compiled.start
    for token in vocabulary.mid_text.trie.segment(text.encode()):
        assert token in compiled.row(state)
        state = compiled.advance(state, token)


def varied_schema(number):
    """Return a schema whose every part is new, with an instance."""
    properties = {
        f"name{number}": ({"type": "string", "maxLength": 5 + number}, "Ada"),
        f"code{number}": ({"type": "string", "pattern": f"^{number}-[a-z]+$"}, f"{number}-x"),
        f"size{number}": ({"type": "integer", "minimum": -number, "maximum": number}, 0),
        f"tags{number}": ({"items": {"enum": [f"t{number}", "u"]}, "uniqueItems": True}, ["u"]),
    }
    schema = {"properties": {key: part for key, (part, _) in properties.items()}}
    return schema, json.dumps({key: value for key, (_, value) in properties.items()})


def schemas(vocabulary):
    for number in itertools.count():
        schema, text = varied_schema(number)
        key_order = "any" if number % 2 else "schema"
        yield follow(fc.json_schema(schema, key_order=key_order), vocabulary, text)


def large_schemas(vocabulary):
    for number in itertools.count():
        # A term shares its end with others, so the number goes last.
        long = f"{'x' * (LARGE // 5)}{number}"
        properties = {
            "a": {"pattern": f"^{long}"},
            "b": {"enum": [f"{long}b"], "description": long * 50},
            long: {},
        }
        schema = {"type": "object", "properties": properties}
        yield follow(fc.json_schema(schema), vocabulary, '{"a": "xx')


def large_patterns(vocabulary):
    for number in itertools.count():
        yield follow(fc.regex(f"(a {'x' * LARGE}{number}|[b-z ]+,)*"), vocabulary, "by the,a xx")


def large_grammars(vocabulary):
    for number in itertools.count():
        text = f'S -> /[a-z ]+{"x" * LARGE}{number}/ | "(" S ")"'
        yield follow(fc.grammar(text), vocabulary, "((one two")


def endless_json(vocabulary):
    """Yield the ids of an array that never ends, whose nesting wanders so that stacks are new."""
    chance = random.Random(0)
    spell = vocabulary.mid_text.trie.segment
    brackets = [(spell(b"["), spell(b"]")), (spell(b'{"key":'), spell(b"}"))]
    scalars = [spell(text) for text in (b'"some text"', b"12.5", b"null")]
    yield from spell(b"[")
    while True:
        path = chance.choices(brackets, k=chance.randrange(30))
        for opening, _ in path:
            yield from opening
        yield from chance.choice(scalars)
        for _, closing in reversed(path):
            yield from closing
        yield from spell(b",")


def recursive_steps(vocabulary):
    compiled = fc.json_value().compile(vocabulary)
    state = compiled.start
    for token in endless_json(vocabulary):
        assert token in compiled.row(state)
        state = compiled.advance(state, token)
        yield


def processor_steps(vocabulary):
    """One processor serves one output of 200 tokens after another."""
    import torch

    processor = fc.ConstraintLogitsProcessor(fc.json_value(), vocabulary, prompt_length=1)
    scores = torch.zeros(1, vocabulary.size)
    tokens = endless_json(vocabulary)
    (opening,), (comma,) = (
        vocabulary.mid_text.trie.segment(b"["),
        vocabulary.mid_text.trie.segment(b","),
    )
    next(tokens)
    while True:
        output = [0, opening]
        while len(output) < 200 or output[-1] != comma:
            output.append(next(tokens))
        ids = torch.tensor([output])
        for length in range(1, len(output)):
            assert processor(ids[:, :length], scores)[0, output[length]] == 0
            yield


LOADS = {
    "different schemas": (schemas, 10_000),
    "large schemas": (large_schemas, 200),
    "large patterns": (large_patterns, 200),
    "large grammars": (large_grammars, 200),
    "steps in recursive JSON": (recursive_steps, 1_000_000),
    "calls of one processor": (processor_steps, 1_000_000),
}


def memory_curve(name, vocabulary, count, cache_bytes=None):
    """Return the most memory seen in each tenth of a load. A cache's rise and fall is no growth."""
    if cache_bytes:
        fc.set_limits(max_cache_bytes=cache_bytes)
    load = LOADS[name][0](vocabulary)
    length = count // CHECKPOINTS
    stride = max(length // 100, 1)
    return [
        max(resident_megabytes() for _ in itertools.islice(load, stride - 1, length, stride))
        for _ in range(CHECKPOINTS)
    ]
