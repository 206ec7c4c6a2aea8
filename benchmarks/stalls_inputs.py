"""Everyday large inputs, each with an output to follow through its masks."""

import json
import random
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import yaml

import fstconstrain as fc

STRING = {"type": "string"}
ORDERS = ("schema", "flexible", "any")
_WORDS = (
    "river stone cloud maple window garden silver engine market yellow forest candle bridge "
    "pocket winter planet orange castle mirror valley letter button ladder island rocket"
)
WORDS = _WORDS.split()
_PAIRS = [f"{first} {second}" for first in WORDS for second in WORDS]


class Case(NamedTuple):
    make: Callable[[], fc.Constraint]
    text: str
    budget: int | None = None
    """If given, the output is cut short to fit, and the case is also run with this budget."""


def as_json(schema, value, budget=None, **options):
    text = json.dumps(value, ensure_ascii=False, indent=options.get("indent"))
    return Case(partial(fc.json_schema, schema, **options), text, budget)


def as_yaml(schema, value, budget=None, **options):
    text = yaml.safe_dump(value, sort_keys=False, allow_unicode=True, width=10**9)
    return Case(partial(fc.yaml_schema, schema, **options), text, budget)


def phrases(count):
    """Return different texts of two words, and of more once those run out."""
    drawn = random.Random(0).sample(_PAIRS, len(_PAIRS))
    texts = list(drawn)
    while len(texts) < count:
        texts.append(f"{texts[len(texts) % len(drawn)]} {texts[len(texts) // len(drawn) - 1]}")
    return texts[:count]


def prose(length):
    rng, text = random.Random(0), ""
    while len(text) < length:
        text += rng.choice(WORDS) + " "
    return text + "end"


def closed(properties, required=None):
    required = list(properties) if required is None else required
    return {
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": False,
    }


def keys(count, key_order, *, required=True, numbered=True):
    """An object of strings, with the keys as shuffled as the order allows."""
    names = [f"field_{at}" for at in range(count)]
    if not numbered:
        names = [phrase.replace(" ", "_") for phrase in phrases(count)]
    schema = closed(dict.fromkeys(names, STRING), None if required else [])
    if key_order == "any" or (key_order == "flexible" and not required):
        random.Random(0).shuffle(names)
    return schema, dict.fromkeys(names, "some text")


def dependencies(count, _):
    pairs = {f"card_{at}": [f"address_{at}"] for at in range(count)}
    names = [name for first, (second,) in pairs.items() for name in (first, second)]
    schema = closed(dict.fromkeys(names, STRING), []) | {"dependentRequired": pairs}
    return schema, dict.fromkeys(names, "some text")


def conditions(count, _):
    properties, rules, value = {}, [], {}
    for at in range(count):
        flag, name = f"has_x{at}", f"x{at}"
        properties |= {flag: {"type": "boolean"}, name: STRING}
        rules.append({"if": {"properties": {flag: {"const": True}}}, "then": {"required": [name]}})
        value |= {flag: True, name: "some text"} if at % 2 else {flag: False}
    flags = [name for name in properties if name.startswith("has_")]
    return closed(properties, flags) | {"allOf": rules}, value


def items(count, _, **keywords):
    return {"type": "array", "items": STRING, **keywords}, phrases(count)


def unique_integers(count, _):
    schema = {"type": "array", "items": {"type": "integer"}, "uniqueItems": True}
    return schema | {"minItems": count}, random.Random(0).sample(range(100_000), count)


def unique_choices(count, _):
    values = phrases(25 * count)
    schema = {"type": "array", "items": {"enum": values}, "uniqueItems": True}
    return schema, random.Random(0).sample(values, count)


def unique_objects(count, _):
    item = {"type": "object", "properties": {"name": STRING, "age": {"type": "integer"}}}
    schema = {"type": "array", "items": item | {"required": ["name"]}, "uniqueItems": True}
    value = [{"name": name, "age": at} for at, name in enumerate(phrases(count))]
    return schema | {"minItems": 3}, value


def length(count, _, bound="minLength"):
    text = prose(count)
    bounds = {bound: count if bound == "minLength" else 2 * count}
    return closed({"text": STRING | bounds}), {"text": text}


