"""Each keyword, on cases chosen for their traps and on random schemas."""

import json
import random
from pathlib import Path

import pytest
from support.random_schemas import random_schema
from support.schema_checks import assert_agrees, assert_case, assert_sound, dumps

import fstconstrain as fc
from benchmarks.schema_oracle import Walker, is_accepted, output_faults

REPORTED = json.loads(Path(__file__).with_name("reported_cases.json").read_bytes())["cases"]
DRAFT_4 = "http://json-schema.org/draft-04/schema#"
DRAFT_7 = "http://json-schema.org/draft-07/schema#"
DRAFT_2019 = "https://json-schema.org/draft/2019-09/schema"
INTEGER, STRING = {"type": "integer"}, {"type": "string"}
BESIDE_REF = {"definitions": {"n": INTEGER}, "$ref": "#/definitions/n", "maximum": 5}

# Each case is a schema, valid values and invalid values.
CASES = {
    "true": (True, [None, {"a": [1]}], []),
    "nullable": ({**STRING, "nullable": True}, [None, "a"], [1]),
    "nullable leaves enum alone": ({**STRING, "nullable": True, "enum": ["a"]}, ["a"], [None]),
    "true is not one": ({"enum": [1, [False]]}, [1, [False]], [True, [0]]),
    "constant object": ({"const": {"a": 1, "b": [2]}}, [{"b": [2], "a": 1}], [{"a": 1}]),
    "length in characters": ({"minLength": 2, "maxLength": 2}, ["😀\n", 5], ["😀", "abc"]),
    "pattern on the decoded string": ({"pattern": '^"\\n$'}, ['"\n'], ['"n', '"\n\n']),
    "unknown format": ({**STRING, "format": "int32"}, ["anything"], [1]),
    "draft 4 bounds": (
        {"$schema": DRAFT_4, "minimum": 1, "exclusiveMinimum": True, "const": 7},
        [1.5, 2],
        [1],
    ),
    "draft 7 ignores siblings of $ref": ({"$schema": DRAFT_7, **BESIDE_REF}, [9], ["a"]),
    "2019-09 applies them": ({"$schema": DRAFT_2019, **BESIDE_REF}, [5], [9, "a"]),
    "tuple": (
        {"$schema": DRAFT_7, "items": [INTEGER], "additionalItems": STRING},
        [[], [1, "a"]],
        [["a"], [1, 2]],
    ),
    "anchor": ({"$defs": {"a": {"$anchor": "n", **INTEGER}}, "$ref": "#n"}, [1], ["a"]),
    "nested base": (
        {
            "$id": "https://example.com/root",
            "$defs": {"n": STRING},
            "items": {"$id": "inner", "$defs": {"n": INTEGER}, "$ref": "#/$defs/n"},
        },
        [[1]],
        [["a"]],
    ),
    "escaped pointer": ({"$defs": {"a/b~ ": INTEGER}, "$ref": "#/$defs/a~1b~0%20"}, [1], ["a"]),
    "contains": (
        {"contains": INTEGER, "minContains": 2, "maxContains": 3, "maxItems": 4},
        [[1, "a", 2], [1, 2, 3, "a"]],
        [[1], [1, 2, 3, 4]],
    ),
    "unique": (
        {"uniqueItems": True},
        [[1, True, "1", [1], {"a": 1}, {"a": 1, "b": 2}]],
        [[1, 1.0], [{"a": 1, "b": 2}, {"b": 2, "a": 1}], [[[]], 0, [[]]]],
    ),
    "unique values that can run out": (
        {
            "prefixItems": [{"enum": ["a", "b"]}, {"const": "a"}],
            "items": {**STRING, "pattern": "^[a-c]$"},
            "minItems": 3,
            "uniqueItems": True,
        },
        [["b", "a", "c"]],
        [["a", "a", "c"], ["b", "a", "c", "a"]],
    ),
    "unique items that recur": (
        {"prefixItems": [{"$ref": "#"}], "contains": {"type": "boolean"}, "uniqueItems": True},
        [[True], [[False], True]],
        [[[], True], [True, True]],
    ),
    "unique pairs that recur": (
        {"items": {"$ref": "#"}, "minItems": 2, "uniqueItems": True},
        [[1, [1, 2]]],
        [[1, [2, 2]], [1, []]],
    ),
    "unique objects under conditions": (
        {
            "items": {"type": "object", "minProperties": 1, "dependentRequired": {"a": ["b"]}},
            "minItems": 2,
            "uniqueItems": True,
        },
        [[{"b": 1}, {"a": 1, "b": 1}]],
        [[{"b": 1}, {"b": 1}], [{"b": 1}, {"a": 1}]],
    ),
    "unique objects or strings, but not both": (
        {
            "oneOf": [
                {"items": item, "minItems": 1, "uniqueItems": True, "type": "array"}
                for item in (
                    {"type": "object", "properties": {"a": INTEGER, "b": INTEGER}},
                    {"anyOf": [STRING, {"type": "object", "additionalProperties": False}]},
                )
            ]
        },
        [[{"a": 1}, {}], ["x", {}]],
        [[{}], [{"a": 1}, {"a": 1}]],
    ),
    "names that can run out": (
        {"propertyNames": {"pattern": "^[ab]$"}, "minProperties": 2},
        [{"b": 1, "a": 1}],
        [{"a": 1}],
    ),
    "patterns apply to declared keys too": (
        {"properties": {"ab": INTEGER}, "patternProperties": {"^a": {"minimum": 3}}},
        [{"ab": 3, "ac": "x"}],
        [{"ab": 2}, {"ac": 2}],
    ),
    "dependencies": (
        {"dependencies": {"a": ["b"], "c": {"maxProperties": 1}}},
        [{"b": 1}, {"a": 1, "b": 1}, {"c": 1}],
        [{"a": 1}, {"c": 1, "b": 1}],
    ),
    "oneOf over open objects": (
        {"oneOf": [{"required": ["a"]}, {"properties": {"b": INTEGER}, "required": ["b"]}]},
        [{"a": 1}, {"b": 1}, {"a": 1, "b": "x"}],
        [{"a": 1, "b": 1}, {}, 5],
    ),
    "oneOf over formats": (
        {**STRING, "oneOf": [{"format": "email"}, {"format": "uri"}]},
        ["a@b.c", "http://b.c"],
        ["mailto:a@b.c", "a"],
    ),
    "not additionalProperties": (
        {"not": {"properties": {"a": {}}, "additionalProperties": INTEGER}},
        [{"a": 1, "b": 1, "c": "x"}],
        [{"a": "x", "b": 1}, 5],
    ),
    "many conditionals": (
        {
            "allOf": [
                {"if": {"required": [f"a{n}"]}, "then": {"properties": {"v": {"minimum": n}}}}
                for n in range(12)
            ]
        },
        [{"a3": 0, "a9": 0, "v": 9}, {"v": -1}],
        [{"a3": 0, "a9": 0, "v": 8}],
    ),
    "unsatisfiable optional parts": (
        {"properties": {"a": {"type": "object", "required": ["a"], "$ref": "#"}, "b": False}},
        [{}],
        [{"a": {}}, {"b": 1}],
    ),
}


