"""Inputs that a service may be sent, each as a function that makes its constraint."""

import functools
import itertools
import operator

import fstconstrain as fc

STRING = {"type": "string"}
PRIMES = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43]


def names(count):
    return [f"item {index * 7919 % 1_000_003} of {index}" for index in range(count)]


def record(count, value=STRING, **keywords):
    return {"type": "object", "properties": dict.fromkeys(names(count), value), **keywords}


def nested(wrap, innermost, levels):
    return functools.reduce(lambda inner, _: wrap(inner), range(levels), innermost)


def doubling(wrap, levels=60, innermost=STRING):
    """A schema in which each level refers to the next twice."""
    definitions = {f"d{at}": wrap({"$ref": f"#/$defs/d{at + 1}"}, at) for at in range(levels)}
    return fc.json_schema({"$ref": "#/$defs/d0", "$defs": {**definitions, f"d{levels}": innermost}})


def chain(body, levels, last='"a"'):
    """A grammar in which each rule is `body`, with NEXT standing for the rule after it."""
    rules = [f"r{at} ::= {body.replace('NEXT', f'r{at + 1}')}" for at in range(levels)]
    return fc.grammar("\n".join(["root ::= r0", *rules, f"r{levels} ::= {last}"]))


def pattern_schema(pattern, **keywords):
    return fc.json_schema({**STRING, "pattern": pattern, **keywords})


def matched(constraint, text):
    constraint.matches(text)
    return constraint


def yaml_aliases(levels):
    lines = [f"  a{at + 1}: &a{at + 1} {{allOf: [*a{at}, *a{at}]}}" for at in range(levels)]
    return "\n".join(["properties:", "  a0: &a0 {type: string}", *lines])


ORDINARY = {
    ".{1,100000}": lambda: fc.regex(".{1,100000}"),
    "(a|b)*a(a|b){40}": lambda: fc.regex("(a|b)*a(a|b){40}"),
    "1,000 strings of maxLength 65,535": lambda: fc.json_schema(
        record(1000, {**STRING, "maxLength": 65_535}, required=names(1000))
    ),
    "enum of 50,000": lambda: fc.json_schema({"enum": names(50_000)}),
    "enum of 50,000 objects": lambda: fc.json_schema(
        {"enum": [{"id": at, "name": name} for at, name in enumerate(names(50_000))]}
    ),
    "300 unique strings": lambda: fc.json_schema(
        {"type": "array", "items": STRING, "uniqueItems": True, "minItems": 300}
    ),
    "choice of 50,000": lambda: fc.choice(names(50_000)),
    "2,000 optional properties": lambda: fc.json_schema(record(2000)),
    "2,000 optional properties, any order": lambda: fc.json_schema(record(2000), key_order="any"),
    "2,000 required properties, any order": lambda: fc.json_schema(
        record(2000, required=names(2000)), key_order="any"
    ),
    "50,000 integers": lambda: fc.json_schema({"enum": list(range(0, 350_000, 7))}),
    "50,000 words in a regex": lambda: fc.regex("|".join(names(50_000))),
    "50,000 words in a grammar": lambda: fc.grammar(
        "root ::= " + " | ".join(f'"{name}"' for name in names(50_000))
    ),
    "5,000 titled constants": lambda: fc.json_schema(
        {"oneOf": [{"const": name, "title": name} for name in names(5000)]}
    ),
    "unique items of an enum of 5,000": lambda: fc.json_schema(
        {"type": "array", "items": {"enum": names(5000)}, "uniqueItems": True}
    ),
    "YAML, enum of 50,000": lambda: fc.yaml_schema({"enum": names(50_000)}),
    "YAML, 2,000 optional properties": lambda: fc.yaml_schema(record(2000)),
    "1,000 tools": lambda: fc.tool_calls(
        [{"name": f"tool_{at}", "parameters": record(5)} for at in range(1000)]
    ),
    "a pattern with maxLength 65,535": lambda: pattern_schema("^[a-z ]+$", maxLength=65_535),
    "a chain of 5,000 rules": lambda: chain('"x" NEXT', 5000),
    "1,000 constraints joined by |": lambda: functools.reduce(
        operator.or_, map(fc.regex, names(1000))
    ),
}

