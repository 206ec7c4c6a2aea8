"""Tokens that run from one unique item into the next, which a mask mostly takes on trust."""

import itertools
import json
import random

import jsonschema
import pytest
import yaml
from support.walks import accepts_ids, small_vocabulary

import fstconstrain as fc
from fstconstrain.decoding import Budget

STARTS = ["", " '", "a", "1", "0", "-", '"', '"a', " ", "\\"]
JOINTS = ['",', '","', '", "', ",", ", ", ",-", "\n-", "\n- ", "'\n-", '"]', "]"]
ENDS = ["", "a", "1", "-", "-1", '"', 'a"', 'a","', '",""', "\\u00", "\\/", "1,", "1,1", "0,"]
VOCABULARY = small_vocabulary(sorted(map("".join, itertools.product(STARTS, JOINTS, ENDS))))
PIECES = range(257, VOCABULARY.size)
ITEMS = [
    {"type": "string"},
    {"type": "string", "minLength": 2},
    {"enum": ["", "a", "aa", "1", "a" * 70, "a'\n" * 9, *(f"a{at}" for at in range(70))]},
    {"enum": ["", "a", "aa", "-1", *(f"1{at}" for at in range(120))]},
    {"type": "integer"},
    {"type": "integer", "minimum": -1},
    {"type": "integer", "minimum": 0, "maximum": 111},
    {"type": "integer", "minimum": 10**40},
]
COUNTS = [{}, {"minItems": 4}, {"maxItems": 3}, {"minItems": 3, "maxItems": 4}]
LAYOUTS = [{}, {"whitespace": "compact"}, {"whitespace": "spaced"}, {"indent": 0}]
LAYOUTS += ["yaml"] * 2


def random_case(item, rng):
    schema = {"type": "array", "items": item, "uniqueItems": True, **rng.choice(COUNTS)}
    layout = rng.choice(LAYOUTS)
    if layout == "yaml":
        return schema, fc.yaml_schema(schema).compile(VOCABULARY), yaml.safe_load
    return schema, fc.json_schema(schema, **layout).compile(VOCABULARY), json.loads


def onward(allowed, rng):
    """Prefer tokens that cross from item to item, and put off the end."""
    open_ended = [each for each in allowed if each and b"]" not in VOCABULARY.tokens[each]]
    crossing = [each for each in open_ended if each in PIECES and rng.random() < 0.9]
    common = [each for each in open_ended if VOCABULARY.tokens[each] in b'"a1,-[ \n']
    return rng.choice(rng.choice([crossing, common]) or common or open_ended or allowed)


@pytest.mark.parametrize("item", ITEMS, ids=range(len(ITEMS)))
@pytest.mark.parametrize("seed", range(2))
def test_a_mask_holds_just_the_tokens_that_advance(item, seed):
    rng = random.Random(f"{item}{seed}")
    _, compiled, _ = random_case(item, rng)
    state = compiled.start
    for _ in range(8):
        allowed = compiled.allowed_tokens(state)
        assert allowed == [each for each in range(VOCABULARY.size) if compiled.step(state, each)]
        state = compiled.advance(state, onward(allowed, rng))
        if state.finished:
            break


@pytest.mark.parametrize("item", ITEMS, ids=range(len(ITEMS)))
@pytest.mark.parametrize("seed", range(2))
def test_what_a_budget_offers_can_be_finished_in_time(item, seed):
    rng = random.Random(f"{item}{seed}")
    schema, compiled, load = random_case(item, rng)
    budget = Budget(compiled, len(compiled.completion(compiled.start)) + rng.randint(25, 220))
    progress, ids = budget.start, []
    while len(ids) < 12 and (allowed := [each for each in budget.row(progress).tokens() if each]):
        for token in [onward(allowed, rng) for _ in range(3)]:
            following = budget.step(progress, token)
            output = [*ids, token, *budget.completion(following)]
            assert len(output) <= budget.tokens
            assert accepts_ids(compiled, output)
            jsonschema.validate(load(VOCABULARY.decode(output)), schema)
        progress, ids = following, [*ids, token]


def test_items_after_a_prefix_may_be_forbidden():
    schema = {"prefixItems": [{"type": "string"}] * 3, "items": False, "uniqueItems": True}
    constraint = fc.json_schema(schema)
    assert constraint.matches('["a", "b", "c"]')
    assert not constraint.matches('["a", "b", "a"]')
