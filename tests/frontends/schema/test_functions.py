"""A function as a type stands for its arguments, and is never run."""

import functools
import json
import pickle
from dataclasses import dataclass, make_dataclass
from datetime import date
from typing import Annotated, NamedTuple

import pydantic
import pytest
from pydantic import AfterValidator, BaseModel, Field, create_model
from typing_extensions import TypeAliasType, TypedDict

import fstconstrain as fc

TEXT = '{"user": 7, "on": "2020-02-29"}'
ARGUMENTS = {"user": 7, "on": date(2020, 2, 29)}
Positive = Annotated[int, Field(gt=0)]


def delete(user: Positive, on: date, reason: str = "none"):
    pytest.fail("the function was run")


async def delete_later(user: Positive, *, on: date):
    pytest.fail("the function was run")


def delete_all(user: Positive, /, *others: int, on: date, **more: int):
    pytest.fail("the function was run")


@dataclass
class Service:
    def delete(self, user: Positive, on: date):
        pytest.fail("the method was run")

    @classmethod
    def purge(cls, user: Positive, on: date):
        pytest.fail("the method was run")

    __call__ = delete


class Agent(BaseModel):
    __call__ = Service.delete


FUNCTIONS = [
    *(delete, delete_later, delete_all, Service().delete, Service.purge),
    *(functools.partial(delete, reason="old"), pydantic.validate_call(delete)),
]


@pytest.mark.parametrize("function", [*FUNCTIONS, Service(), Agent(), functools.cache(delete)])
def test_the_value_is_the_arguments(function):
    constraint = fc.json_schema(function)
    assert constraint.parse(TEXT) == ARGUMENTS
    assert not constraint.matches(TEXT.replace("7", "0"))
    assert fc.yaml_schema(function).parse("user: 7\n'on': '2020-02-29'") == ARGUMENTS


def test_a_lambda_and_a_pickled_function():
    assert fc.json_schema(lambda x, y=2: pytest.fail("run")).parse('{"x": [1]}') == {"x": [1]}
    assert pickle.loads(pickle.dumps(fc.json_schema(delete))).parse(TEXT) == ARGUMENTS


def held(make):
    return make, '{"a": %s}', lambda holder: holder.a


HIDINGS = {
    "annotated": (lambda f: Annotated[f, "note"], "%s", lambda value: value),
    "adapter": (pydantic.TypeAdapter, "%s", lambda value: value),
    "alias": (lambda f: tuple[(TypeAliasType("A", list[f]),) * 2], "[[], [%s]]", lambda v: v[1][0]),
    "union": (lambda f: list[f] | int | None, "[%s]", lambda value: value[0]),
    "values": (lambda f: dict[str, f], '{"a": %s}', lambda value: value["a"]),
    "json": (lambda f: pydantic.Json[f], None, lambda value: value),
    "typed dict": (lambda f: TypedDict("T", {"a": f}), '{"a": %s}', lambda value: value["a"]),
    "named tuple": (lambda f: NamedTuple("N", [("a", f)]), "[%s]", lambda value: value.a),
    "model": held(lambda f: create_model("M", a=(f, ...))),
    "dataclass": held(lambda f: make_dataclass("D", [("a", f)])),
    "inner model": (
        lambda f: list[create_model("Outer", b=create_model("Inner", a=(f, ...)))],
        '[{"b": {"a": %s}}]',
        lambda value: value[0].b.a,
    ),
}


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("hiding", HIDINGS)
def test_a_function_inside_a_type(hiding, function):
    make, template, find = HIDINGS[hiding]
    text = template % TEXT if template else json.dumps(TEXT)
    assert find(fc.json_schema(make(function)).parse(text)) == ARGUMENTS


class Plan(BaseModel):
    step: delete


def schedule(plan: Plan, step: delete): ...


def test_a_function_inside_a_call_or_a_tool():
    step = repr(json.loads(TEXT))
    bound = fc.python_call(schedule).parse(f"schedule(plan=Plan(step={step}), step={step})")
    arguments = f'{{"plan": {{"step": {TEXT}}}, "step": {TEXT}}}'
    reply = f'<tool_call>{{"name": "schedule", "arguments": {arguments}}}</tool_call>'
    for found in bound.arguments, fc.tool_calls([schedule]).parse(reply).calls[0].arguments:
        assert found["plan"].step == found["step"] == ARGUMENTS


def test_a_class_as_a_tool_still_gives_a_dict():
    constraint = pickle.loads(pickle.dumps(fc.tool_calls([Plan])))
    reply = f'<tool_call>{{"name": "Plan", "arguments": {{"step": {TEXT}}}}}</tool_call>'
    assert constraint.parse(reply).calls[0].arguments == {"step": ARGUMENTS}


def test_a_model_that_would_run_it_is_refused():
    class Eager(BaseModel):
        plans: list[Plan]

        def __init__(self, **data):
            super().__init__(**data)

    with pytest.raises(fc.SchemaError, match="Eager has a function as a type"):
        fc.json_schema(list[Eager])


def test_validators_constructors_and_field_defaults_still_work():
    @dataclass
    class Size:
        side: int

        def __post_init__(self):
            self.side += 1

    def draw(size: Size, name: Annotated[str, AfterValidator(str.upper)], n: int = Field(3)): ...

    text, expected = '{"size": {"side": 1}, "name": "a"}', {"size": Size(1), "name": "A", "n": 3}
    assert fc.json_schema(draw).parse(text) == expected
    assert fc.json_schema(list[draw]).parse(f"[{text}]") == [expected]
