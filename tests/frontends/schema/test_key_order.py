"""The flexible key order: required keys keep their order, and optional ones come anywhere."""

import itertools
import json
import random
from dataclasses import dataclass

import pytest
import yaml
from support.oracles import assert_masks_exact
from support.random_schemas import random_schema, random_value
from support.schema_checks import assert_sound, dumps
from support.walks import budgeted_text, small_vocabulary

import fstconstrain as fc
from benchmarks.schema_oracle import output_faults, value_faults
from fstconstrain.frontends.coercion import as_constraint

BYTES = small_vocabulary()
NAMES = "abcd"


def random_record(rng):
    """An object whose own `required` is all that places keys, with keywords that require more."""

    def names(most=2):
        return rng.sample(NAMES, rng.randint(1, most))

    def record():
        chosen = names()
        return {"properties": {name: {"const": 1} for name in chosen}, "required": chosen}

    makers = {
        "additionalProperties": lambda: rng.random() < 0.5,
        "patternProperties": lambda: {"^[ax]": {"const": 1}},
        "minProperties": lambda: rng.randrange(5),
        "maxProperties": lambda: rng.randrange(2, 5),
        "dependentRequired": lambda: {name: names() for name in names()},
        "dependentSchemas": lambda: {name: record() for name in names()},
        "anyOf": lambda: [{"required": names()}, {"required": names()}],
        "oneOf": lambda: [{"required": names()}, {"required": names()}],
        "not": record,
        "if": record,
    }
    schema = {
        "type": "object",
        "properties": {name: {"enum": [0, 1]} for name in rng.sample(NAMES, 4)},
        "required": rng.sample(NAMES + "x", rng.randrange(4)),
    }
    schema |= {keyword: makers[keyword]() for keyword in rng.sample(sorted(makers), 2)}
    return schema | ({"then": record(), "else": record()} if "if" in schema else {})


def keeps_order(schema, keys):
    placed = [name for name in schema["properties"] if name in schema["required"]]
    waiting = ["x"] * ("x" in keys and "x" not in schema["required"])
    return [name for name in keys if name in placed + waiting] == placed + waiting


@pytest.mark.parametrize("seed", range(60))
def test_exactly_the_valid_objects_with_required_keys_in_order(seed):
    rng = random.Random(seed)
    schema = random_record(rng)
    try:
        as_json = fc.json_schema(schema, key_order="flexible")
        as_yaml = fc.yaml_schema(schema, key_order="flexible")
    except fc.SchemaError:
        as_json = as_yaml = fc.choice(["nothing"])
    for size in range(6):
        for keys in itertools.combinations(NAMES + "x", size):
            value = {name: int(rng.random() < 0.8) for name in keys}
            is_valid = not value_faults(schema, value)
            for _ in range(4 if is_valid else 1):
                shuffled = {name: value[name] for name in rng.sample(keys, size)}
                expected = is_valid and keeps_order(schema, shuffled)
                assert as_json.matches(dumps(shuffled)) == expected, (schema, shuffled)
                assert as_yaml.matches(yaml.safe_dump(shuffled, sort_keys=False)) == expected
    if as_json is not as_yaml:
        text = budgeted_text(as_json, BYTES, 48, seed)
        assert not output_faults(schema, text)
        assert keeps_order(schema, json.loads(text))


@pytest.mark.parametrize("seed", range(60))
def test_it_lies_between_the_other_orders(seed):
    rng = random.Random(seed)
    schema = random_schema(rng)
    try:
        strict, flexible, free = (
            fc.json_schema(schema, key_order=order) for order in ("schema", "flexible", "any")
        )
    except fc.SchemaError:
        return
    assert_sound(flexible, schema, rng, count=3)
    for text in (dumps(random_value(rng)) for _ in range(30)):
        assert strict.matches(text) <= flexible.matches(text) <= free.matches(text)


