"""What a fuzzer calls. Any bytes must give a working constraint or a `ConstraintError`."""

import contextlib
import json
import random
import warnings
import zlib

from support.random_grammars import random_grammar, write
from support.random_patterns import random_pattern
from support.random_schemas import random_schema

import fstconstrain as fc
from fstconstrain.decoding import Budget

PIECES = ['{"', '":', '",', '"}', '"]', "ab", "aa", " a", " ab", "é", "a\n", "  ", "12", "true"]
STEPS = 12


def _vocabulary(single_bytes):
    tokens = [None, *(bytes([byte]) for byte in single_bytes), *map(str.encode, PIECES), None]
    return fc.Vocabulary(tokens, 0, special_tokens={"<s>": len(tokens) - 1})


COMPLETE = _vocabulary(range(256))
# A vocabulary that lacks bytes takes another path, which searches for dead ends.
PARTIAL = _vocabulary(set(range(10, 0x80)) - {*b"b"})


def _patterns(rng):
    extension = rng.choice(
        [
            "(?P<QUOTED_TEXT>)",
            "(?P<UNQUOTED_TEXT>)",
            "(?P<TEXT_TOKEN>){1,3}",
            "(?P<TEXT_UNTIL>ab)",
            "(?P<SUBSTRING_OF>abab)",
            "(?P<DELIMITED_LIST>(?P<ITEM>a+)(?P<DELIMITER>,)){1,3}",
            r"(?i:\p{Lu}[\x41-\u00e9]\N{EM DASH})",
            "[a-z ]{2,40}",
        ]
    )
    return random_pattern(rng) + rng.choice(["", extension])


def _grammars(rng):
    syntax = rng.choice(["gbnf", "lark", "arrow"])
    extras = {
        "gbnf": "\nx ::= [^b-d\\n]{1,3} . /y+/ <s> # note",
        "lark": '\nt{x}: [x] "c"i ~ 1..2 -> y\nA.2: "a".."f" /(?!a)\\w/\n'
        "%import common (INT, WS)\n%ignore WS",
        "arrow": "\nT -> T 'c'* /b/i | ε",
    }
    return write(random_grammar(rng), syntax) + rng.choice(["", extras[syntax]])


def _schemas(rng):
    text = json.dumps(random_schema(rng, 2))
    return rng.choice([text, text, f"# YAML\nallOf:\n  - &a {text}\n  - *a"])


def _read_pattern(data, rng):
    pattern = data.decode(errors="surrogateescape")
    if rng.random() < 0.7:
        return fc.regex(pattern)
    return fc.json_schema({"type": "string", "pattern": pattern, "maxLength": 30})


def _read_grammar(data, rng):
    return fc.grammar(data, deterministic=rng.random() < 0.2)


def _read_schema(data, rng):
    read = rng.choice([fc.json_schema, fc.json_schema, fc.yaml_schema])
    return read(data, key_order=rng.choice(["schema", "any"]))


READERS = {"regex": _read_pattern, "grammar": _read_grammar, "schema": _read_schema}
_WRITERS = {"regex": _patterns, "grammar": _grammars, "schema": _schemas}


def seed_input(reader, seed):
    """Return a well-formed source, from which mutations get further than noise does."""
    return _WRITERS[reader](random.Random(seed)).encode()


def check_input(reader, data):
    """Read `data`, and walk its masks with and without a budget. Tell whether it compiled."""
    rng = random.Random(zlib.crc32(data))
    vocabulary, cache_bytes = rng.choice(
        [(COMPLETE, 1 << 16), (COMPLETE, 1 << 23), (PARTIAL, 1 << 23)]
    )
    with _modest_limits(max_cache_bytes=cache_bytes):
        try:
            compiled = READERS[reader](data, rng).compile(vocabulary)
        except fc.ConstraintError:
            return False
        # From here on, only a limit may raise, or a budget that is too small.
        with contextlib.suppress(fc.LimitError):
            _walk(compiled, compiled, rng)
            try:
                budget = Budget(compiled, STEPS)
            except fc.ConstraintError:
                return True
            assert _walk(budget, compiled, rng), "the budget ran out"
    return True


def _walk(guide, compiled, rng):
    """Take random tokens, and tell whether they make a whole output."""
    state, ids = guide.start, []
    for _ in range(STEPS):
        allowed = guide.row(state).tokens()
        assert allowed, f"a dead end after {ids}"
        token = rng.choice(allowed[-8:] if rng.random() < 0.4 else allowed)
        if token == 0:
            break
        state = guide.step(state, token)
        ids.append(token)
    if not guide.is_accepting(state):
        return False
    vocabulary = compiled.vocabulary
    assert compiled.constraint.matches(vocabulary.decode(ids), vocabulary=vocabulary), ids
    return True


@contextlib.contextmanager
def _modest_limits(**changes):
    previous = fc.set_limits(max_states=5000, max_step_work=300_000, **changes)
    try:
        with warnings.catch_warnings(action="ignore", category=fc.SchemaWarning):
            yield
    finally:
        fc.set_limits(**vars(previous))
