"""Refusals, untidy files, large and hostile schemas."""

import contextlib
import copy
import json
import pickle
import random
import re
import sys
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.schema_checks import random_texts

import fstconstrain as fc
from benchmarks.schema_oracle import is_valid_output
from fstconstrain.frontends.schema.reading.drafts import LATEST
from fstconstrain.frontends.schema.reading.schema import read_schema
from fstconstrain.frontends.schema.shapes.model import BARE_TYPES

INTEGER = {"type": "integer"}
BYTES = fc.Vocabulary([None, *(bytes([byte]) for byte in range(256))], 0)


def first_mask(schema, **options):
    compiled = fc.json_schema(schema, **options).compile(BYTES)
    return bytes(token - 1 for token in compiled.allowed_tokens(compiled.start))


def nested(depth, wrap, core):
    for _ in range(depth):
        core = wrap(core)
    return core


def chain(length, link, last=INTEGER):
    links = {str(at): link(at, {"$ref": f"#/$defs/{at + 1}"}) for at in range(length)}
    return {"$ref": "#/$defs/0", "$defs": {**links, str(length): last}}


@pytest.mark.parametrize(
    ("subschema", "keyword"),
    [
        ({"pattern": "(a)\\1"}, "pattern"),
        ({"patternProperties": {"(": {}}}, "patternProperties"),
        ({"$ref": "https://example.com/other"}, "$ref"),
        ({"$ref": "#/nowhere"}, "$ref"),
        ({"$dynamicRef": "#a"}, "$dynamicRef"),
        ({"not": {"uniqueItems": True}}, "not/uniqueItems"),
        ({"unevaluatedProperties": 5}, "unevaluatedProperties"),
        ({"type": "text"}, "type"),
        ({"minimum": "1"}, "minimum"),
        ({"maxLength": -1}, "maxLength"),
        ({"multipleOf": 0}, "multipleOf"),
        ({"required": True}, "required"),
        ({"items": 5}, "items"),
    ],
)
def test_a_refusal_names_the_keyword_and_its_pointer(subschema, keyword):
    schema = {"properties": {"a/b": subschema, "n": INTEGER}}
    pointer = re.escape(f"#/properties/a~1b/{keyword}: ")
    with pytest.raises(fc.SchemaError, match=pointer):
        fc.json_schema(schema)
    with pytest.warns(fc.SchemaWarning, match=pointer) as caught:
        constraint = fc.json_schema(schema, unsupported="drop")
    assert [warning.filename for warning in caught] == [__file__]
    assert constraint.matches('{"n": 1}')
    assert not constraint.matches('{"n": "x"}')


def test_dropping_a_pattern_does_not_turn_its_keys_away():
    schema = {"patternProperties": {"(a)\\1": INTEGER}, "additionalProperties": False}
    with pytest.warns(fc.SchemaWarning, match="(?s)patternProperties.*additionalProperties"):
        assert fc.json_schema(schema, unsupported="drop").matches('{"aa": 1}')


def test_dropping_ends_when_one_keyword_depends_on_another():
    with pytest.warns(fc.SchemaWarning, match="unevaluatedProperties"):
        fc.json_schema({"allOf": 1, "unevaluatedProperties": False}, unsupported="drop")


