"""Dynamic references, resources and metaschemas."""

import json
import pickle
import random
import subprocess
import sys

import jsonschema
import pytest
from support.random_schemas import random_resources
from support.schema_checks import assert_agrees, assert_case, dumps, random_texts

import fstconstrain as fc
from fstconstrain.frontends.schema.reading.drafts import DRAFTS

INTEGER, STRING = {"type": "integer"}, {"type": "string"}
LIST = {
    "$id": "list",
    "type": "array",
    "items": {"$dynamicRef": "#item"},
    "$defs": {"any": {"$dynamicAnchor": "item"}},
}


def list_of(name, item, anchor="$dynamicAnchor"):
    return {"$id": name, "$ref": "list", "$defs": {"item": {anchor: "item", **item}}}


def tree(anchor, reference):
    inner = {"$id": "tree", **anchor, "properties": {"kids": {"items": reference}}}
    outer = {**anchor, "$ref": "tree", "unevaluatedProperties": False}
    return {"$id": "https://example.com/strict", "$defs": {"tree": inner}, **outer}


# Each case is a schema, valid values and invalid values.
CASES = {
    "one resource, read by two ways": (
        {
            "$id": "https://example.com/root",
            "$defs": {"list": LIST, "a": list_of("a", INTEGER), "b": list_of("b", STRING)},
            "properties": {"a": {"$ref": "a"}, "b": {"$ref": "b"}, "c": {"$ref": "list"}},
        },
        [{"a": [1], "b": ["x"], "c": [1, "x"]}],
        [{"a": ["x"]}, {"b": [1]}],
    ),
    "a plain anchor does not take over": (
        {**list_of("https://example.com/a", INTEGER, "$anchor"), "allOf": [LIST]},
        [["x"]],
        [1],
    ),
    "$dynamicRef": (
        tree({"$dynamicAnchor": "node"}, {"$dynamicRef": "#node"}),
        [{"kids": [{"kids": []}]}],
        [{"kids": [{"kid": []}]}],
    ),
    "$recursiveRef": (
        {
            "$schema": DRAFTS["2019-09"].uri,
            **tree({"$recursiveAnchor": True}, {"$recursiveRef": "#"}),
        },
        [{"kids": [{"kids": []}]}],
        [{"kids": [{"kid": []}]}],
    ),
    "$recursiveRef without its anchor": (
        {"$schema": DRAFTS["2019-09"].uri, **tree({}, {"$recursiveRef": "#"})},
        [{"kids": [{"kid": []}]}],
        [{"kid": []}],
    ),
}


@pytest.mark.parametrize(("schema", "valid", "invalid"), CASES.values(), ids=CASES)
def test_case(schema, valid, invalid):
    assert_case(schema, valid, invalid)


def test_random_resources_agree_with_jsonschema():
    rng = random.Random(0)
    for _ in range(12):
        assert_agrees(random_resources(rng), rng)


def test_a_ref_to_a_dynamic_anchor_is_static():
    schema = tree({"$dynamicAnchor": "node"}, {"$ref": "#node"})
    assert fc.json_schema(schema).matches('{"kids": [{"kid": []}]}')


def test_ways_that_multiply_meet_a_limit(set_limits):
    set_limits(max_step_work=500_000)
    names = [f"urn:r{at}" for at in range(30)]
    links = {name: {"$ref": name} for name in names}
    resources = {name: {"$dynamicAnchor": name[4:], "properties": links} for name in names}
    with pytest.raises(fc.LimitError, match="reading the schema"):
        fc.json_schema({"$ref": names[0]}, resources=resources)


@pytest.mark.parametrize("draft", DRAFTS.values(), ids=DRAFTS)
def test_official_metaschemas(draft):
    constraint = fc.json_schema({"$ref": draft.uri}, key_order="any")
    assert constraint.matches(dumps({"properties": {"a": {"type": ["string", "null"]}}}))
    assert not constraint.matches(dumps({"properties": {"a": {"type": ["null", "null"]}}}))
    assert not constraint.matches(dumps({"not": {"minLength": -1}}))
    validator = jsonschema.validators.validator_for({"$schema": draft.uri})
    for text in random_texts(constraint, random.Random(0), 2):
        validator.check_schema(json.loads(text))


def test_a_refusal_inside_a_metaschema_says_where():
    with pytest.raises(fc.SchemaError, match=r"draft-07/schema#/.*/uniqueItems: "):
        fc.json_schema({"not": {"$ref": f"{DRAFTS['7'].uri}/definitions/stringArray"}})


def test_the_metaschemas_load_only_when_one_is_needed():
    program = f"""
import sys
import fstconstrain as fc
fc.json_schema({CASES["$recursiveRef"][0]!r})
sys.exit("jsonschema_specifications" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_faulty_resource_only_matters_to_what_refers_to_it():
    resources = {
        "urn:old": {"$schema": "http://json-schema.org/draft-03/schema#"},
        "urn:odd": {"properties": 5, "items": True, "$id": "//["},
        "urn:bundle": {"definitions": {"n": {"id": "urn:n", **INTEGER}}},
    }
    constraint = fc.json_schema({"$schema": DRAFTS["4"].uri, "$ref": "urn:n"}, resources=resources)
    assert [text for text in ["1", "[]"] if constraint.matches(text)] == ["1"]
    with pytest.raises(fc.SchemaError, match=r"urn:old#/\$schema"):
        fc.json_schema({"$ref": "urn:old"}, resources=resources)


def test_a_resource_answers_to_its_id_and_to_its_given_name():
    resources = {
        "a.json": {"$id": "https://example.com/a", "items": {"$ref": "b.json"}},
        "b.json": INTEGER,
    }
    for uri in ("a.json", "https://example.com/a"):
        constraint = fc.json_schema({"$ref": uri}, resources=resources)
        assert [text for text in ["[1]", "[[]]"] if constraint.matches(text)] == ["[1]"]


def test_a_metaschema_chooses_vocabularies():
    applicator = "https://json-schema.org/draft/2020-12/vocab/applicator"
    schema = {"$schema": "urn:meta", "properties": {"a": False, "b": INTEGER}}
    resources = {"urn:meta": {"$vocabulary": {applicator: True, "urn:mine": False}}}
    constraint = fc.json_schema(schema, resources=resources)
    assert constraint.matches('{"b": "x"}')
    assert not constraint.matches('{"a": 1}')
    with pytest.raises(fc.SchemaError, match="needs the vocabulary 'urn:mine'"):
        fc.json_schema(schema, resources={"urn:meta": {"$vocabulary": {"urn:mine": True}}})


@pytest.mark.parametrize("make", [fc.json_schema, fc.yaml_schema])
def test_formats_as_annotations(make):
    schema, resources = {"$ref": "urn:day"}, {"urn:day": {**STRING, "format": "date"}}
    assert not make(schema, resources=resources).matches('"soon"')
    constraint = make(schema, resources=resources, assert_formats=False)
    assert pickle.loads(pickle.dumps(constraint)).matches('"soon"')