def linked_list(count):
    node = closed({"v": {"type": "integer"}, "next": {"anyOf": [{"$ref": "#"}, {"type": "null"}]}})
    value = None
    for at in range(count):
        value = {"v": at, "next": value}
    return node, value


GROWING = {
    "required keys": (keys, 50),
    "required keys made of words": (partial(keys, numbered=False), 50),
    "optional keys": (partial(keys, required=False), 50),
    "dependentRequired pairs": (dependencies, 5),
    "if-then rules": (conditions, 5),
    "items": (items, 100),
    "minItems": (lambda count, order: items(count, order, minItems=count), 100),
    "unique strings": (partial(items, uniqueItems=True), 20),
    "minItems of unique integers": (unique_integers, 30),
    "unique values of an enum": (unique_choices, 20),
    "minLength": (length, 100),
    "maxLength": (partial(length, bound="maxLength"), 300),
}
"""For each thing that grows: a schema and its value by size and key order, and a first size."""

_SENTENCES = 'root ::= s{1,10}\ns ::= [^\\n]{1,200} [.!?] " "?'
_HOSTNAME = r"^(?!.*://)(?=.{1,255}$)((.{1,63}\.){1,127}(?![0-9]*$)[a-z0-9-]+\.?)$"


def _any_text(bound):
    return closed({"text": STRING | bound}), {"text": prose(1000)}


def rows():
    """Return the cases that once stalled, by name."""
    return {
        "recursion, indent=2": as_json(*linked_list(20), indent=2),
        "recursion, YAML": as_yaml(*linked_list(20)),
        "100 strings": as_json(*keys(100, "schema"), 700),
        "100 strings, any order": as_json(*keys(100, "any"), 700, key_order="any"),
        "500 strings, any order": as_json(*keys(500, "any"), key_order="any"),
        "minLength 1,000": as_json(*_any_text({"minLength": 1000}), 150),
        "YAML, maxLength 65,535": as_yaml(*_any_text({"maxLength": 65_535}), 100),
        "YAML, minProperties": as_yaml(
            {"type": "object", "required": ["a"], "minProperties": 2},
            {"a": "some text", "other": "more text"},
            8,
        ),
        "30 if-then rules": as_json(*conditions(30, "schema")),
        "200 unique strings": as_json(*items(200, "schema", uniqueItems=True), 400),
        "unique values of 5,000": as_json(*unique_choices(200, "schema"), 400),
        "unique objects": as_json(*unique_objects(10, "schema"), 30),
        "50 dependentRequired pairs": as_json(*dependencies(50, "schema")),
        "ten sentences": Case(
            partial(fc.grammar, _SENTENCES), " ".join(f"The {prose(70)}." for _ in range(10)), 100
        ),
        "hostname": as_json(
            STRING | {"pattern": _HOSTNAME}, "mail-01.eu-west.internal.example.com", 8
        ),
        "after(max_tokens=300)": Case(
            lambda: fc.after("</think>", fc.json_schema(keys(5, "schema")[0]), max_tokens=300),
            f"{prose(1000)}</think>{json.dumps(keys(5, 'schema')[1])}",
            120,
        ),
    }


def _tool(at):
    return {"name": f"tool_{at}", "parameters": closed({"query": STRING})}


EXCESSIVE = {
    "minItems 100,000 of unique integers": (
        fc.json_schema,
        lambda: {
            "type": "array",
            "items": {"type": "integer"},
            "uniqueItems": True,
            "minItems": 100_000,
        },
    ),
    "minContains 1,000,000": (
        fc.json_schema,
        lambda: {"type": "array", "contains": STRING, "minContains": 1_000_000},
    ),
    "an enum of 2 million integers": (fc.json_schema, lambda: {"enum": list(range(2_000_000))}),
    "500,000 properties": (
        fc.json_schema,
        lambda: closed({f"k{at}": dict(STRING) for at in range(500_000)}),
    ),
    "a 3 MB YAML const": (fc.yaml_schema, lambda: {"const": "some words. " * 250_000}),
    "100,000 tools": (fc.tool_calls, lambda: [_tool(at) for at in range(100_000)]),
}
"""Each front end, with what makes its source."""
