"""Key order, whitespace, escapes and schema-free JSON."""

import itertools
import json
import random

import pytest
from support.oracles import assert_masks_exact
from support.random_schemas import random_value
from support.schema_checks import assert_sound, dumps, random_texts

import fstconstrain as fc
from fstconstrain.decoding import Budget

INTEGER = {"type": "integer"}
ABC = {"type": "object", "properties": dict.fromkeys("abc", INTEGER), "required": ["b"]}
NESTED = {"a": [1, [], {"b": {}}], "c": {"d": [None, "é"]}}


def members(*names):
    return "{" + ", ".join(f'"{name}": 1' for name in names) + "}"


def test_key_orders():
    in_order, any_order = fc.json_schema(ABC), fc.json_schema(ABC, key_order="any")
    for size in range(5):
        for names in itertools.product("abcx", repeat=size):
            declared = [name for name in names if name != "x"]
            valid = "b" in names and len(set(declared)) == len(declared)
            assert any_order.matches(members(*names)) == valid
            assert in_order.matches(members(*names)) == (valid and list(names) == sorted(names))


def test_keys_of_combined_schemas_come_in_the_order_of_the_text():
    first, second = {"allOf": [{"properties": {"a": {}}}]}, {"properties": {"b": {}}}
    assert fc.json_schema(first | second).matches(members("a", "b"))
    assert fc.json_schema(second | first).matches(members("b", "a"))


@pytest.mark.parametrize("key_order", ["schema", "flexible", "any"])
def test_a_declared_key_cannot_return_in_disguise(key_order):
    schema = {"properties": {"a/": INTEGER, "\n": INTEGER}}
    constraint = fc.json_schema(schema, key_order=key_order)
    assert constraint.matches('{"a/": 1, "a": "x", "a/b": "x"}')
    for key in ["a/", "a\\/", "\\u0061/", "\\n", "\\u000a", "\\u000A"]:
        assert not constraint.matches(f'{{"{key}": "x"}}')


def test_a_repeated_key_does_not_count_or_overwrite():
    assert not fc.json_schema({"minProperties": 2}).matches(members("x", "x"))
    some_string = fc.json_schema({"not": {"additionalProperties": INTEGER}})
    assert some_string.matches('{"x": "s", "y": 1}')
    assert not some_string.matches('{"x": "s", "x": 1}')


@pytest.mark.parametrize(
    "text",
    ['["a", "\\u0061"]', "[10, 1e1]", "[0, -0.0]", "[0.1, 0.10000000000000000001]", "[[1], [ 1 ]]"],
)
def test_unique_items_cannot_differ_in_spelling_only(text):
    assert not fc.json_schema({"uniqueItems": True}).matches(text)


def test_extra_keys_can_be_forbidden():
    schema = {
        "allOf": [{"properties": {"a": {}}}, {"properties": {"b": {"type": "object"}}}],
        "patternProperties": {"^x": {}},
    }
    closed = fc.json_schema(schema, extra_keys=False)
    assert closed.matches('{"a": 1, "b": {"free": 1}, "x1": 1}')
    assert not closed.matches(members("a", "c"))
    invited = fc.json_schema({**ABC, "additionalProperties": True}, extra_keys=False)
    assert invited.matches(members("b", "z"))


@pytest.mark.parametrize(
    "name", ['"', "\\", "\0", "[a]", ".*", "a b", "\x7f", "天气😀", "", "$ref"]
)
def test_names_and_values_stay_literal(name):
    schema = {"properties": {name: {"enum": [name]}}, "required": [name], "type": "object"}
    constraint = fc.json_schema(schema, extra_keys=False, whitespace="spaced")
    assert set(random_texts(constraint, random.Random(0), 5)) == {dumps({name: name})}


def test_strings_take_every_escape_but_no_lone_surrogate():
    one = fc.json_schema({"type": "string", "minLength": 1, "maxLength": 1})
    for inside in ["\\/", "\\u00E9", "é", "\\ud83d\\ude00", "😀", "\x7f"]:
        assert one.matches(f'"{inside}"')
    for inside in ["\\ud83d", "\\ude00", "\\ude00\\ud83d", "\ud83d", "\n", "\\x41"]:
        assert not one.matches(f'"{inside}"')


LAYOUTS = [
    ({"whitespace": "compact"}, {"separators": (",", ":")}),
    ({"whitespace": "spaced"}, {}),
    ({"indent": 0}, {"indent": 0}),
    ({"indent": 3}, {"indent": 3}),
]


@pytest.mark.parametrize(("options", "style"), LAYOUTS)
def test_a_fixed_layout_is_that_of_json_dumps(options, style):
    constraint = fc.json_value(**options)
    for _, other in LAYOUTS:
        text = json.dumps(NESTED, ensure_ascii=False, **other)
        assert constraint.matches(text) == (other == style)
        assert fc.json_value().parse(text) == NESTED


