"""YAML: PyYAML and jsonschema judge what is allowed, and `safe_dump` what must be."""

import copy
import enum
import json
import pickle
import random
import re
from dataclasses import dataclass
from datetime import date

import pytest
import yaml
from support.oracles import texts_over
from support.walks import accepts_ids, budgeted_text, random_texts, small_vocabulary

import fstconstrain as fc
from benchmarks.schema_oracle import value_faults
from fstconstrain.automata import is_empty, shortest_text
from fstconstrain.expression import build
from fstconstrain.frontends.schema.yaml.quoted import single_quoted_count, single_quoted_lines

WORDS = [
    *[
        "no",
        "Yes",
        "null",
        "~",
        "on",
        "1_0",
        "0x1F",
        "0o7",
        "1:30",
        "1e5",
        "1.5",
        ".inf",
        "<<",
        "=",
    ],
    *[
        "2001-01-01",
        " 10:00:00",
        "---",
        "...",
        ": ",
        " #",
        "- ",
        "? ",
        "''",
        "é",
        "日本",
        "😀",
        "a",
    ],
]
VOCABULARY = small_vocabulary(
    [*WORDS, "\n  ", "\n- ", "\n  - ", "\n    ", "\n\n  ", ":\n", "\\\n  ", "\\x", "\\u", "\\ "]
)
STRING = {"type": "string"}


def record(**properties):
    return {
        "type": "object",
        "properties": properties,
        "required": list(properties),
        "additionalProperties": False,
    }


def array(items, **keywords):
    return {"type": "array", "items": items, **keywords}


EXPRESSION = {"anyOf": [{"type": "integer"}, record(left={"$ref": "#"}, right={"$ref": "#"})]}
SCHEMAS = {
    "anything": True,
    "string": STRING,
    "strings": record(a=STRING, b=array(STRING), c=record(d=STRING)),
    "lengths": array({**STRING, "minLength": 3, "maxLength": 6}, minItems=2),
    "digits": record(a={**STRING, "pattern": "^[0-9:._]{1,5}$"}),
    "lines": array({**STRING, "pattern": "^a[ \\n']*b(\\n\\n| )c$"}, minItems=1),
    "control": record(a={**STRING, "pattern": "^a[b\\t]\\x01?$"}),
    "not": array({**STRING, "not": {"pattern": "[ \\n]"}}, minItems=1),
    "not_enum": array({**STRING, "maxLength": 3, "not": {"enum": ["a a", "", "é", "'"]}}),
    "date": record(day={**STRING, "format": "date"}, at={**STRING, "format": "date-time"}),
    "enum": array(
        {"enum": [*WORDS, "", "a b", "a\n\nb", " \n", None, 1e22, True, [], {"no": [1]}]}
    ),
    "numbers": array({"type": "number", "exclusiveMinimum": -1e-5, "maximum": 1e21}, minItems=1),
    "multiples": array({"type": "number", "multipleOf": 0.25}, minItems=1),
    "odd_keys": record(**dict.fromkeys(["no", "1", "", "<<", "a: b", "\n", "k" * 1100], True)),
    "extra_keys": {"properties": {"a": {"type": "null"}, "é": {"type": "null"}}, "type": "object"},
    "key_names": {"type": "object", "propertyNames": {"pattern": "^[0-9]+$"}, "minProperties": 3},
    "long_keys": {"type": "object", "propertyNames": {"minLength": 130}, "minProperties": 1},
    "counted_keys": {"type": "object", "patternProperties": {"^.{1,255}$": {"type": "null"}}},
    "unique": array({**STRING, "maxLength": 1}, uniqueItems=True, minItems=4),
    "unique_text": record(a=array(STRING, uniqueItems=True, minItems=3)),
    "unique_scarce": array({**STRING, "pattern": "^(a|a a|1)$"}, uniqueItems=True),
    "unique_records": array(record(a={"enum": [1, "1"]}, b=array(True)), uniqueItems=True),
    "contains": {"type": "array", "prefixItems": [STRING], "contains": {"const": 7}},
    "one_of": {"oneOf": [{"required": ["a"]}, {"required": ["b"]}], "type": "object"},
    "recursive": EXPRESSION,
}