@pytest.mark.parametrize(
    ("schema", "message"),
    [
        (False, "unsatisfiable"),
        ({"enum": []}, "unsatisfiable"),
        ({**INTEGER, "exclusiveMinimum": 1, "exclusiveMaximum": 2}, "unsatisfiable"),
        ({"type": "string", "pattern": "^a{3}$", "maxLength": 2}, "unsatisfiable"),
        (
            {"type": "array", "items": {"type": "boolean"}, "minItems": 3, "uniqueItems": True},
            "unsatisfiable",
        ),
        ({"type": "object", "required": ["a"], "properties": {"a": False}}, "required key 'a'"),
        ({"type": "object", "required": ["a"], "properties": {"a": {"$ref": "#"}}}, "without end"),
        ({"$ref": "#"}, "leads back to itself"),
        ({"items": chain(0, None) | {"anyOf": [{"$ref": "#/items"}], "$ref": "#"}}, "leads back"),
        ({"$schema": "http://json-schema.org/draft-03/schema#"}, "draft from 4"),
        ({"const": float("nan")}, "finite"),
        ({"enum": ["\ud800"]}, "surrogate"),
        ({"properties": {1: {}}}, "not a string"),
        ({"default": [lambda: 0]}, "other than JSON data"),
        ([], "object or a boolean"),
        ("", "empty"),
        ("schema.json", "pathlib.Path"),
        ('{\n"type": "string",\n}', "line 3"),
        ("type: string\nenum:\n - a\x01", "line 3"),
        ("type: string\nminLength: !!int x", "line 2"),
        ("a: 1\nb: !!set x", "line 2"),
        ("// note\n{}", "no comments"),
        ("type: object\nproperties:\n\t a: 1", "line 3"),
    ],
)
def test_errors(schema, message):
    with pytest.raises(fc.SchemaError, match=message):
        fc.json_schema(schema)


@pytest.mark.parametrize(
    "options",
    [
        {"key_order": "sorted"},
        {"whitespace": "none"},
        {"whitespace": []},
        {"indent": -1},
        {"indent": 2, "whitespace": "compact"},
        {"max_whitespace": 1.5},
        {"extra_keys": "no"},
        {"unsupported": "ignore"},
        {"resources": [{}]},
        {"assert_formats": "no"},
    ],
)
def test_bad_options(options):
    with pytest.raises(fc.ConstraintError, match=next(iter(options))):
        fc.json_schema({}, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [
        '{"properties": {\n"on": {"enum": ["no", "2024-01-01", "é", 1e3]}}}\n',
        "properties:\n  on:\n    enum: [no, 2024-01-01, é, 1e3]\n",
    ],
)
def test_files_as_people_save_them(text, encoding, tmp_path):
    path = tmp_path / "schema"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    constraint = fc.json_schema(path)
    for value in ['"no"', '"2024-01-01"', '"é"', "1000"]:
        assert constraint.matches(f'{{"on": {value}}}')
    assert not constraint.matches('{"on": false}')


def test_later_changes_to_the_schema_change_nothing():
    schema = {"properties": {"a": {"enum": ["x"]}, "b": {"$ref": "urn:b"}}, "required": ["a"]}
    resources = {"urn:b": {"const": [1]}}
    constraint = fc.json_schema(schema, resources=resources)
    schema["properties"]["a"]["enum"].append("y")
    schema["required"].clear()
    resources["urn:b"]["const"].append(2)
    for each in (constraint, pickle.loads(pickle.dumps(constraint)), copy.deepcopy(constraint)):
        assert each.matches('{"a": "x", "b": [1]}')
        assert not each.matches('{"a": "y"}')
        assert not each.matches("{}")


@pytest.mark.parametrize("kind", [dict, OrderedDict])
@pytest.mark.parametrize("is_shared", [False, True])
def test_the_schema_is_kept_as_it_was(kind, is_shared):
    schema = {"title": "Kept", "prefixItems": [kind(enum=[1, 2.5, None, [True]]), {}]}
    if is_shared:
        schema["items"] = schema["prefixItems"][0]
    before = copy.deepcopy(schema)
    constraint = fc.json_schema(schema)
    schema["prefixItems"][0]["enum"][3].clear()
    schema["title"] = "Changed"
    constraint.to_json_schema()["prefixItems"].clear()
    for each in (constraint, pickle.loads(pickle.dumps(constraint))):
        kept = each.to_json_schema()
        assert kept == before
        assert type(kept["prefixItems"][0]) is kind
        assert (kept.get("items") is kept["prefixItems"][0]) == is_shared
        assert repr(each) == "json_schema({'title': 'Kept', ...})"


class Frozen(dict):
    """It can be pickled, and not loaded."""

    def __setitem__(self, key, value):
        raise TypeError("frozen")