def test_whitespace_is_bounded_and_stays_inside():
    constraint = fc.json_schema(ABC, max_whitespace=3)
    template = '{_"b"_:_1_,_"x"_:_[_[_]_,_{_}_]_}'
    assert constraint.matches(template.replace("_", "\r\n\t"))
    for at in (at for at, mark in enumerate(template) if mark == "_"):
        assert not constraint.matches((template[:at] + "    " + template[at:]).replace("_", ""))
    assert not constraint.matches(members("b") + " ")


def depth(value, kind):
    if not isinstance(value, dict | list):
        return 0
    parts = value.values() if isinstance(value, dict) else value
    return isinstance(value, kind) + max((depth(part, kind) for part in parts), default=0)


@pytest.mark.parametrize(("objects", "arrays"), [(0, 0), (1, 2), (2, 0), (None, 1), (1, None)])
def test_depth_limits(objects, arrays):
    constraint = fc.json_value(max_object_depth=objects, max_array_depth=arrays)
    rng = random.Random(0)
    for value in (random_value(rng, 5) for _ in range(200)):
        limits = {dict: objects, list: arrays}
        fits = all(most is None or depth(value, kind) <= most for kind, most in limits.items())
        assert constraint.matches(dumps(value)) == fits
    assert_sound(constraint, True, rng)


@pytest.mark.parametrize(
    "constraint",
    [
        fc.json_value(max_object_depth=1, max_array_depth=1, max_whitespace=2),
        fc.json_schema({**ABC, "additionalProperties": False}),
        fc.json_schema({**ABC, "additionalProperties": INTEGER}, key_order="any"),
        fc.json_schema({"type": "array", "items": {"enum": [1, "a"]}, "uniqueItems": True}),
        fc.json_schema({"type": "array", "items": {"type": "string", "format": "date"}}),
        fc.json_schema({"type": "integer", "minimum": -20, "maximum": 300, "multipleOf": 3}),
    ],
)
def test_to_regex_reads_back_to_the_same_language(constraint):
    read_back, rng = fc.regex(constraint.to_regex()), random.Random(0)
    assert all(map(read_back.matches, random_texts(constraint, rng, 15)))
    assert all(map(constraint.matches, random_texts(read_back, rng, 15)))


def test_unbounded_json_is_not_regular():
    with pytest.raises(fc.ConstraintError, match="regular"):
        fc.json_value(max_object_depth=1).to_regex()


def test_masks_equal_brute_force():
    schema = {
        "type": "object",
        "properties": {"a": {"type": "array", "items": {"enum": ["x", "y"]}, "uniqueItems": True}},
        "patternProperties": {"^b$": {"const": None}},
        "additionalProperties": False,
        "required": ["b"],
    }
    lists = [list(each) for size in range(3) for each in itertools.permutations("xy", size)]
    values = [{"b": None}, *({"a": each, "b": None} for each in lists)]
    values += [{"b": None, "a": each} for each in lists]
    pieces = [*'{}[]",: abxynul', '{"', '":', '", "', '"]', "null", "null}", '": ["']
    vocabulary = fc.Vocabulary([None, *map(str.encode, pieces)], 0)
    compiled = fc.json_schema(schema, key_order="any", whitespace="spaced").compile(vocabulary)
    assert_masks_exact(compiled, list(map(dumps, values)))


@pytest.mark.parametrize(
    ("schema", "shortest"),
    [
        ({**ABC, "required": ["c", "a"]}, '{"a":0,"c":0}'),
        ({**ABC, "minProperties": 3}, '{"a":0,"b":0,"":0}'),
        (
            {"type": "array", "items": {"type": "string"}, "minItems": 3, "uniqueItems": True},
            '["","a","b"]',
        ),
        ({"type": "array", "contains": {"const": "long"}, "minItems": 2}, '["long",0]'),
        ({"type": "number", "exclusiveMinimum": 9.5, "multipleOf": 0.7}, "14"),
    ],
)
def test_the_least_budget_is_that_of_a_shortest_output(schema, shortest):
    vocabulary = fc.Vocabulary([None, *(bytes([byte]) for byte in range(256))], 0)
    compiled = fc.json_schema(schema, key_order="any").compile(vocabulary)
    Budget(compiled, len(shortest))
    with pytest.raises(fc.ConstraintError, match="too small"):
        Budget(compiled, len(shortest) - 1)


@pytest.mark.parametrize(
    "options",
    [{}, {"whitespace": "compact"}, {"whitespace": "spaced"}, {"indent": 1}, {"key_order": "any"}],
    ids=str,
)
def test_a_long_list_of_constants_is_spelled_as_short_ones_are(options):
    rng = random.Random(0)
    values = [{"a": random_value(rng, 2), "b": [at, -0.0, 1e16]} for at in range(20)]
    values += [[random_value(rng, 2), at % 9] for at in range(120)]
    values += [{}, [], {"\0": "\1"}, [1.5, None, True], "text", 7]
    whole = fc.json_schema({"enum": values}, **options)
    parts = [fc.json_schema({"enum": values[at : at + 50]}, **options) for at in (0, 50, 100)]
    joined = parts[0] | parts[1] | parts[2]
    for text in [*random_texts(whole, rng, 150), *random_texts(joined, rng, 150)]:
        assert json.loads(text) in values
        assert whole.matches(text)
        assert joined.matches(text)
