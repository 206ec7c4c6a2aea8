"""Python calls: the interpreter judges what is allowed, and `repr` what must be."""

import copy
import enum
import inspect
import pickle
import random
import re
import types
import typing
from collections import OrderedDict
from dataclasses import InitVar, dataclass, field, fields, is_dataclass, make_dataclass
from datetime import date
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypedDict, TypeVar

import pydantic
import pytest
from pydantic import Field
from support.walks import accepts_ids, budgeted_text, random_texts, small_vocabulary

import fstconstrain as fc

VOCABULARY = small_vocabulary(["\\x", "\\u", "\\U", "\\\\", "\\'", "é", "😀", ", ", "1", "0", "a"])
T = TypeVar("T")


class Color(enum.Enum):
    RED = 1
    GREEN = "green"


@dataclass(frozen=True)
class Point:
    x: int
    y: float = 0.0


@dataclass
class Cat:
    name: str


@dataclass
class Dog:
    name: str


@dataclass
class Tree:
    label: Literal["a", "it's", 3, None, Color.RED]
    children: list["Tree"] = field(default_factory=list)


@dataclass
class Containers:
    pair: tuple[int, str]
    row: tuple[bool, ...]
    colors: set[Color]
    points: frozenset[Point]
    names: set[str]
    table: dict[str, list[Point]]
    keyed: dict[int, Color]
    grid: dict[tuple[int, int], Color | None]


@dataclass
class Household:
    title: str
    pets: list[Cat | Dog]
    color: Color | None = None
    home: Point | None = None
    notes: Any = None


def namespace():
    classes = [Color, Point, Cat, Dog, Tree, Containers, Household]
    return {cls.__name__: cls for cls in classes}


def has_type(value, hint):
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any:
        return True
    if origin is Literal:
        return value in arguments
    if origin in (typing.Union, types.UnionType):
        return any(has_type(value, each) for each in arguments)
    if type(value) is not (origin or hint):
        return hint is float and type(value) is int
    if is_dataclass(hint):
        hints = typing.get_type_hints(hint)
        return all(has_type(getattr(value, each.name), hints[each.name]) for each in fields(hint))
    if origin is dict:
        return all(has_type(pair, tuple[arguments]) for pair in value.items())
    if origin is tuple and ... not in arguments:
        return len(value) == len(arguments) and all(map(has_type, value, arguments))
    return not origin or all(has_type(each, arguments[0]) for each in value)


def shown(value):
    """Return the `repr`, in which only an enum's member is not Python source."""
    return re.sub(r"<(Color\.\w+): [^>]+>", r"\1", repr(value))


@pytest.mark.parametrize("options", [{}, {"key_order": "any", "whitespace": "compact"}])
@pytest.mark.parametrize("cls", [Point, Tree, Containers, Household])
def test_every_walk_constructs_the_dataclass(cls, options):
    constraint = fc.python_call(cls, **options)
    texts = random_texts(constraint, VOCABULARY, 15, steps=250)
    for text in [*texts, budgeted_text(constraint, VOCABULARY, 120)]:
        evaluated, parsed = eval(text, namespace()), constraint.parse(text)
        assert has_type(evaluated, cls), text
        assert has_type(parsed, cls), text
        # A long integer in a float's place is rounded by `parse` alone.
        assert parsed == evaluated or re.search(r"\d{16}", text), text


def random_instances(rng):
    def text():
        return "".join(rng.choices("ab '\"\\\n\t\x00\x7f\x85\xa0é\u200b日😀\U000e0001", k=4))

    def some(make):
        return [make() for _ in range(rng.randrange(3))]

    def point():
        return Point(rng.choice([0, -3, 10**20]), rng.choice([0.5, -0.0, 1e-7, 1e22, 1 / 3]))

    def color():
        return rng.choice(list(Color))

    yield Household(text(), some(lambda: rng.choice([Cat, Dog])(text())), color(), point(), [{}])
    yield Tree("it's", some(lambda: Tree(Color.RED, some(lambda: Tree(None)))))
    yield Containers(
        (1, text()),
        tuple(some(lambda: True)),
        set(some(color)),
        frozenset(some(point)),
        set(some(text)),
        dict(some(lambda: (text(), some(point)))),
        dict(some(lambda: (rng.randrange(9), color()))),
        dict(some(lambda: ((rng.randrange(9), -1), None))),
    )