@pytest.mark.parametrize("key_order", ["schema", "any"])
@pytest.mark.parametrize("name", SCHEMAS)
def test_every_walk_loads_to_a_valid_value(name, key_order):
    constraint = fc.yaml_schema(SCHEMAS[name], key_order=key_order)
    for text in random_texts(constraint, VOCABULARY, 12):
        value = yaml.safe_load(text)
        assert json.loads(json.dumps(value, allow_nan=False)) == value, text
        assert not value_faults(SCHEMAS[name], value), text
        assert constraint.parse(text) == value


@pytest.mark.parametrize(
    ("keywords", "holds"),
    [
        ({}, lambda value: True),
        ({"minLength": 2, "maxLength": 2}, lambda value: len(value) == 2),
        ({"not": {"pattern": "^a"}}, lambda value: not value.startswith("a")),
        ({"not": {"enum": ["a a", "\n"]}}, lambda value: value not in ("a a", "\n")),
        ({"enum": ["a a", "a\n", "-", "'"]}, lambda value: value in ("a a", "a\n", "-", "'")),
    ],
)
def test_every_short_scalar_that_matches_is_such_a_string(keywords, holds):
    constraint = fc.yaml_schema(record(k={**STRING, **keywords}))
    pieces = ["a", "1", " ", "\n", "\n  ", "'", "\\", ":", "#", "-"]
    matched = 0
    for inside in texts_over(pieces, 4):
        for quote in ("", "'", '"'):
            if constraint.matches(text := f"k: {quote}{inside}{quote}"):
                matched += 1
                value = yaml.safe_load(text)["k"]
                assert isinstance(value, str), text
                assert holds(value), text
    assert matched > 10


def random_string(rng):
    pieces = [*WORDS, *[" ", "word ", "longer words "] * 8, *rng.choice(["", "\n", '\n\t"\\\x00'])]
    return "".join(rng.choices(pieces, k=rng.choice([0, 1, 1, 2, 5, 40])))


def random_data(rng, depth):
    kind = rng.randrange(5 if depth else 3)
    if kind == 0:
        return rng.choice([None, True, False, 0, -17, 10**20, 0.5, -2.5e-7, 1e20, 1.5e300, 5e-324])
    if kind < 3:
        return random_string(rng)
    children = [random_data(rng, depth - 1) for _ in range(rng.randrange(4))]
    return children if kind == 3 else {random_string(rng): child for child in children}


def describe(value, strings):
    """A schema of values like this one, in which `strings` describes each string."""
    if isinstance(value, dict):
        return record(**{name: describe(each, strings) for name, each in value.items()})
    if isinstance(value, list):
        items = [describe(each, strings) for each in value]
        return {"type": "array", "items": False, **({"prefixItems": items} if items else {})}
    return strings(value) if isinstance(value, str) else {"type": ["number", "boolean", "null"]}


@pytest.mark.parametrize("allow_unicode", [False, True])
@pytest.mark.parametrize(
    "strings",
    [
        None,
        lambda text: {"const": text},
        lambda text: {**STRING, "minLength": len(text), "maxLength": len(text)},
        lambda text: {**STRING, "pattern": "^[^z]*$"},
    ],
    ids=["no schema", "const", "length", "pattern"],
)
def test_what_safe_dump_writes_is_accepted(strings, allow_unicode):
    for seed in range(60):
        data = random_data(random.Random(seed), 3)
        schema = True if strings is None else describe(data, strings)
        for key_order in ("schema", "any"):
            text = yaml.safe_dump(data, allow_unicode=allow_unicode, sort_keys=key_order == "any")
            constraint = fc.yaml_schema(schema, key_order=key_order)
            assert constraint.matches(text), text
        assert constraint.parse(text) == data