def test_masks_equal_brute_force():
    schema = {"properties": {key: {"const": 1} for key in NAMES}, "required": ["d", "b"]}
    texts = [
        dumps(dict.fromkeys(keys, 1))
        for size in range(5)
        for keys in itertools.permutations(NAMES, size)
        if keeps_order(schema, keys)
    ]
    pieces = [*'{}",: abcd1', '{"', '": 1', ', "', "1}"]
    vocabulary = fc.Vocabulary([None, *map(str.encode, pieces)], 0)
    options = {"key_order": "flexible", "whitespace": "spaced", "extra_keys": False}
    constraint = fc.json_schema(schema | {"type": "object"}, **options)
    assert_masks_exact(constraint.compile(vocabulary), texts)


@pytest.mark.parametrize("counts", [{}, {"minProperties": 4}])
def test_the_budget_offers_what_still_fits(counts):
    schema = {"type": "object", "properties": {key: {"const": 1} for key in "abcde"}}
    schema |= {"required": ["e", "b", "c"], "additionalProperties": False, **counts}
    compiled = fc.json_schema(schema, key_order="flexible").compile(BYTES)
    text = '{"d":1,"b":1,"c":1,"e":1}'
    for size in len(text), len(text) - 1:
        if counts and size < len(text):
            with pytest.raises(fc.ConstraintError, match="too small"):
                compiled.matcher(max_tokens=size)
            continue
        matcher = compiled.matcher(max_tokens=size)
        assert all(matcher.consume(byte + 1) for byte in b'{"')
        offered = bytes(byte for byte in range(256) if matcher.validate([byte + 1]))
        assert offered == (b"abd" if size == len(text) else b"b")


@pytest.mark.parametrize("padding", [0, 120])
def test_a_constant_and_a_branch_keep_their_own_order(padding):
    listed = {"enum": [{"b": 1, "a": 2}, *([at] for at in range(padding))]}
    branch = {"properties": {"b": {}, "c": {}, "a": {}}, "required": ["a", "b"], "type": "object"}
    for schema in listed, {"oneOf": [branch, {"required": ["z"]}]}:
        constraint = fc.json_schema(schema, key_order="flexible")
        assert constraint.matches('{"b": 1, "a": 2}')
        assert not constraint.matches('{"a": 2, "b": 1}')


def send(to: int, /, body: int, urgent: int = 0, *, subject: int, copy: int = 0):
    raise AssertionError("never called")


@pytest.mark.parametrize("key_order", ["flexible", "any"])
def test_keywords_of_a_call_follow_its_positional_arguments(key_order):
    constraint = fc.python_call(send, key_order=key_order)
    for size in range(6):
        for names in itertools.permutations(["to", "body", "urgent", "subject", "copy"], size):
            text = ", ".join("1" if name == "to" else f"{name}=1" for name in names)
            required = [name for name in names if name in ("body", "subject")]
            in_order = sorted(required) if key_order == "any" else required
            expected = names[:1] == ("to",) and in_order == ["body", "subject"]
            assert constraint.matches(f"send({text})") == expected


def test_arguments_of_a_tool():
    def find(city: str, days: int, unit: str = "C"): ...

    constraint = fc.tool_calls([find], key_order="flexible")
    call = '<tool_call>{{"name": "find", "arguments": {}}}</tool_call>'.format
    assert constraint.matches(call(dumps({"unit": "F", "city": "Oslo", "days": 1})))
    assert not constraint.matches(call(dumps({"days": 1, "city": "Oslo"})))


def test_a_bare_type_is_flexible():
    @dataclass
    class Contact:
        email: str = ""
        name: str = ""

    constraint = as_constraint(Contact)
    assert constraint.parse('{"name": "Bob", "email": "b@x"}') == Contact("b@x", "Bob")
    assert as_constraint(constraint) is constraint
    assert not fc.json_schema(Contact).matches('{"name": "Bob", "email": "b@x"}')
    for value in None, "a+", b"a":
        with pytest.raises(fc.ConstraintError, match="is not a constraint"):
            as_constraint(value)