@pytest.mark.parametrize("maker", [fc.json_schema, fc.yaml_schema])
def test_a_schema_is_described_without_loading_its_copy(maker):
    constraint = maker(Frozen(type="integer"))
    assert repr(constraint) == f"{maker.__name__}({{'type': 'integer', ...}})"
    assert (constraint | fc.regex("x")).matches("x")
    with pytest.raises(fc.ConstraintError, match="does not match"):
        constraint.parse("x")


@pytest.mark.parametrize(
    "schema", [{}, {"default": [0.5] * 99}, {"title": "\U0001f600" * 999}, {"default": 10**999}]
)
def test_the_size_of_a_schema_is_that_of_its_pickle(schema):
    size = len(pickle.dumps((schema, {})))
    with fc.using_limits(max_source_size=size):
        fc.json_schema(schema)
    with fc.using_limits(max_source_size=size - 1), pytest.raises(fc.LimitError, match="source"):
        fc.json_schema(schema)


@pytest.mark.parametrize("key_order", ["schema", "any"])
def test_many_optional_properties(key_order):
    schema = {"properties": {f"key{at}": INTEGER for at in range(2000)}}
    constraint = fc.json_schema(schema, key_order=key_order)
    assert constraint.matches('{"key7": 1, "key1999": 2, "key2000": "extra"}')
    assert constraint.matches('{"key1999": 1, "key7": 2}') == (key_order == "any")
    assert not constraint.matches('{"key7": 1, "key7": 2}')


def test_large_but_ordinary_schemas():
    assert first_mask({"enum": [f"value {at}" for at in range(50_000)]}) == b'"'
    strings = {f"s{at}": {"type": "string", "maxLength": 65_535} for at in range(1000)}
    assert first_mask({"type": "object", "properties": strings, "required": [*strings]}) == b"{"
    tagged = [{"properties": {"tag": {"const": at}}, "required": ["tag"]} for at in range(1000)]
    assert first_mask({"type": "object", "oneOf": tagged}) == b"{"
    assert first_mask(chain(3000, lambda _, link: {"type": "array", "items": link})) == b"["
    assert first_mask(nested(40, lambda part: {"allOf": [part, part]}, {"type": "null"})) == b"n"


@pytest.mark.parametrize("required", [["kind"], []])
def test_many_conditionals_on_one_tag_add_up(required):
    def options(at):
        return {"properties": {"options": {"propertyNames": {"const": f"x{at}"}}}}

    cases = [
        {"if": {"properties": {"kind": {"const": at}}}, "then": options(at)} for at in range(60)
    ]
    constraint = fc.json_schema({"required": required, "allOf": cases}, key_order="any")
    assert constraint.matches('{"options": {"x7": 1}, "kind": 7}')
    assert not constraint.matches('{"options": {"x7": 1}, "kind": 8}')


def test_a_tag_required_outside_tells_branches_apart():
    branches = [{"properties": {"kind": {"const": at}, "n": {"minimum": at}}} for at in range(500)]
    schema = {"properties": {"kind": INTEGER}, "required": ["kind"], "oneOf": branches}
    assert fc.json_schema(schema).matches('{"kind": 7, "n": 7}')
    assert not fc.json_schema(schema).matches('{"kind": 7, "n": 6}')


HOSTILE = {
    "open brackets": "[" * 50_000,
    "nested subschemas": nested(150, lambda part: {"items": part}, {}),
    "nested beyond the stack": nested(5000, lambda part: {"items": part}, {}),
    "doubling value": {"const": nested(60, lambda part: [part, part], 1)},
    "doubling combinators": chain(
        60, lambda at, link: {"oneOf": [link, {"allOf": [link, {"multipleOf": at + 2}]}]}
    ),
    "required chain": chain(
        3000, lambda _, link: {"type": "object", "properties": {"a": link}, "required": ["a"]}
    ),
}


