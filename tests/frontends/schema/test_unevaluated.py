"""`unevaluatedProperties` and `unevaluatedItems` under every applicator."""

import random

import pytest
import yaml
from support.random_schemas import random_unevaluated
from support.schema_checks import assert_agrees, assert_case, dumps

import fstconstrain as fc
from benchmarks.schema_oracle import output_faults

INTEGER, STRING = {"type": "integer"}, {"type": "string"}
BYTES = fc.Vocabulary([None, *(bytes([byte]) for byte in range(256))], 0)


def having(*names, required=()):
    return {"properties": dict.fromkeys(names, INTEGER), "required": [*required]}


def closed(schema):
    return {"type": "object", **schema, "unevaluatedProperties": False}


def ones(*texts):
    """Objects whose keys are the letters of each text."""
    return [dict.fromkeys(text, 1) for text in texts]


# Each case is a schema, valid values and invalid values.
CASES = {
    "allOf": (
        {"allOf": [having("a")], "unevaluatedProperties": STRING},
        [{"a": 1, "b": "x"}, 5],
        ones("ab"),
    ),
    "every branch of anyOf that passes": (
        closed({"anyOf": [having(*pair, required=pair[0]) for pair in ("ab", "cd", "ef")]}),
        ones("a", "ab", "dcba", "ace"),
        [*ones("", "ad", "abcf", "az"), {"a": 1, "c": "x"}],
    ),
    "the one branch of oneOf": (
        closed({"oneOf": [having("a", "b", required="a"), having("c", "d", required="c")]}),
        ones("ab", "dc"),
        [*ones("ad", "ac"), {"a": 1, "c": "x"}],
    ),
    "if, then and else": (
        closed({"if": having("a", required="a"), "then": having("b"), "else": having("c")}),
        ones("ab", "c", ""),
        [*ones("ac", "b"), {"a": "x"}],
    ),
    "if alone": (closed({"if": having("a")}), ones("a", ""), [{"a": "x"}, {"b": 1}]),
    "dependentSchemas": (
        closed({**having("a"), "dependentSchemas": {"a": having("b")}}),
        ones("ba", "a"),
        ones("b"),
    ),
    "not evaluates nothing": (closed({"not": {"not": having("a")}}), [{}], ones("a")),
    "nor do const and dependencies": (
        closed({"anyOf": [{"const": {"c": 1}}, having("a")], "dependencies": {"a": having("b")}}),
        ones("a"),
        ones("c", "ab"),
    ),
    "under not": (
        {"not": closed({"anyOf": [having("a"), having("b"), having("c")]})},
        [{"a": 1, "b": "x"}, {"z": 1}, 5],
        ones("", "abc"),
    ),
    "patterns": (
        closed({"anyOf": [{"patternProperties": {f"^{name}": INTEGER}} for name in "ab"]}),
        [{"a1": 1, "b1": 1}],
        [{"a1": 1, "b1": "x"}, {"c": 1}],
    ),
    "a branch that evaluates all": (
        closed({"anyOf": [having("a"), {"required": ["b"], "unevaluatedProperties": True}]}),
        ones("a", "bz"),
        ones("az"),
    ),
    "a cousin's keys are not seen": ({"allOf": [having("a"), closed({})]}, [{}], ones("a")),
    "the longest prefix that passes": (
        {
            "anyOf": [{"prefixItems": [INTEGER]}, {"prefixItems": [True, STRING]}],
            "unevaluatedItems": False,
        },
        [[1], [1, "x"], ["x", "x"]],
        [[1, 1], [1, "x", 1]],
    ),
    "contains": (
        {"if": {"contains": STRING}, "then": {"contains": INTEGER}, "unevaluatedItems": False},
        [[], [1, "x", 2]],
        [[1], ["x", 1, None]],
    ),
}


@pytest.mark.parametrize(("schema", "valid", "invalid"), CASES.values(), ids=CASES)
def test_case(schema, valid, invalid):
    assert_case(schema, valid, invalid)
    as_yaml = fc.yaml_schema(schema, key_order="any")
    assert [each for each in valid + invalid if as_yaml.matches(_yaml(each))] == valid


def _yaml(value):
    return yaml.safe_dump(value).removesuffix("...\n")


@pytest.mark.parametrize(("depth", "count"), [(1, 50), (2, 15)])
def test_random_schemas_agree_with_jsonschema(depth, count):
    rng = random.Random(depth)
    for _ in range(count):
        assert_agrees(random_unevaluated(rng, depth), rng)


def test_contains_evaluates_nothing_before_2020():
    schema = {"contains": STRING, "unevaluatedItems": INTEGER}
    assert fc.json_schema(schema).matches('["x", 1]')
    older = {"$schema": "https://json-schema.org/draft/2019-09/schema", **schema}
    assert not fc.json_schema(older).matches('["x", 1]')


def test_an_if_alone_is_only_read_where_it_matters():
    schema = {"if": {"pattern": "(a)\\1"}}
    assert fc.json_schema(schema).matches('"x"')
    with pytest.raises(fc.SchemaError, match="#/if/pattern"):
        fc.json_schema(closed(schema))
    with pytest.raises(fc.SchemaError, match="leads back to itself"):
        fc.json_schema(closed({"if": {"$ref": "#"}}))


def test_it_says_what_other_keys_may_be():
    schema = {**having("a"), "unevaluatedProperties": True}
    assert fc.json_schema(schema, extra_keys=False).matches('{"a": 1, "b": 2}')


def test_it_is_dropped_with_a_keyword_that_it_depends_on():
    schema = closed({"anyOf": [{"patternProperties": {"(a)\\1": INTEGER}}]})
    with pytest.warns(fc.SchemaWarning, match="(?s)patternProperties.*#/unevaluatedProperties"):
        assert fc.json_schema(schema, unsupported="drop").matches('{"aa": 1}')
    with pytest.warns(fc.SchemaWarning, match="maxProperties"):
        constraint = fc.json_schema(closed({"maxProperties": -1}), unsupported="drop")
    assert not constraint.matches('{"aa": 1}')


MANY = {
    "anyOf": lambda parts: {"anyOf": [having(*part, required=part[:1]) for part in parts]},
    "oneOf": lambda parts: {"oneOf": [having(*part, required=part[:1]) for part in parts]},
    "if": lambda parts: {
        "allOf": [{"if": having(a, required=[a]), "then": having(b)} for a, b in parts]
    },
}


@pytest.mark.parametrize("combine", MANY.values(), ids=MANY)
def test_many_branches_do_not_multiply(combine, set_limits):
    set_limits(max_states=20_000)
    schema = closed(combine([(f"a{at}", f"b{at}") for at in range(20)]))
    constraint = fc.json_schema(schema, key_order="any")
    assert constraint.matches(dumps({"b7": 1, "a7": 1}))
    assert not constraint.matches(dumps({"b7": 1, "a8": 1}))


@pytest.mark.parametrize("name", ["every branch of anyOf that passes", "under not", "contains"])
def test_a_budget_always_ends_in_a_valid_value(name):
    schema, rng = CASES[name][0], random.Random(0)
    compiled = fc.json_schema(schema, key_order="any", whitespace="compact").compile(BYTES)
    for budget in range(7, 30, 4):
        matcher, text = compiled.matcher(max_tokens=budget), b""
        while byte := next(
            (b for b in rng.sample(b'{}[]",:1abcdef', 14) if matcher.consume(b + 1)), 0
        ):
            text += bytes([byte])
        while not matcher.is_accepting:
            text += bytes([next(b for b in range(256) if matcher.consume(b + 1))])
        assert len(text) <= budget
        assert not output_faults(schema, text.decode())
