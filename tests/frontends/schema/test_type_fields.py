"""Fields whose published schema says other than their validator, and values at the extremes."""

import itertools
import json
import random
from dataclasses import make_dataclass
from datetime import timedelta
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple

import pydantic
import pytest
from pydantic import (
    AfterValidator,
    AliasChoices,
    AliasPath,
    BeforeValidator,
    Discriminator,
    Field,
    PositiveInt,
    Tag,
    TypeAdapter,
)
from pydantic.json_schema import SkipJsonSchema
from support.schema_checks import random_texts

import fstconstrain as fc

pytestmark = pytest.mark.filterwarnings("error::fstconstrain.SchemaWarning")


def model(config=None, **fields):
    return pydantic.create_model("Model", __config__=config, **fields)


def aliased(hint, *choices):
    return hint, Field(hint(), validation_alias=AliasChoices(*choices))


def checked(hint, **default):
    return hint, Field(validate_default=True, **default)


def edited(hint, extra):
    return Annotated[hint, Field(json_schema_extra=extra)]


def picked(function, **branches):
    first, second = (Annotated[each, Tag(tag)] for tag, each in branches.items())
    return Annotated[first | second, Discriminator(function)]


def kind_of(value):
    return value.get("kind") if isinstance(value, dict) else "number"


def decimal(**options):
    return Annotated[Decimal, Field(**options)]


class Pair(NamedTuple):
    first: int = 0
    second: PositiveInt = Field(0, validate_default=True)


ALLOW, FORBID = {"extra": "allow"}, {"extra": "forbid"}
CAT, DOG = (model(kind=(Literal[tag], tag)) for tag in ("cat", "dog"))
LONG = "1234567890" * 4

CASES = {
    "hidden, required": (model(a=SkipJsonSchema[int]), [{"a": 1}], [{}]),
    "hidden items": (model(a=list[SkipJsonSchema[int]]), [{"a": [1]}], [{}]),
    "hidden branches": (model(a=SkipJsonSchema[int] | SkipJsonSchema[str]), [{"a": ""}], [{}]),
    "hidden branch": (model(a=int | SkipJsonSchema[None]), [{"a": 1}], [{"a": None}]),
    "hidden whole": (SkipJsonSchema[int], [1], [""]),
    "hidden, optional": (model(ALLOW, a=(SkipJsonSchema[int], 0)), [{"b": ""}], [{"a": ""}]),
    "empty object on a path": (
        model(FORBID, a=aliased(int, AliasPath("x", "y"))),
        [{}, {"x": {"y": 1}}],
        [{"x": {}}],
    ),
    "short array on a path": (
        model(FORBID, a=aliased(int, AliasPath("x", 1))),
        [{}, {"x": [0, 1]}],
        [{"x": []}, {"x": [0]}],
    ),
    "failing default": (model(a=checked(PositiveInt, default=0)), [{"a": 1}], [{}]),
    "passing default": (model(a=checked(PositiveInt, default=1)), [{}], []),
    "failing default, by setting": (model({"validate_default": True}, a=(int, None)), [], [{}]),
    "failing default of a tuple": (Pair, [[0, 1]], [[], [0]]),
    "failing factory": (
        model(a=checked(list[int], default_factory=list, min_length=1)),
        [{"a": [1]}],
        [{}],
    ),
    "converted default": (
        model(a=checked(Annotated[str, BeforeValidator(repr)], default=1)),
        [{}],
        [],
    ),
    "looser bound": (model(a=edited(PositiveInt, {"exclusiveMinimum": -9})), [], [{"a": 0}]),
    "narrower values": (edited(str, {"enum": ["a", 1]}), ["a"], ["b", 1]),
    "edited away": (edited(list[int], dict.clear), [[1]], [[""], 1]),
    "edited class": (
        model({"json_schema_extra": {"required": [], "properties": {"a": {}}}}, a=int),
        [{"a": 1}],
        [{}, {"a": ""}],
    ),
    "edited class, closed": (
        model(FORBID | {"json_schema_extra": {"additionalProperties": True}}, a=int),
        [{"a": 1}],
        [{"a": 1, "b": 1}],
    ),
    "edit for a validator": (
        edited(Annotated[int, BeforeValidator(len)], {"type": "string"}),
        ["abc"],
        [1],
    ),
    "alias of another field": (
        model(a=aliased(int, "a", "bb"), bb=str),
        [{"a": 1, "bb": "x"}],
        [{"bb": "x"}],
    ),
    "alias of a like field": (model(a=aliased(str, "a", "bb"), bb=str), [{"bb": "x"}], []),
    "shortest alias is taken": (
        model(a=aliased(int, AliasPath("x", "y"), "b"), b=str),
        [{"x": {"y": 1}, "b": ""}],
        [{"b": ""}],
    ),
    "alias as an extra key": (model(ALLOW, a=aliased(int, "a", "bb")), [{"c": ""}], [{"bb": ""}]),
    "tag for a function": (picked(kind_of, cat=CAT, dog=DOG), [{"kind": "dog"}], [{}]),
    "tag beside a scalar": (picked(kind_of, cat=CAT, number=int), [1, {"kind": "cat"}], [{}]),
    "long decimal": (Decimal, [LONG, f"-{LONG}.{LONG}", f"1.{LONG}E-50"], ["NaN"]),
    "long decimal in bounds": (
        decimal(gt=0, le=1),
        [f"0.{LONG}", f"1.{'0' * 40}"],
        [f"1.{'0' * 40}1", f"0.{'0' * 40}", LONG],
    ),
    "long decimal with places": (decimal(decimal_places=1), [f"{LONG}.5"], [f"{LONG}.55"]),
    "long decimal with digits": (decimal(max_digits=40), [LONG, f"0.{LONG}"], [f"{LONG}.1"]),
    "exponent under a step": (decimal(multiple_of=20), ["1E+2", "1.5E+3"], ["1E+1", "1.5E+2"]),
    "exponent under a small step": (decimal(multiple_of=Decimal("0.05")), ["1E+1"], ["1E-7"]),
    "not finite": (decimal(allow_inf_nan=True), ["NaN", "Infinity", "-Infinity"], []),
    "not finite, in bounds": (
        decimal(allow_inf_nan=True, ge=0),
        ["Infinity"],
        ["NaN", "-Infinity"],
    ),
    "finite after all": (
        Annotated[decimal(allow_inf_nan=True), AfterValidator(abs), Field(allow_inf_nan=False)],
        ["1"],
        ["NaN"],
    ),
    "longest durations": (
        timedelta,
        ["P2739726Y9DT23H59M59.999999S", "-P2739726Y9D"],
        ["P2739726Y10D", "-P2739726Y9DT1S"],
    ),
}


