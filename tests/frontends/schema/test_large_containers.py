"""Objects of many keys and arrays of many unique items, against jsonschema and brute force."""

import itertools
import json
import random
import re

import jsonschema
import pytest
import yaml
from support.walks import accepts_ids, budgeted_text, small_vocabulary

import fstconstrain as fc
from fstconstrain.automata import shortest_text

NAMES = [*(f"k{at}" for at in range(13)), "a b", "no", 'x"', "k"]
VALUES = [True, False, "a", 1]
VOCABULARY = small_vocabulary(['":', '","', '",', '"k', "k1", '1":', "true", "\nk", "\n- "])


def conditional_schema(rng, names):
    properties = {name: {"enum": rng.sample(VALUES, 2)} for name in names}
    rules = [
        {
            "if": {"properties": {name: {"const": rng.choice(VALUES)}}},
            "then": {"required": [rng.choice(names)]},
        }
        for name in rng.choices(names, k=rng.randint(1, 6))
    ]
    return {
        "type": "object",
        "properties": properties,
        "required": rng.sample(names, rng.randint(0, 2)),
        "additionalProperties": False,
        "dependentRequired": {name: [rng.choice(names)] for name in rng.sample(names, 2)},
        "allOf": rules,
    }


def accepts_text(compiled, text):
    return accepts_ids(compiled, VOCABULARY.mid_text.trie.segment(text.encode()))