@pytest.mark.parametrize(("schema", "valid", "invalid"), CASES.values(), ids=CASES)
def test_case(schema, valid, invalid):
    assert_case(schema, valid, invalid)


@pytest.mark.parametrize("case", REPORTED, ids=[case["id"] for case in REPORTED])
def test_reported_case_through_real_masks(case, tokenizer, vocabulary, walker):
    compiled = fc.json_schema(case["spec"], **case.get("options", {})).compile(vocabulary)
    for text in case["accept"] + case["reject"]:
        tokens = tokenizer.encode(text, add_special_tokens=False)
        assert is_accepted(compiled, tokens) == (text in case["accept"]), text
    for seed in range(2):
        assert not output_faults(case["spec"], walker.walk(compiled, seed, 25))


@pytest.fixture(scope="module")
def walker(vocabulary):
    return Walker(vocabulary)


@pytest.mark.parametrize("seed", range(6))
def test_random_schemas_agree_with_jsonschema(seed):
    rng = random.Random(seed)
    for _ in range(40):
        assert_agrees(random_schema(rng, depth=2), rng)


@pytest.mark.parametrize(
    ("name", "valid", "invalid"),
    [
        ("date", ["2024-02-29", "2000-02-29"], ["2023-02-29", "1900-02-29", "2024-04-31"]),
        ("time", ["23:59:59.5+05:30"], ["24:00:00Z", "12:00:00"]),
        ("date-time", ["2024-01-31T00:00:00Z"], ["2024-01-31", "2024-01-31T00:00:00"]),
        ("duration", ["P1Y2M3DT4H5M6S", "P2W"], ["P", "PT", "P1S"]),
        (
            "email",
            ["a.b+c@d-e.org", "a" * 64 + "@b"],
            ["a..b@c", "a@", "a", "a." * 32 + "a@b", "a@" + "b" * 64, "a@" + "b." * 126 + "b"],
        ),
        (
            "idn-email",
            ["zoë@example.org", "ë" * 32 + "@b"],
            ["zoë", "ë" * 33 + "@b", "例" * 22 + "@b"],
        ),
        ("hostname", ["a-1.example.org"], ["-a", "a" * 64, "a_b", ".".join(["a" * 63] * 4)]),
        ("idn-hostname", ["example.org"], ["a..b"]),
        ("ipv4", ["255.0.10.1"], ["256.0.0.1", "01.0.0.1", "1.1.1"]),
        ("ipv6", ["::", "1::2:3.4.5.6", "1:2:3:4:5:6:7:8"], ["1::2::3", "1:2:3:4:5:6:7"]),
        ("uri", ["https://u@[::1]:80/a%20b?c#d", "urn:a:b"], ["/a", "http://a b", "a:%2"]),
        ("uri-reference", ["../a?b", "", "//host"], ["a b", "\\"]),
        ("iri", ["http://例え.jp/é"], ["é"]),
        ("iri-reference", ["é/a"], ["a b"]),
        ("uri-template", ["/a/{b}{?c,d*}"], ["{a", "{}"]),
        ("uuid", ["123e4567-E89B-12d3-a456-426614174000"], ["123e4567e89b12d3a456426614174000"]),
        ("json-pointer", ["", "/a~0/~1"], ["a", "/~2"]),
        ("relative-json-pointer", ["0#", "2/a", "101", "1000#"], ["01", "/a"]),
        ("regex", ["^(a|[b-]+)\\d{2,4}$", "[A-Za-z0-9_]*"], ["(", "a**", "[z-a]"]),
    ],
)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_format(name, valid, invalid):
    schema = {**STRING, "format": name}
    constraint = fc.json_schema(schema)
    assert [text for text in valid + invalid if constraint.matches(dumps(text))] == valid
    assert_sound(constraint, schema, random.Random(0), 12)