# The engine is lazy, so many of these simply work. The rest must be refused.
EXCESSIVE = {
    "tower of repeats": lambda: fc.regex(nested("({}){{999}}".format, "a", 90)),
    "tower of ranges": lambda: fc.regex(nested("({}){{1,999}}".format, ".", 90)),
    "tower of optional repeats": lambda: fc.regex(nested("({}b?){{2,99}}".format, ".?", 90)),
    "tower of stars": lambda: fc.regex(nested("(.{}.)*".format, ".", 90)),
    "tower in a search": lambda: pattern_schema(nested("({}){{99}}".format, "a", 9), minLength=1),
    "tower of arrays": lambda: fc.json_schema(
        nested(lambda inner: {"type": "array", "items": inner, "minItems": 999}, STRING, 90)
    ),
    "tower of unique arrays": lambda: fc.json_schema(
        nested(
            lambda inner: {"type": "array", "items": inner, "minItems": 3, "uniqueItems": True},
            STRING,
            30,
        )
    ),
    "open brackets, regex": lambda: fc.regex("(" * 50_000),
    "open brackets, GBNF": lambda: fc.grammar("root ::= " + "(" * 50_000),
    "open brackets, Lark": lambda: fc.grammar("start: " + "[" * 50_000),
    "open brackets, JSON": lambda: fc.json_schema('{"items":' * 50_000),
    "open brackets, YAML": lambda: fc.json_schema("enum: " + "[" * 50_000),
    "deep YAML blocks": lambda: fc.json_schema("enum:\n" + "- " * 50_000 + "a"),
    "deep dict": lambda: fc.json_schema(nested(lambda inner: {"items": inner}, {}, 50_000)),
    "deep constant": lambda: fc.json_schema({"const": nested(lambda inner: [inner], 0, 50_000)}),
    "deep operators": lambda: nested(
        lambda inner: (inner | fc.regex("b")) + fc.regex("c?"), fc.regex("a"), 10_000
    ),
    "deep differences": lambda: nested(
        lambda inner: (inner - fc.regex("b")) + fc.regex("c?"), fc.regex("a"), 2_000
    ),
    "reference loop": lambda: doubling(lambda ref, _: ref, 3, {"$ref": "#/$defs/d0"}),
    "long reference loop": lambda: doubling(lambda ref, _: ref, 50_000, {"$ref": "#/$defs/d0"}),
    "loop through not": lambda: fc.json_schema({"not": {"$ref": "#"}}),
    "loop of rules": lambda: chain("NEXT", 50_000, "r0"),
    "left-recursive ring": lambda: chain('NEXT "x" | NEXT "y" | "z"', 2000, "r0"),
    "chain of 50,000 calls": lambda: chain('NEXT "x"', 50_000),
    "doubling allOf": lambda: doubling(lambda ref, _: {"allOf": [ref, ref]}),
    "doubling anyOf": lambda: doubling(
        lambda ref, at: {"anyOf": [{**ref, "required": [f"{side}{at}"]} for side in "ab"]},
        innermost={"type": "object"},
    ),
    "doubling oneOf": lambda: doubling(
        lambda ref, at: {"oneOf": [ref, {**ref, "required": [f"a{at}"]}]},
        innermost={"type": "object"},
    ),
    "doubling properties": lambda: doubling(
        lambda ref, _: {"type": "object", "properties": {"a": ref, "b": ref}, "required": [*"ab"]}
    ),
    "doubling dependencies": lambda: fc.json_schema(
        {"type": "object", "dependentRequired": {f"a{at}": [f"b{at}"] for at in range(200)}}
    ),
    "doubling YAML aliases": lambda: fc.json_schema(yaml_aliases(60)),
    "doubling dict": lambda: fc.json_schema(nested(lambda it: {"anyOf": [it, it]}, STRING, 40)),
    "doubling rules": lambda: matched(chain("NEXT NEXT", 80, '"a"?'), "a" * 30),
    "doubling +": lambda: nested(lambda it: (it + it) | fc.regex("b"), fc.regex("a?"), 49),
    "doubling to_regex": lambda: nested(
        lambda it: (it + it) | fc.regex("b"), fc.regex("a"), 49
    ).to_regex(),
    "ambiguous grammar": lambda: matched(fc.grammar("S -> S S S | S S | /./ |"), "a" * 100),
    "ambiguous wide grammar": lambda: chain("NEXT NEXT | /.*/ NEXT | /./", 300),
    "coprime lengths": lambda: functools.reduce(
        operator.and_, (fc.regex(f"(a{{{prime}}})+") for prime in PRIMES)
    ),
    "coprime lookaheads": lambda: fc.regex("".join(f"(?=(.{{{n}}})+$)" for n in PRIMES) + ".*"),
    "coprime patterns": lambda: fc.json_schema(
        {**STRING, "allOf": [{"pattern": f"^(.{{{prime}}})+$"} for prime in PRIMES]}
    ),
    "empty intersection": lambda: fc.regex("[ab]*a[ab]{40}") & fc.regex("[ab]*b[ab]{40}"),
    "empty wide difference": lambda: fc.regex(r"(?u).*\w.{40}") - fc.regex(r"(?u).*\w.{39}."),
    "many lookaheads": lambda: fc.regex("".join(f"(?=.*{name})" for name in names(200)) + ".*"),
    "chained lookaheads": lambda: fc.regex("(?!b)." * 30_000),
    "counters under a boundary": lambda: pattern_schema(r"\B]{99999}"),
    "counters in a search": lambda: pattern_schema("]{99999}", maxLength=99_998),
    "many pattern properties": lambda: fc.json_schema(
        {"type": "object", "patternProperties": {f"k{at}x": {"minimum": at} for at in range(60)}}
    ),
    "huge numbers": lambda: fc.json_schema('{"minimum": 1e999999999, "multipleOf": 1e-999999}'),
    "huge divisor": lambda: fc.json_schema({"type": "integer", "multipleOf": 2**61 - 1}),
    "huge counts": lambda: fc.json_schema(
        {"type": "array", "minItems": 10**30, "uniqueItems": True, "contains": STRING}
    ),
    "huge minProperties": lambda: fc.json_schema({"type": "object", "minProperties": 10**9}),
    "exponential to_fst": lambda: fc.regex("(a|b)*a(a|b){40}").to_fst(),
    "exponential to_regex": lambda: (fc.regex("(a|b)*a(a|b){12}") - fc.regex("a*")).to_regex(),
    "long literal": lambda: fc.regex("a" * 19_000_000),
    "long class": lambda: fc.regex("[" + "ab" * 9_000_000 + "]"),
    "long escapes": lambda: fc.regex(r"\." * 9_000_000),
    "many Unicode classes": lambda: fc.regex(
        "".join(
            rf"[\p{{L}}{chr(0x2200 + at % 2000)}{chr(0xE000 + at // 2000)}]" for at in range(50_000)
        )
    ),
    "many caseless ranges": lambda: fc.regex(
        "(?iu)" + "".join(f"[a-{chr(0x20000 + at)}]" for at in range(50_000))
    ),
    "many stop phrases": lambda: fc.regex(
        "".join(f"(?P<TEXT_UNTIL>{name})" for name in names(30_000))
    ),
    "long stop phrase": lambda: fc.regex(f"(?P<TEXT_UNTIL>{'ab' * 90_000})"),
    "long constant": lambda: fc.json_schema({"const": "a" * 19_000_000}),
    "long YAML": lambda: fc.json_schema("enum:\n" + "- a\n" * 4_000_000),
    "enum of a million": lambda: fc.json_schema({"enum": names(1_000_000)}),
    "a million subschemas": lambda: fc.json_schema('{"anyOf": [' + "{}," * 1_000_000 + "{}]}"),
    "100,000 properties": lambda: fc.json_schema(record(100_000), key_order="any"),
    "500,000 properties": lambda: fc.json_schema(record(500_000)),
    "2 million integers": lambda: fc.json_schema({"enum": list(range(2_000_000))}),
    "long YAML constant": lambda: fc.yaml_schema({"const": "some words. " * 250_000}),
    "endless options": lambda: fc.choice(map(str, itertools.count())),
    "long options": lambda: fc.choice(f"{'x' * 90}{at}" for at in range(190_000)),
    "rare byte after a count": lambda: fc.regex(r"a|.{0,1000}\x04"),
    "rare byte after a long count": lambda: fc.regex(r".{100000}\x04"),
    "rare byte after many states": lambda: fc.regex(r"b|.*a.{40}\x04"),
    "source too long": lambda: fc.grammar("root ::= ." + " " * 20_000_000),
}