@pytest.mark.parametrize(("hint", "allowed", "masked"), CASES.values(), ids=CASES)
def test_the_mask_follows_the_validator(hint, allowed, masked):
    constraint, adapter = fc.json_schema(hint), TypeAdapter(hint)
    for text in map(json.dumps, allowed):
        assert repr(constraint.parse(text)) == repr(adapter.validate_json(text))
    assert not [each for each in masked if constraint.matches(json.dumps(each))]
    for text in random_texts(constraint, random.Random(0), 30):
        adapter.validate_json(text)
    json.dumps(constraint.to_json_schema())


@pytest.mark.parametrize(
    ("field", "words"),
    [
        (edited(int, {"type": "string"}), "type='string' in json_schema_extra"),
        (edited(int, {"nullable": True}), "nullable=True in json_schema_extra"),
        (checked(PositiveInt, default_factory=lambda: 0), "validate_default"),
        (picked(kind_of, cat=CAT, dog=model(legs=(int, 4))), "a Discriminator's function"),
    ],
)
def test_what_is_not_enforced_is_named(field, words):
    with pytest.warns(fc.SchemaWarning, match=f"Model.a: {words}"):
        constraint = fc.json_schema(model(a=field))
    assert not any(map(constraint.matches, ['{"a": "x"}', '{"a": null}']))


def test_a_hidden_field_that_reads_another_is_refused():
    hidden = SkipJsonSchema[int], Field(0, validation_alias="b")
    with pytest.raises(fc.SchemaError, match=r"a is hidden .* alias of its own"):
        fc.json_schema(model(a=hidden, b=str))


def test_checking_a_default_runs_nothing_of_the_users():
    seen, counter = [], itertools.count()
    watched = Annotated[PositiveInt, AfterValidator(seen.append)]
    hint = model(a=checked(watched, default=1), b=checked(int, default_factory=counter.__next__))
    with pytest.warns(fc.SchemaWarning):
        assert fc.json_schema(hint).matches("{}")
    assert (seen, next(counter)) == ([], 0)


def test_annotations_of_an_edit_reach_the_prompt():
    def untitled(schema):
        for each in schema["properties"].values():
            del each["title"]

    hint = model({"json_schema_extra": untitled}, a=edited(int, {"examples": [1], "maximum": 5}))
    assert fc.json_schema(hint).to_json_schema() == hint.model_json_schema()


def test_an_edited_decimal_keeps_its_digits():
    holder = make_dataclass("Holder", [("a", edited(Decimal, {"type": "number"}))])
    assert str(fc.json_schema(holder).parse('{"a": 19.90}').a) == "19.90"