@pytest.mark.parametrize(
    "text",
    [
        "a: x\nb:\n  - y\nc:\n  d: z",
        "---\na: \"x\"\nb: []\nc:\n  'd': z\n",
        "a: |\n  one\n\n    two: # three\nb:\n- >-\n  folded\n  text\nc:\n  d: z\n",
    ],
)
def test_what_people_write_is_accepted(text):
    assert fc.yaml_schema(SCHEMAS["strings"]).parse(text) == yaml.safe_load(text)


@pytest.mark.parametrize(
    "scalar",
    ["no", "Null", "~", "", "1", "0x1F", "1_000", "1:30", ".5", ".NaN", "2001-01-01", "=", "<<"],
)
def test_a_string_that_would_change_its_type_needs_quotes(scalar):
    for schema in (STRING, {"const": scalar}, {**STRING, "maxLength": 20}):
        constraint = fc.yaml_schema(record(k=schema))
        assert not constraint.matches(f"k: {scalar}\n")
        assert constraint.parse(f"k: '{scalar}'\n") == {"k": scalar}
    assert not fc.yaml_schema(True).matches("- 2001-01-01\n  10:00:00")


def test_a_long_enum_keeps_its_values_strings():
    values = [*(f"item {number}" for number in range(2000)), "no", "", "it's", "a: b"]
    constraint = fc.yaml_schema(array({"enum": values}))
    for style in (None, "'", '"'):
        assert constraint.parse(yaml.safe_dump(values[-6:], default_style=style)) == values[-6:]
    assert not any(map(constraint.matches, ["- no", "- ", "- a: b", "- item 2000"]))


def test_a_number_that_would_load_as_a_string_is_not_a_number():
    constraint = fc.yaml_schema({"type": "number"})
    assert constraint.parse("1.0e+20") == 1e20
    assert not any(map(constraint.matches, ["1e+20", "1.0e20", "017"]))


def test_a_declared_key_cannot_return_in_another_style():
    constraint = fc.yaml_schema({"properties": {"é a": {"type": "null"}}})
    for key in ["é a", "'é a'", '"\\xe9\\ a"', '"\\u00E9 a"', "? é\n  a\n", "? 'é\n  a'\n"]:
        assert yaml.safe_load(f"{key}: 1") == {"é a": 1}
        assert not constraint.matches(f"{key}: 1")
        assert constraint.matches(f"{key}: 1".replace(" a", " b"))


@pytest.mark.parametrize(("quote", "step"), [("", "   :::k"), ("'", "''"), ('"', "\\U0001F600")])
@pytest.mark.parametrize("names", [True, {"pattern": "^[^z]*$"}])
def test_the_longest_simple_key_still_loads(names, quote, step):
    constraint = fc.yaml_schema({"type": "object", "propertyNames": names})
    texts = [f"{quote}{'' if quote else '--'}{step * count}{quote}: 1" for count in range(1, 600)]
    longest = max(filter(constraint.matches, texts), key=len)
    assert 120 < len(longest) < len(texts[-1])
    assert list(yaml.safe_load(longest).values()) == [1]


def test_keys_come_in_schema_order_by_default():
    schema = record(b=STRING, a=STRING)
    assert not fc.yaml_schema(schema).matches("a: x\nb: y")
    assert fc.yaml_schema(schema, key_order="any").matches("a: x\nb: y")
    assert not fc.yaml_schema(schema, key_order="any").matches("a: x\nb: y\na: z")


class Level(enum.Enum):
    LOW = "no"
    HIGH = "yes"


@dataclass
class Event:
    level: Level
    day: date
    tags: set[str]


