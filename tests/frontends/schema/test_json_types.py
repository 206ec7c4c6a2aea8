"""Python types: every output parses to an instance."""

import collections
import dataclasses
import datetime
import decimal
import enum
import ipaddress
import pathlib
import pickle
import random
import typing
import uuid
from typing import Annotated, Generic, Literal, TypeVar

import pydantic
import pytest
from pydantic import BaseModel, Field
from support.schema_checks import random_texts

import fstconstrain as fc

Content = TypeVar("Content")


class Colour(enum.Enum):
    RED = "red"
    BLUE = "blue"


class Level(enum.IntEnum):
    LOW = 1
    HIGH = 2


class Size(typing.TypedDict):
    width: int
    height: typing.NotRequired[float]


@dataclasses.dataclass
class Tree:
    size: Size
    children: list["Tree"] = dataclasses.field(default_factory=list)


class Cat(BaseModel):
    kind: Literal["cat"]
    lives: int = Field(ge=1, le=9)


class Dog(BaseModel):
    kind: Literal["dog"]
    nickname: str | None = Field(None, alias="nick name", max_length=5)


class Box(BaseModel, Generic[Content]):
    zebra: Content
    apple: Colour = Colour.RED


class Point(typing.NamedTuple):
    x: int
    y: int = 0


class Even(BaseModel):
    number: int

    @pydantic.field_validator("number")
    @classmethod
    def _check(cls, number):
        if number % 2:
            raise ValueError("odd")
        return number


TYPES = [
    *(collections.OrderedDict[int, str], collections.Counter[int], collections.deque[int]),
    *(int, float, str, bool, None, list, dict, bytes, typing.Any, Colour, Level, Size, Tree, Point),
    *(Box[Cat], Literal[1, "a", None], int | list[str], tuple[int, str], tuple[float, ...]),
    *(set[int], frozenset[Colour], dict[str, Cat], dict[int, bool], dict[Colour, int]),
    *(dict[Level, int], dict[float, int], dict[uuid.UUID, int]),
    *(datetime.datetime, datetime.date, datetime.time, datetime.timedelta, decimal.Decimal),
    *(uuid.UUID, pathlib.Path, ipaddress.IPv4Address, ipaddress.IPv6Interface, complex),
    *(ipaddress.IPv4Network, ipaddress.IPv6Network, pydantic.IPvAnyNetwork),
    *(pydantic.HttpUrl, pydantic.AnyUrl, pydantic.UUID4, pydantic.NaiveDatetime),
    *(pydantic.IPvAnyAddress, pydantic.StrictInt, pydantic.PositiveFloat, pydantic.Base64Bytes),
    Annotated[Cat | Dog, Field(discriminator="kind")],
    Annotated[set[str], Field(min_length=2)],
    Annotated[decimal.Decimal, Field(gt=1, max_digits=4, decimal_places=2)],
    Annotated[decimal.Decimal, Field(max_digits=3)],
    Annotated[float, Field(multiple_of=0.25, ge=0, le=10)],
    dict[Annotated[str, Field(pattern="^x")], int],
]


@pytest.mark.parametrize("annotation", TYPES, ids=lambda annotation: str(annotation)[:40])
def test_every_output_parses(annotation):
    constraint = fc.json_schema(annotation)
    for text in random_texts(constraint, random.Random(0), 12):
        value = constraint.parse(text)
        if annotation in (int, str, Colour, Level, Tree, Point, Box[Cat], datetime.date):
            assert isinstance(value, annotation)


def test_parse_builds_nested_instances():
    text = '{"size": {"width": 1}, "children": [{"size": {"width": 2, "height": 3}}]}'
    expected = Tree({"width": 1}, [Tree({"width": 2, "height": 3.0})])
    assert fc.json_schema(Tree).parse(text) == expected
    assert pickle.loads(pickle.dumps(fc.json_schema(Tree))).parse(text) == expected


def test_fields_keep_their_order_and_there_are_no_others():
    constraint = fc.json_schema(Box[int])
    assert constraint.matches('{"zebra": 1, "apple": "blue"}')
    assert not constraint.matches('{"apple": "blue", "zebra": 1}')
    assert not constraint.matches('{"zebra": 1, "other": 1}')
    assert fc.json_schema(Box[int], extra_keys=True).matches('{"zebra": 1, "other": 1}')


def test_a_validator_fails_in_parse():
    with pytest.raises(fc.ConstraintError, match="odd"):
        fc.json_schema(Even).parse('{"number": 1}')


UNDESCRIBED = [typing.Callable[[], int], random.Random, object(), Cat(kind="cat", lives=1)]


@pytest.mark.parametrize("source", [*UNDESCRIBED, type[int], dict[tuple[int, int], int], set[Cat]])
def test_what_has_no_schema_is_refused(source):
    with pytest.raises(fc.SchemaError):
        fc.json_schema(source)


@pytest.mark.parametrize("bound", [Field(ge=10**400), Field(le=-(10**400))])
def test_keys_beyond_the_range_of_a_float_leave_only_the_empty_dict(bound):
    constraint = fc.json_schema(dict[Annotated[int, bound], int])
    assert constraint.matches("{}")
    assert not constraint.matches('{"1": 1}')