@pytest.mark.parametrize("seed", range(12))
def test_many_keys_with_conditions_in_every_order(seed):
    rng = random.Random(seed)
    schema = conditional_schema(rng, NAMES)
    if seed % 4 == 3:
        del schema["allOf"], schema["dependentRequired"]
        schema |= {"minProperties": 3, "maxProperties": 14}
    order = ["schema", "flexible", "any"][seed % 3]
    make, dump, load = [
        (fc.json_schema, json.dumps, json.loads),
        (fc.yaml_schema, lambda value: yaml.safe_dump(value, sort_keys=False), yaml.safe_load),
    ][seed // 6]
    constraint = make(schema, key_order=order)
    compiled, validator = constraint.compile(VOCABULARY), jsonschema.Draft202012Validator(schema)
    verdicts = set()
    for _ in range(40):
        names = rng.sample(NAMES, rng.choice([2, 9, 14, 17]))
        if order != "any":
            names.sort(key=NAMES.index)
        value = {name: rng.choice(schema["properties"][name]["enum"]) for name in names}
        verdicts.add(validator.is_valid(value))
        assert accepts_text(compiled, dump(value)) == validator.is_valid(value), value
    assert verdicts == {True, False}
    for spare in 0, 15:
        tokens = len(compiled.completion(compiled.start)) + spare
        validator.validate(load(budgeted_text(constraint, VOCABULARY, tokens, seed)))


@pytest.mark.parametrize("seed", range(20))
def test_the_ending_of_conditions_is_a_shortest_one(seed):
    rng = random.Random(seed)
    names = ["a", "bb", "c" * 9, "d" * 20, "e"]
    schema = conditional_schema(rng, names)
    validator = jsonschema.Draft202012Validator(schema)
    options = [[None, *schema["properties"][name]["enum"]] for name in names]
    values = [
        {name: each for name, each in zip(names, chosen, strict=True) if each is not None}
        for chosen in itertools.product(*options)
    ]
    sizes = [len(json.dumps(each, separators=",:")) for each in values if validator.is_valid(each)]
    for order in "schema", "any":
        constraint = fc.json_schema(schema, key_order=order)
        text = shortest_text(constraint.expression)
        assert (len(text), constraint.matches(text)) == (min(sizes), True)


@pytest.mark.parametrize("order", ["schema", "any"])
def test_many_conditions_on_keys_of_their_own(order):
    rng = random.Random(0)
    rules = [
        {
            "if": {"properties": {name: {"const": True}}, "required": [name]},
            "then": {"required": [rng.choice(NAMES)]},
            "else": {"properties": {rng.choice(NAMES): {"type": "boolean"}}},
        }
        for name in NAMES[:12]
    ]
    schema = {"properties": dict.fromkeys(NAMES, True), "allOf": rules}
    constraint = fc.json_schema(schema, key_order=order)
    validator = jsonschema.Draft202012Validator(schema)
    values = [{name: rng.choice(VALUES) for name in NAMES if rng.random() < 0.3} for _ in range(40)]
    verdicts = [validator.is_valid(value) for value in [*values, 5]]
    assert [constraint.matches(json.dumps(value)) for value in [*values, 5]] == verdicts
    assert 5 < sum(verdicts) < 35


def test_a_key_comes_only_once_among_many():
    schema = {"properties": dict.fromkeys(NAMES, True), "additionalProperties": False}
    constraint = fc.json_schema(schema, key_order="any")
    assert constraint.matches('{"k1":0,"k":0,"k12":0}')
    assert not constraint.matches('{"k1":0,"k":0,"k1":0}')


def test_many_keys_in_order_stay_regular():
    properties = {name: {"const": 1} for name in NAMES[:13]} | {"last": {"const": 1}}
    schema = {"type": "object", "properties": properties, "maxProperties": 2}
    pattern = fc.json_schema(schema, extra_keys=False, whitespace="compact").to_regex()
    assert re.fullmatch(pattern, '{"k1":1,"k12":1}')
    assert not re.fullmatch(pattern, '{"k12":1,"k1":1}')
    assert not re.fullmatch(pattern, '{"k1":1,"k2":1,"k12":1}')


ITEMS = {
    "strings": ({"type": "string"}, ["", "a", "ab", "a b", "b", 'x"', "no", "é", "1"]),
    "integers": ({"type": "integer"}, [-12, -1, 0, 1, 12, 120, 10**29]),
    "range": ({"type": "integer", "minimum": -5, "maximum": 70}, [-5, -1, 0, 7, 70, 71]),
    "numbers": ({"type": "number"}, [0, 1, 1.0, 1.5, -2, 15]),
    "listed": ({"enum": [f"a{at}" for at in range(120)]}, ["a1", "a11", "a119", "a2", "a"]),
    "mixed": ({"type": ["string", "integer", "null"]}, ["1", 1, None, "null", 0]),
}


@pytest.mark.parametrize("kind", ITEMS)
@pytest.mark.parametrize("make", [fc.json_schema, fc.yaml_schema])
def test_unique_items_of_every_kind(kind, make):
    rng = random.Random(0)
    item, values = ITEMS[kind]
    schema = {"type": "array", "items": item, "uniqueItems": True, "minItems": 3}
    constraint, validator = make(schema), jsonschema.Draft202012Validator(schema)
    compiled = constraint.compile(VOCABULARY)
    for _ in range(25):
        value = rng.choices(values, k=rng.randint(2, 4))
        text = json.dumps(value, ensure_ascii=False)
        if make is fc.yaml_schema:
            text = yaml.safe_dump(value, allow_unicode=True)
        assert accepts_text(compiled, text) == validator.is_valid(value), value
    longer = make(schema | {"minItems": 12})
    compiled = longer.compile(VOCABULARY)
    for spare in 0, 10:
        text = budgeted_text(longer, VOCABULARY, len(compiled.completion(compiled.start)) + spare)
        jsonschema.validate(longer.parse(text), schema | {"minItems": 12})


def test_an_array_is_finished_by_the_shortest_values_that_it_lacks():
    rng, count = random.Random(0), 90
    schema = {"items": {"type": "integer", "minimum": 0}, "uniqueItems": True, "minItems": count}
    constraint = fc.json_schema({"type": "array", **schema}, whitespace="compact")
    compiled = constraint.compile(small_vocabulary([]))
    for size in 1, 30, 80:
        written = rng.sample(range(200), size)
        head, state = f"[{','.join(map(str, written))},", compiled.start
        for token in compiled.vocabulary.mid_text.trie.segment(head.encode()):
            state = compiled.advance(state, token)
        value = json.loads(head + compiled.vocabulary.decode(compiled.completion(state)))
        lacking = [each for each in range(200) if each not in written][: count - size]
        assert len(set(value)) == count
        assert len(str(value)) == len(str(written + lacking))