BIT = {"enum": [0, 1]}
THREE_BITS = {
    "type": "object",
    "properties": dict.fromkeys("abc", BIT),
    "additionalProperties": False,
}


def nested_bit(depth):
    inner = nested_bit(depth - 1) if depth else BIT
    return {**THREE_BITS, "properties": {"a": inner}, "required": ["a"]}


@pytest.mark.parametrize(
    ("item", "count"),
    [
        ({**THREE_BITS, "maxProperties": 1}, 7),
        ({**THREE_BITS, "minProperties": 3}, 8),
        (
            {
                **THREE_BITS,
                "required": ["a", "b"],
                "not": {"properties": {"a": {"const": 0}, "b": {"const": 0}}},
            },
            9,
        ),
        ({"type": "array", "items": BIT, "maxItems": 2, "contains": {"const": 1}}, 4),
        ({"type": "array", "items": {"enum": [1, 2, 3]}, "minItems": 3, "uniqueItems": True}, 6),
        (nested_bit(8), 2),
    ],
)
def test_distinct_arrays_and_objects_are_counted_exactly(item, count):
    schema = {"type": "array", "items": item, "uniqueItems": True, "minItems": count}
    assert_sound(fc.json_schema(schema), schema, random.Random(0), 1)
    with pytest.raises(fc.SchemaError, match="unsatisfiable"):
        fc.json_schema({**schema, "minItems": count + 1})


def test_older_spellings_are_read_without_a_draft():
    schema = {
        "definitions": {"n": {"id": "#n", "maximum": 3, "exclusiveMaximum": True}},
        "items": [{"$ref": "#n"}],
        "additionalItems": False,
    }
    constraint = fc.json_schema(schema)
    assert [text for text in ["[2]", "[3]", "[2, 2]"] if constraint.matches(text)] == ["[2]"]


def test_a_remote_reference_is_passed_in():
    resources = {
        "https://example.com/a": {"items": {"$ref": "b#/definitions/n"}},
        "https://example.com/b": json.dumps({"$schema": DRAFT_7, **BESIDE_REF}),
    }
    constraint = fc.json_schema({"$ref": "https://example.com/a"}, resources=resources)
    assert constraint.matches("[9]")
    assert not constraint.matches('["a"]')


def test_recursion_goes_to_any_depth():
    constraint = fc.json_schema({"type": "array", "items": {"$ref": "#"}})
    assert constraint.matches("[" * 5000 + "]" * 5000)
    assert not constraint.matches("[" * 5000 + "]" * 4999)
