"""Bounds and steps, held to exact arithmetic and to what `json.loads` makes of a number."""

import json
import random
from fractions import Fraction

import pytest
from support.schema_checks import assert_sound

import fstconstrain as fc
from fstconstrain.automata import accepts
from fstconstrain.frontends.schema.spelling.digits import numerals

BOUNDS = [0, 1, -1, 7, 10, 99, 100, 130, -12, 1000, 0.5, -0.25, 0.001, 9.99, 10.01, 12.305, -100.5]
EXTREMES = [1e-7, 1e-40, 5e-324, 2**53 + 1, 1e23, -1e23, 10**40, 1e300, 0.1 + 0.2]
KEYWORDS = ["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"]


def holds(schema, text):
    value = Fraction(text)
    bound = {key: Fraction(repr(each)) for key, each in schema.items() if key != "type"}
    return (
        value >= bound.get("minimum", value)
        and value <= bound.get("maximum", value)
        and value > bound.get("exclusiveMinimum", value - 1)
        and value < bound.get("exclusiveMaximum", value + 1)
        and ("multipleOf" not in bound or value % bound["multipleOf"] == 0)
    )


def random_numbers(rng, bounds, steps):
    schema = {key: rng.choice(bounds) for key in rng.sample(KEYWORDS, rng.randint(1, 2))}
    if rng.random() < 0.4:
        schema["multipleOf"] = rng.choice(steps)
    return {"type": rng.choice(["number", "number", "integer"]), **schema}


def numerals_near(rng, schema):
    for _ in range(80):
        centre = rng.choice([*(each for each in schema.values() if not isinstance(each, str)), 0])
        places = 0 if schema["type"] == "integer" else rng.randrange(5)
        value = centre + rng.randint(-12, 12) * 10.0 ** rng.randint(-places, 2)
        if float(text := f"{value:.{places}f}") or not text.startswith("-"):
            yield text


def test_random_bounds_and_steps_are_exact():
    rng = random.Random(0)
    for _ in range(150):
        schema = random_numbers(rng, BOUNDS, [1, 2, 7, 0.01, 0.25, 1.5, 100])
        texts = list(numerals_near(rng, schema))
        try:
            constraint = fc.json_schema(schema)
        except fc.SchemaError:
            assert not any(holds(schema, text) for text in texts), schema
            continue
        for text in texts:
            assert constraint.matches(text) == holds(schema, text), (schema, text)
        assert_sound(constraint, schema, rng, 3)


def test_extreme_bounds_hold_after_rounding():
    rng = random.Random(1)
    for _ in range(80):
        schema = random_numbers(rng, [*EXTREMES, 0, 1], [3, 0.1, 1e-20, 0.123456789, 1e20])
        schema = rng.choice([schema, {"type": "number", "not": schema}])
        try:
            constraint = fc.json_schema(schema)
        except fc.SchemaError as error:
            assert "unsatisfiable" in str(error)  # noqa: PT017
            continue
        assert_sound(constraint, schema, rng, 4, steps=70)


@pytest.mark.parametrize(
    ("bounds", "text", "valid"),
    [
        ({"exclusiveMaximum": 1}, "0.9999999999999999", True),
        ({"exclusiveMaximum": 1}, "0.99999999999999999", False),
        ({"exclusiveMinimum": 0}, "5e-324", True),
        ({"exclusiveMinimum": 0}, "1e-400", False),
        ({"exclusiveMinimum": 0}, "-0.0", False),
        ({"minimum": 0, "maximum": 1}, "1e-05", True),
        ({"minimum": 0, "maximum": 1}, "1.5e0", False),
        ({"not": {"type": "integer"}}, "1.00000000000000000001", False),
        ({}, "1.7976931348623157e+308", True),
        ({}, "1.8e308", False),
        ({}, "1e999", False),
        ({}, "-12.5E3", True),
        ({}, "1" * 31, False),
        ({}, "0." + "1" * 31, False),
        ({}, "01", False),
        ({}, "1.", False),
        ({"maximum": 2**256}, str(2**256), True),
        ({"minimum": 10**40}, str(10**40), True),
        ({"enum": [1, 2.5]}, "1.0", True),
        ({"type": "integer", "enum": [1.0]}, "1", True),
        ({"type": "integer", "enum": [1.0]}, "1.0", False),
    ],
)
def test_edges(bounds, text, valid):
    assert fc.json_schema({"type": "number", **bounds}).matches(text) == valid


def test_every_float_that_python_writes_is_a_number():
    rng, number = random.Random(2), fc.json_schema({"type": "number"})
    for _ in range(500):
        assert number.matches(json.dumps(rng.uniform(-1, 1) * 10.0 ** rng.randint(-320, 308)))


def test_ranges_of_numerals_against_brute_force():
    rng = random.Random(3)
    texts = [
        f"{whole}.{rest}"
        for whole in range(12)
        for rest in ["0", "5", "9", "00", "05", "50", "90", "99"]
    ]
    ends = [0, 5, 50, 90, 99, 100, 105, 900, 990, 999, 1000, 1050, 1099]
    for _ in range(150):
        low, high = sorted(rng.choice([rng.choice(ends), rng.randrange(1200)]) for _ in range(2))
        expression = numerals(low, high, places=2)
        for text in [*texts, f"{low / 100}", f"{high / 100}", f"{(high + 1) / 100}"]:
            assert accepts(expression, text) == (low <= Fraction(text) * 100 <= high), (low, high)


def test_a_float_bound_is_not_taken_for_the_integer_that_equals_it():
    for bound in (2**200, 2.0**200):
        constraint = fc.json_schema({"type": "integer", "maximum": bound})
        assert constraint.matches("1" * 40) == isinstance(bound, int)