def test_a_type_parses_to_an_instance_also_after_pickling():
    constraint = pickle.loads(pickle.dumps(copy.deepcopy(fc.yaml_schema(Event))))
    text = "level: 'no'\nday: '2020-02-29'\ntags:\n- a\n- b\n"
    assert constraint.parse(text) == Event(Level.LOW, date(2020, 2, 29), {"a", "b"})
    assert not constraint.matches(text.replace("- b", "- 'a'"))


def test_the_budget_finds_the_shortest_document_of_a_recursive_schema():
    constraint = fc.yaml_schema(record(top={"$ref": "#/$defs/e"}) | {"$defs": {"e": {"anyOf": [
        {"const": "a rather long constant"},
        record(x={"$ref": "#/$defs/e"}),
        record(y={"type": "null"}),
    ]}}})  # fmt: skip
    assert budgeted_text(constraint, small_vocabulary(), 14) == "top:\n  y: null"
    for seed in range(5):
        text = budgeted_text(fc.yaml_schema(EXPRESSION), VOCABULARY, 80, seed)
        assert not value_faults(EXPRESSION, yaml.safe_load(text))


def test_a_document_can_be_finished_from_the_deepest_level():
    compiled = fc.yaml_schema({"anyOf": [record(a={"$ref": "#"}), record(b=STRING)]}).compile(
        small_vocabulary()
    )
    opened = "".join(f"{' ' * 2 * level}a:\n" for level in range(150))
    state = compiled.start
    for byte in opened.encode():
        state = compiled.advance(state, byte + 1)
    for token in compiled.lexicon.planner.plan(state.term):
        state = compiled.advance(state, token)
    assert compiled.is_accepting(state)


def test_the_budget_reaches_deeply_required_keys():
    schema, value = {"type": "null"}, None
    for _ in range(20):
        schema, value = record(k=schema), {"k": value}
    assert yaml.safe_load(budgeted_text(fc.yaml_schema(schema), small_vocabulary(), 460)) == value


def test_real_tokens_pass_the_masks(tokenizer, vocabulary):
    data = {
        "a": "Café au lait, " * 9 + "fin",
        "b": ["no", "x: y", "one\n\ntwo"],
        "c": {"d": "日本"},
    }
    compiled = fc.yaml_schema(SCHEMAS["strings"]).compile(vocabulary)
    for allow_unicode in (False, True):
        text = yaml.safe_dump(data, allow_unicode=allow_unicode)
        assert accepts_ids(compiled, tokenizer.encode(text))
    assert not accepts_ids(compiled, tokenizer.encode(text.replace("'no'", "no")))


def test_a_regular_document_translates_to_a_regex():
    pattern = fc.yaml_schema(record(a=array({"type": "boolean"}))).to_regex()
    assert re.fullmatch(pattern, "a:\n- true\n- false\n")
    assert not re.fullmatch(pattern, "a:\n- true\n  - false\n")


def test_faults_are_refused_as_for_json():
    with pytest.raises(fc.SchemaError, match="unsatisfiable"):
        fc.yaml_schema(record(a=False))
    with pytest.raises(fc.ConstraintError, match="key_order"):
        fc.yaml_schema(True, key_order="sorted")


def test_nesting_stops_where_pyyaml_still_loads():
    constraint = fc.yaml_schema({"type": ["array", "null"], "items": {"$ref": "#"}})
    assert str(constraint.parse("- " * 150 + "null")).count("[") == 150
    assert str(constraint.parse("- " * 151 + "[]")).count("[") == 152
    assert not constraint.matches("- " * 50_000 + "[]")


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 3), (1, None), (3, 3), (4, 6)])
def test_a_count_of_single_quoted_characters_is_the_general_language(low, high):
    counted = single_quoted_count(low, high, 2)
    general = single_quoted_lines(build.repeat(build.ANY_CHAR, low, high), 2)
    assert is_empty(build.subtract(counted, general))
    assert is_empty(build.subtract(general, counted))
    assert len(shortest_text(counted)) == low
