"""Names and values stay literal text, whatever they hold."""

import enum
import json

import pytest
import yaml
from support.traces import new_vocabulary, traces
from support.walks import accepts_ids

import fstconstrain as fc

VOCABULARY = new_vocabulary()
AWKWARD = [
    *["a.c", "(a|b)*", "^[a-z]+$", r"\d", "[BOS]", "[32]", "a]", "{2}", "(?P<TEXT_TOKEN>)"],
    *['"', "'", "\\", "\0", "a\0b", "\r\n", "\ufeff", "\u2028", "", " ", "$ref", "a/b~0", "# x: y"],
    *["日本語", "עברית", "e\u0301", "😀", "\U0010ffff"],
]


class Name(enum.StrEnum):
    A = "a"
    B = "b"


def allows(constraint, text):
    return accepts_ids(constraint.compile(VOCABULARY), [byte + 1 for byte in text.encode()])


def record_of(text):
    properties = {text: {"enum": [text]}}
    return {"type": "object", "properties": properties, "required": [text], "maxProperties": 1}


@pytest.mark.parametrize("text", AWKWARD, ids=ascii)
def test_a_choice(text):
    constraint = fc.choice([text])
    for each in constraint, fc.regex(constraint.to_regex()), fc.from_fst(constraint.to_fst()):
        assert [other for other in [*AWKWARD, "abc", "a", "1"] if allows(each, other)] == [text]


@pytest.mark.parametrize("text", AWKWARD, ids=ascii)
@pytest.mark.parametrize("key_order", ["schema", "any"])
def test_a_property_name_and_an_enum_value(text, key_order):
    constraint = fc.json_schema(record_of(text), key_order=key_order)
    for other in [*AWKWARD, "abc", "a", "1"]:
        for value in {text: other}, {other: text}:
            assert allows(constraint, json.dumps(value, ensure_ascii=False)) == (other == text)


@pytest.mark.parametrize("text", AWKWARD, ids=ascii)
def test_the_same_in_yaml(text):
    compiled = fc.yaml_schema(record_of(text)).compile(VOCABULARY)
    ids = compiled.lexicon.planner.plan(compiled.start.term)
    assert yaml.safe_load(VOCABULARY.decode(ids)) == {text: text}


@pytest.mark.parametrize("key_order", ["schema", "any"])
@pytest.mark.parametrize("maker", [fc.json_schema, fc.yaml_schema])
def test_names_of_a_subclass_of_str(maker, key_order):
    def traces_with(first, second):
        schema = {
            "type": "object",
            "properties": {first: {"type": "null"}, second: {"const": {first: second}}},
            "patternProperties": {"^x": {"type": "boolean"}},
            "propertyNames": {"maxLength": 2},
            "required": [first],
        }
        return traces(maker(schema, key_order=key_order).compile(VOCABULARY))

    assert traces_with(*Name) == traces_with("a", "b")
