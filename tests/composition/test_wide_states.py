"""Blocks and exclusions act only where a state is wide and the vocabulary is large.

Toy alphabets never get there, so these are random constraints on ordinary words.
"""

import random

import pytest
from support.oracles import allowed_by_single_steps

import fstconstrain as fc

WORDS = ["a", "ab", "con", "the", " the", "in", "ing", "_", "1", "é", "A", ". ", ","]
CLASSES = [".", ".", "[a-z]", "[a-z ]", r"\w", r"\S", "[^a]", '[^"]', r"[^\n,]", "[ -~]"]
COUNTS = ["*", "*", "+", "+", "?", "{2}", "{3,}", "{0,5}", "{2,9}", "{1,200}"]
NAMES = ["a", "name", "names", "_id", "the end", "é", 'q"']


def random_pattern(rng, depth=2):
    def word():
        return rng.choice(WORDS).replace(".", r"\.")

    def part(depth):
        kind = rng.randrange(9 if depth else 3)
        if kind == 0:
            return word()
        if kind < 3:
            return rng.choice(CLASSES) + rng.choice(COUNTS)
        if kind < 5:
            return part(depth - 1) + part(depth - 1)
        if kind == 5:
            return f"(?:{part(depth - 1)}|{part(depth - 1)}){rng.choice(['', '', '*', '?'])}"
        ahead = rng.choice([word(), f"{word()}|{word()}", part(depth - 1)])
        return f"(?{rng.choice('=!!!')}(?:{ahead}){rng.choice(['', '', '$'])}){part(depth - 1)}"

    return part(depth) + rng.choice(["", "", word(), part(0)])


def random_schema(rng):
    def pattern():
        return rng.choice(["", "^"]) + random_pattern(rng, 1) + rng.choice(["", "$"])

    def some(makers):
        return {keyword: makers[keyword]() for keyword in rng.sample([*makers], rng.randint(1, 2))}

    strings = {
        "pattern": pattern,
        "minLength": lambda: rng.choice([1, 4]),
        "maxLength": lambda: rng.choice([5, 12, 300]),
        "not": lambda: rng.choice([{"enum": rng.sample(WORDS, 3)}, {"pattern": pattern()}]),
    }
    objects = {
        "properties": lambda: {name: rng.random() < 0.8 for name in rng.sample(NAMES, 3)},
        "patternProperties": lambda: {pattern(): rng.choice([False, {"type": "null"}])},
        "propertyNames": lambda: some(strings),
    }
    kind, makers = rng.choice([("string", strings), ("object", objects)])
    return {"type": kind, **some(makers)}


@pytest.fixture(scope="module")
def vocabulary(load_tokenizer):
    """The commonest tokens, and all those that can close a string."""
    tokens = fc.Vocabulary.from_tokenizer(load_tokenizer("gpt2")).tokens
    kept = [data for at, data in enumerate(tokens) if data and (at < 4000 or b'"' in data)]
    return fc.Vocabulary([*kept, None], [len(kept)])


def check_random_walk(rng, vocabulary):
    """Return how many masks were compared."""
    is_schema = rng.random() < 0.5
    source = random_schema(rng) if is_schema else random_pattern(rng)
    try:
        compiled = (fc.json_schema if is_schema else fc.regex)(source).compile(vocabulary)
    except fc.ConstraintError:
        return 0
    likely = [vocabulary.tokens.index(data) for data in (b'{"', b'"', b"a", b"ab", b"name", b"in")]
    state, text = compiled.start, b""
    for count in range(1, 5):
        allowed = compiled.allowed_tokens(state)
        assert allowed == allowed_by_single_steps(compiled, state), (source, text)
        preferred = [token for token in likely if token in allowed and rng.random() < 0.6]
        token = preferred[0] if preferred else rng.choice(allowed)
        if token in vocabulary.eos_token_ids:
            return count
        state, text = compiled.advance(state, token), text + vocabulary.tokens[token]
    return count


@pytest.mark.parametrize("seed", range(8))
def test_masks_equal_single_steps(seed, vocabulary):
    rng = random.Random(seed)
    assert sum(check_random_walk(rng, vocabulary) for _ in range(25)) > 50
