"""Terminal labels, exclusions and captures are shortcuts: masks must not show them."""

import itertools
import random

import pytest
from support.oracles import allowed_by_single_steps, assert_masks_up_to
from support.random_expressions import (
    ALPHABET,
    constraint_of,
    random_expression,
    random_vocabulary,
)
from support.rules import Deferred

import fstconstrain as fc
from fstconstrain.composition._rows import row_of
from fstconstrain.expression import build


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


def dense_vocabulary(complete):
    """Its subtrees are large enough for labels of their own, and many tokens leave each head."""
    pieces = [bytes([byte]) for byte in f"{ALPHABET}c".encode()]
    runs = (itertools.product(pieces, repeat=size) for size in (2, 3, 4))
    tokens = [b"".join(run) for run in itertools.chain(*runs)]
    tokens += [bytes([byte]) for byte in range(256) if complete or byte not in b"c\xa9"]
    return fc.Vocabulary([*tokens, None], [len(tokens)])


@pytest.mark.parametrize("seed", range(12))
def test_a_head_that_is_met_again_and_again(seed):
    """Shortcuts appear as a head recurs, so each one is put before a dozen different tails."""
    rng = random.Random(seed)
    vocabulary = dense_vocabulary(complete=seed % 3 > 0)
    for _ in range(8):
        opening = build.literal(rng.choice(["", "", "a", " ", " b", "é"]))
        head = build.sequence(opening, random_expression(rng, 3, captures=False)[0])
        if fc.automata.is_empty(head):
            continue
        exits, path = build.choice(map(build.literal, rng.sample(ALPHABET, 2))), rng.random()
        for _ in range(12):
            tail = build.choice(
                [random_expression(rng, 1)[0], build.literal("c" * rng.randint(1, 3))]
            )
            rule = Deferred(lambda tail=tail, exits=exits: build.sequence(exits, tail))
            try:
                compiled = constraint_of(build.sequence(head, rule)).compile(vocabulary)
            except fc.ConstraintError:
                continue
            state = compiled.start
            for _ in range(2):
                allowed = compiled.allowed_tokens(state)
                assert allowed == allowed_by_single_steps(compiled, state)
                token = allowed[int(path * len(allowed))]
                if token in vocabulary.eos_token_ids:
                    break
                after = state.term.run(vocabulary.tokens[token])
                state = compiled.advance(state, token)
                assert (state.term.accepting, next_bytes(state.term)) == (
                    after.accepting,
                    next_bytes(after),
                )


def next_bytes(term):
    return set(b"".join(term.edges().values()))


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (r'"[^"\\\n]{0,12}", "\w+"', '"hello there", "ok"'),
        (r"[A-Za-z_]\w* = [a-z]+ing\.", "name_1 = walking."),
        (r" *[a-z]+( [a-z]+)*", "  two words"),
        (r"(?s).*stop", "no\nway stop"),
        (r"(?!abs).*", "about this"),
        (r'"(?!con|de)(?!.ro)[^"]*"', '"a word"'),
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
        assert compiled.allowed_tokens(state) == allowed_by_single_steps(compiled, state)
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
    properties |= {f"note{at}": {"type": "string", "minLength": at % 2} for at in range(12)}
    patterned = {"[0-9]{3}": {"type": "null"}}
    schema = {"properties": properties, "required": ["name"], "patternProperties": patterned}
    constraint = fc.json_schema(schema)
    compiled = constraint.compile(fc.Vocabulary.from_tokenizer(tokenizer))
    notes = "".join(f'"note{at}":"a", ' for at in range(12))
    text = '{"name": "Ada King", "name_hash": "at 0f3c", "site": "a://b", "size": 2, '
    text += notes + '"names": [], "room 101": null}'
    state = compiled.start
    for token in tokenizer.encode(text):
        groups = state.composer.successors(state.term).values()
        assert compiled.row(state) == row_of(groups, None, compiled.lexicon.word_count)
        state = compiled.advance(state, token)