def test_a_chain_of_references_is_followed_once():
    """Each use would follow it again, with no work counted and no way to interrupt."""
    links = {f"d{at}": {"$ref": f"#/$defs/d{at + 1}"} for at in range(50)}
    uses = [{"$ref": f"#/$defs/d{at}"} for at in (25, 0, 49)]
    shape = read_schema({"$defs": {**links, "d50": {"type": "null"}}, "anyOf": uses}).shape
    assert [use.parts for use in shape.parts] == [(BARE_TYPES["null"],)] * len(uses)


def test_nesting_past_the_interpreters_stack(set_limits):
    set_limits(max_nesting=1_000_000)
    with pytest.raises(fc.LimitError, match="setrecursionlimit"):
        fc.json_schema(nested(600, lambda part: {"items": part}, {}))


@pytest.mark.parametrize("keyword", ["allOf", "anyOf", "oneOf"])
def test_no_recursion_limit_lets_a_chain_overflow_the_stack(keyword):
    schema = chain(20_000, lambda _, link: {keyword: [link, {"type": "null"}]})
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(1_000_000)
    try:
        with pytest.raises(fc.LimitError, match="size of the stack"):
            fc.json_schema(schema)
    finally:
        sys.setrecursionlimit(before)


@pytest.mark.parametrize("schema", HOSTILE.values(), ids=HOSTILE)
def test_hostile_schemas_meet_a_limit(schema, set_limits):
    set_limits(max_states=20_000)
    with pytest.raises(fc.LimitError, match="set_limits"):
        first_mask(schema)


WORDS = st.sampled_from(
    [
        *sorted(LATEST.keywords),
        "$defs",
        "$id",
        "id",
        "$anchor",
        "$dynamicAnchor",
        "$schema",
        "a",
        "b",
    ]
)
LEAVES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-1, 4),
    st.integers(min_value=2**31),
    st.floats(-9, 9) | st.sampled_from([1e308, 5e-324, float("inf"), float("nan")]),
    st.text(max_size=4),
    st.sampled_from(["object", "array", "string", "integer", "date", "a", "^a+$", "urn:a"]),
    st.sampled_from(["#", "#a", "#/a", "#/$defs/a", "#/allOf/0", "#/enum/x", "//[", LATEST.uri]),
    st.just("http://json-schema.org/draft-04/schema#"),
)
DOCUMENTS = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=12,
)


def assert_works_or_is_refused(source):
    with contextlib.suppress(fc.ConstraintError):
        constraint = fc.json_schema(source, unsupported="drop")
        for text in random_texts(constraint, random.Random(0), 1, steps=12):
            json.loads(text)


@pytest.mark.filterwarnings("ignore::fstconstrain.SchemaWarning")
@settings(max_examples=300, derandomize=True, deadline=None, suppress_health_check=HealthCheck)
@given(st.dictionaries(WORDS, DOCUMENTS, max_size=5))
def test_fuzzed_documents(document):
    assert_works_or_is_refused(document)


@pytest.mark.filterwarnings("ignore::fstconstrain.SchemaWarning")
@settings(max_examples=200, derandomize=True, deadline=None, suppress_health_check=HealthCheck)
@given(st.lists(WORDS | st.sampled_from([*'{}[]",:-?&*!|#\0 \n', ": ", "\n  ", "!!int ", "1"])))
def test_fuzzed_text(pieces):
    assert_works_or_is_refused("".join(pieces))


def test_threads_that_race_through_one_schema_stay_sound():
    branches = [{"required": [name], "properties": {"n": {"$ref": "#"}}} for name in "abc"]
    schema = {"type": "object", "oneOf": branches, "additionalProperties": {"uniqueItems": True}}

    def texts(constraint):
        return list(random_texts(constraint, random.Random(0), 3))

    shared, interval = fc.json_schema(schema), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(8) as pool:
            results = list(pool.map(texts, [shared] * 8))
    finally:
        sys.setswitchinterval(interval)
    assert all(is_valid_output(schema, text) for result in results for text in result)