@pytest.mark.parametrize("whitespace", ["flexible", "spaced"])
def test_a_repr_parses_to_an_equal_instance(whitespace):
    constraints = {
        cls: fc.python_call(cls, whitespace=whitespace) for cls in (Household, Tree, Containers)
    }
    for seed in range(40):
        for instance in random_instances(random.Random(seed)):
            assert constraints[type(instance)].parse(shown(instance)) == instance


def test_a_call_may_be_laid_out_as_formatters_do():
    text = 'Household(\n    title = "x",\n    pets=[\n        Dog(name="y"),\n    ],\n)'
    assert fc.python_call(Household).parse(text) == Household("x", [Dog("y")])


@pytest.mark.parametrize(
    "text",
    [
        "Household(title='x')",
        "Household(title='x', pets=[], pets=[])",
        "Household(pets=[], title='x')",
        "Household(title='x', pets=[], other=1)",
        "Household(title='x', pets=[Point(x=1)])",
        "Household(title='x', pets=[{'name': 'y'}])",
        "Household(title='x', pets=[], color=1)",
        "Household(title='x', pets=[], color=Color.BLUE)",
        "Household(title='x', pets=[], home=null)",
        "Household(title='x', pets=[], notes=print(1))",
        "Household(title='\\ud800', pets=[])",
        "Household(title='x', pets=[,])",
        "Cat(name='x')",
    ],
)
def test_other_text_is_rejected(text):
    assert not fc.python_call(Household).matches(text)


def book(
    guest: "Cat", /, nights: Annotated[int, Field(ge=1)], *, start: date | None = None, **more
):
    raise AssertionError("the function is never run")


def test_a_function_parses_to_its_bound_arguments():
    constraint = fc.python_call(book, key_order="any")
    bound = constraint.parse("book(Cat(name='Tom'), nights=2, start='2020-02-29')")
    assert bound == inspect.signature(book).bind(Cat("Tom"), 2, start=date(2020, 2, 29))
    assert not constraint.matches("book(Cat(name='Tom'), nights=0)")
    assert not constraint.matches("book(nights=1, Cat(name='Tom'))")
    for text in random_texts(constraint, VOCABULARY, 10):
        assert constraint.parse(text).arguments["nights"] >= 1


def one_field(hint):
    return fc.python_call(make_dataclass("Holder", [("value", hint)]))


@dataclass
class Box(Generic[T]):
    item: T


@dataclass
class Bag(Generic[T]):
    item: T


class Span(NamedTuple):
    start: int
    end: int = 9


class Options(TypedDict):
    color: Color


class Account(pydantic.BaseModel, strict=True):
    user_id: int = Field(alias="userId", gt=0)
    opened: date


Odd = enum.Enum("Odd", {"None": 1, "a-b": 2})
DAY = date(2020, 1, 2)


