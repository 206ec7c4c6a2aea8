"""Terminal labels, exclusions and captures are shortcuts: masks must not show them."""

import random

import pytest
from support.oracles import assert_masks_up_to
from support.random_expressions import (
    ALPHABET,
    constraint_of,
    random_expression,
    random_vocabulary,
)

import fstconstrain as fc
from fstconstrain.automata import FAIL
from fstconstrain.composition._rows import row_of


def random_cases(seed, count, depth, **vocabulary_options):
    rng = random.Random(seed)
    vocabulary = random_vocabulary(rng, **vocabulary_options)
    for _ in range(count):
        expression, is_valid = random_expression(rng, depth, captures=seed % 2 == 0)
        try:
            yield constraint_of(expression).compile(vocabulary), is_valid, rng
        except fc.LimitError:
            raise
        except fc.ConstraintError:
            continue


def allowed_one_by_one(compiled, state):
    allowed = []
    for token in range(compiled.vocabulary.size):
        try:
            compiled.advance(state, token)
        except fc.ConstraintError:
            continue
        allowed.append(token)
    return allowed


@pytest.mark.parametrize("seed", range(16))
def test_masks_equal_brute_force(seed):
    for compiled, is_valid, _ in random_cases(seed, 12, 3):
        assert_masks_up_to(compiled, is_valid, ALPHABET, 3)


@pytest.mark.parametrize("seed", range(16))
def test_a_mask_holds_just_the_tokens_that_advance(seed):
    for compiled, _, rng in random_cases(seed, 15, 4):
        state = compiled.start
        for _ in range(5):
            allowed = compiled.allowed_tokens(state)
            assert allowed == allowed_one_by_one(compiled, state)
            state = compiled.advance(state, rng.choice(allowed[:30]))


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (r'"[^"\\\n]{0,12}", "\w+"', '"hello there", "ok"'),
        (r"[A-Za-z_]\w* = [a-z]+ing\.", "name_1 = walking."),
        (r" *[a-z]+( [a-z]+)*", "  two words"),
        (r"(?s).*stop", "no\nway stop"),
        (r"(?!if\b|in\b)[a-z]+;", "inner;"),
        (r'(?=.*\d)[^"]{0,24}"', 'a longer text with 1 end"'),
        (r"\d+.\d+.\d+", "1.20.3"),
    ],
)
def test_masks_on_a_real_vocabulary(pattern, text, load_tokenizer):
    tokenizer = load_tokenizer("gpt2")
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    compiled = fc.regex(pattern).compile(vocabulary)
    state = compiled.start
    for token in tokenizer.encode(text):
        expected = [
            other
            for other, data in enumerate(vocabulary.tokens)
            if (state.term.run(data) is not FAIL if data else state.term.accepting)
        ]
        assert compiled.allowed_tokens(state) == expected
        state = compiled.advance(state, token)
    assert compiled.is_accepting(state)


def test_schema_masks_equal_a_walk_without_labels(load_tokenizer):
    tokenizer = load_tokenizer("gpt2")
    properties = {
        "name": {"type": "string", "maxLength": 12},
        "name_hash": {"type": "string", "pattern": "[0-9a-f]{4}", "maxLength": 30},
        "site": {"type": "string", "format": "uri"},
        "size": {"type": "number", "minimum": 0},
    }
    constraint = fc.json_schema({"properties": properties, "required": ["name"]})
    compiled = constraint.compile(fc.Vocabulary.from_tokenizer(tokenizer))
    text = '{"name": "Ada King", "name_hash": "at 0f3c", "site": "a://b", "size": 2, "names": []}'
    state = compiled.start
    for token in tokenizer.encode(text):
        groups = state.composer.successors(state.term).values()
        assert compiled.row(state) == row_of(groups, None, compiled.lexicon.word_count)
        state = compiled.advance(state, token)
