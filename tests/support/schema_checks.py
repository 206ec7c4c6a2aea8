"""Holds JSON constraints to `jsonschema`, byte by byte, with no vocabulary."""

import json

from schema_oracle import output_faults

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