@pytest.mark.parametrize(
    ("hint", "text", "value", "rejected"),
    [
        (tuple[int], "(1,)", (1,), "(1)"),
        (tuple[()], "()", (), "(,)"),
        (set[int], "set()", set(), "{}"),
        (set, "{1, 'a'}", {1, "a"}, "{[]}"),
        (Annotated[set[str], Field(min_length=2)], "{'é', 'b'}", {"é", "b"}, "{'é', \"\\xe9\"}"),
        (set[Color], "{Color.RED}", {Color.RED}, "{Color.RED, Color.RED}"),
        (Annotated[tuple[int, ...], Field(max_length=1)], "(1,)", (1,), "(1, 2)"),
        (Annotated[str, Field(pattern="^a'$")], "'a\\''", "a'", "'a'"),
        (Annotated[dict[int, int], Field(min_length=1)], "{1: 2}", {1: 2}, "{}"),
        (dict[Color, int], "{Color.RED: 1}", {Color.RED: 1}, "{'RED': 1}"),
        (dict, "{'a': [None], 1: True}", {"a": [None], 1: True}, "{[]: 1}"),
        (typing.OrderedDict[int, int], "{1: 2}", OrderedDict({1: 2}), "{'a': 2}"),
        (Odd, "Odd['None']", Odd["None"], "Odd.None"),
        (Span, "Span(start=1)", Span(1), "Span(end=1)"),
        (Options, "{'color': Color.RED}", {"color": Color.RED}, "{'color': Color.RED, 'a': 1}"),
        (Box[int] | Bag[int], "Bag(item=1)", Bag(1), "Bag(item='1')"),
        (
            tuple[Box[str], Box[date]],
            "(Box(item='2020-01-02'), Box(item='2020-01-02'))",
            (Box("2020-01-02"), Box(DAY)),
            "(Box(item=''), Box(item=''))",
        ),
        (
            Account,
            "Account(userId=1, opened='2020-01-02')",
            Account(userId=1, opened=DAY),
            "Account(userId=0, opened='2020-01-02')",
        ),
    ],
)
def test_each_type_has_its_spelling(hint, text, value, rejected):
    constraint = one_field(hint)
    parsed = constraint.parse(f"Holder(value={text})").value
    assert (type(parsed), parsed) == (type(value), value)
    assert not constraint.matches(f"Holder(value={rejected})")


@dataclass
class Scaled:
    size: int
    factor: InitVar[int] = 1
    area: int = field(init=False)

    def __post_init__(self, factor):
        if self.size < 0:
            raise ValueError("negative size")
        self.size *= factor
        self.area = self.size**2


def test_the_arguments_are_those_of_init_which_runs_once():
    constraint = one_field(Scaled)
    assert constraint.parse("Holder(value=Scaled(size=2, factor=3))").value == Scaled(6)
    assert not constraint.matches("Holder(value=Scaled(size=2, area=3))")
    with pytest.raises(fc.ConstraintError, match="negative size"):
        constraint.parse("Holder(value=Scaled(size=-1))")


def test_a_generic_dataclass_and_a_model_can_be_the_target():
    assert fc.python_call(Box[date]).parse("Box(item='2020-01-02')") == Box(DAY)
    assert fc.python_call(Account).parse("Account(userId=1, opened='2020-01-02')").opened == DAY


def test_real_tokens_pass_the_masks_also_after_pickling(tokenizer, vocabulary):
    constraint = pickle.loads(pickle.dumps(copy.deepcopy(fc.python_call(Household))))
    text = shown(Household("Café 日本", [Cat("it's")], Color.GREEN, Point(1, 2.5)))
    assert accepts_ids(constraint.compile(vocabulary), tokenizer.encode(text))


class Dashed(pydantic.BaseModel):
    name: str = Field(alias="first-name")


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (Point(1), "takes a dataclass"),
        (list[int], "takes a dataclass"),
        (Color, "takes a dataclass"),
        ({"type": "object"}, "takes a dataclass"),
        (lambda x: x, "no usable name"),
        (make_dataclass("Holder", [("value", Literal[b"a"])]), "holds bytes"),
        (Dashed, "'first-name' of Dashed"),
        (make_dataclass("Point", [("other", Point)]), "two classes"),
        (make_dataclass("Holder", [("value", random.Random)]), "Pydantic can describe"),
        (
            make_dataclass("A", [("a", Annotated[dict[int, int], Field(min_length=2)])]),
            "min_length",
        ),
    ],
)
def test_what_cannot_be_called_is_refused(target, message):
    with pytest.raises(fc.SchemaError, match=message):
        fc.python_call(target)


def test_a_call_too_deep_for_the_parser_is_a_limit_error():
    with pytest.raises(fc.LimitError):
        one_field(Any).parse(f"Holder(value={'[' * 300}{']' * 300})")
