"""What random types seldom reach: exact digits, settings, the edges of bounds, and warnings."""

import pickle
import random
import re
import warnings
from collections import defaultdict
from dataclasses import dataclass, field, make_dataclass
from datetime import UTC, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal

import annotated_types
import pydantic
import pytest
from pydantic import AfterValidator, BaseModel, Field, TypeAdapter, WithJsonSchema
from support.schema_checks import dumps, random_texts

import fstconstrain as fc
from fstconstrain.frontends.schema.python_types import private


def is_valid(adapter, text):
    try:
        adapter.validate_json(text)
    except pydantic.ValidationError:
        return False
    return True


def numerals(rng):
    sizes = [1, 2, 18, 30]
    whole, fraction = (str(rng.randrange(10 ** rng.choice(sizes))) for _ in range(2))
    return f"{rng.choice(['', '-'])}{whole}.{fraction[:27]}{'0' * rng.randrange(3)}"


class Money(BaseModel, strict=True):
    kind: Literal["money"]
    amount: Decimal


class Weight(BaseModel):
    kind: Literal["weight"]
    amount: float


@dataclass
class Ledger:
    rate: float
    entries: list[Money | Weight]
    totals: dict[str, tuple[Decimal | None, Any]]
    note: Decimal | str
    share: Fraction


@pytest.mark.parametrize("seed", range(10))
def test_a_decimal_keeps_every_digit(seed):
    rng = random.Random(seed)
    a, b, c = (numerals(rng) for _ in range(3))
    entries = [("money", a), ("weight", a), ("money", f"{a}0")]
    json_entries = ", ".join(f'{{"kind": "{kind}", "amount": {n}}}' for kind, n in entries)
    yaml_entries = "".join(f"- kind: {kind}\n  amount: {n}\n" for kind, n in entries)
    call_entries = ", ".join(f"{kind.title()}(kind='{kind}', amount={n})" for kind, n in entries)
    texts = {
        fc.json_schema: f'{{"rate": {b}, "entries": [{json_entries}], '
        f'"totals": {{"é": [{b}, {b}]}}, "note": {c}, "share": {a}}}',
        fc.yaml_schema: f"rate: {b}\nentries:\n{yaml_entries}totals:\n  é:\n  - {b}\n  - {b}\n"
        f"note: {c}\nshare: {a}",
        fc.python_call: f"Ledger(rate={b}, entries=[{call_entries}],\n"
        f"totals={{'é': ({b}, {b})}}, note={c}, share={a})",
    }
    for make, text in texts.items():
        ledger = make(Ledger).parse(text)
        first, weight, last = (each.amount for each in ledger.entries)
        total, untyped = ledger.totals["é"]
        for found, written in (first, a), (last, f"{a}0"), (total, b), (ledger.note, c):
            assert found.as_tuple() == Decimal(written).as_tuple()
        assert (ledger.rate, weight, untyped) == (float(b), float(a), float(b))
        assert {type(ledger.rate), type(weight), type(untyped)} == {float}
        assert ledger.share == Fraction(a)


def test_digits_in_a_shared_record_that_rivals_another():
    cost, size = (make_dataclass(kind.__name__, [("x", kind)]) for kind in (Decimal, str))
    first, second = fc.json_schema(tuple[cost | size, cost]).parse('[{"x": 1.50}, {"x": 2.50}]')
    assert (str(first.x), str(second.x)) == ("1.50", "2.50")


def test_digits_inside_a_json_string_and_a_tool_call():
    def pay(amount: Decimal): ...

    reply = '<tool_call>{"name": "pay", "arguments": {"amount": 2.50}}</tool_call>'
    assert str(fc.tool_calls([pay]).parse(reply).calls[0].arguments["amount"]) == "2.50"
    assert str(fc.json_schema(pydantic.Json[list[Decimal]]).parse('"[2.50]"')[0]) == "2.50"


@pytest.mark.parametrize("kind", [datetime, time])
@pytest.mark.parametrize("zone", [None, UTC, timezone(timedelta(hours=9))])
def test_moments_near_a_bound(kind, zone):
    rng, start = random.Random(0), datetime(2023, 12, 31, 20, 30, tzinfo=zone)
    part = datetime.timetz if kind is time else lambda moment: moment
    annotation = Annotated[kind, Field(gt=part(start), le=part(start + timedelta(hours=2)))]
    constraint, adapter = fc.json_schema(annotation), TypeAdapter(annotation)
    for _ in range(600):
        minutes = rng.choice([0, 120, -540, -420, rng.randint(-900, 900)])
        local = part(start.replace(tzinfo=None) + timedelta(0, 0, rng.randint(-1, 1), 0, minutes))
        offset = rng.choice(["", "Z", "+09:00", "-03:30"])
        text = dumps(local.isoformat(timespec=rng.choice(["minutes", "auto"])) + offset)
        if zone is None or offset in ("", "Z", start.isoformat()[-6:]):
            assert constraint.matches(text) == is_valid(adapter, text), text
        else:
            assert constraint.matches(text) <= is_valid(adapter, text), text


def test_a_duration_may_start_with_any_unit():
    constraint = fc.json_schema(Annotated[timedelta, Field(le=timedelta(hours=36))])
    for text, beyond in ("PT36H", "PT37H"), ("PT2160M", "PT2161M"), ("P1DT12H", "P1DT12H1S"):
        assert constraint.parse(dumps(text)) == timedelta(hours=36)
        assert not constraint.matches(dumps(beyond))


def test_a_raw_schema_keeps_the_meaning_of_the_standard():
    for annotation, value in (time, "10:30:00"), (Annotated[str, Field(pattern=r"^\w+$")], "José"):
        constraint = fc.json_schema(annotation)
        assert constraint.matches(dumps(value))
        assert not fc.json_schema(constraint.to_json_schema()).matches(dumps(value))
        assert constraint.to_json_schema() == TypeAdapter(annotation).json_schema()


Short = Annotated[bytes, Field(min_length=2, max_length=4)]


@pytest.mark.parametrize(
    ("hint", "config", "value"),
    [
        (Short, {"val_json_bytes": "base64", "ser_json_bytes": "base64"}, b"\xfb\xff"),
        (Short, {"val_json_bytes": "hex", "ser_json_bytes": "hex"}, b"\xfb\xff"),
        (Annotated[bytes, Field(min_length=70, max_length=90)], {}, b"a" * 90),
        (dict[str, str], {"str_strip_whitespace": True, "str_min_length": 2}, {"ab": "c d"}),
        (Annotated[str, Field(pattern=r"^(?!a)\w$")], {"regex_engine": "python-re"}, "é"),
        (Annotated[int, Field(alias="B")], {"validate_by_alias": False}, 1),
        (
            tuple[datetime, Decimal, dict[int, time]],
            {"strict": True},
            (datetime.min, Decimal(1), {}),
        ),
        (
            Annotated[Decimal, Field(max_digits=2, decimal_places=2)],
            {"strict": True},
            Decimal("0.5"),
        ),
        (Annotated[Decimal, Field(max_digits=40, decimal_places=9)], {}, Decimal("7" * 31 + ".10")),
        (
            Annotated[Decimal, Field(gt=Decimal("0.1" + "0" * 20 + "1"), lt=0.2)],
            {},
            Decimal("0.15"),
        ),
        (Annotated[float, Field(multiple_of=0.3, ge=1e7)], {}, 30_000_000.0),
        (Annotated[pydantic.AnyUrl, pydantic.UrlConstraints(max_length=14)], {}, "ftp://a.bc/def"),
        (pydantic.Json[int], {"json_schema_mode_override": "serialization"}, "1"),
        (set[Any], {}, {1, "a"}),
        (set[pydantic.JsonValue], {}, {None}),
    ],
)
def test_settings_reach_a_dataclass_inside_a_model(hint, config, value):
    inner = make_dataclass("Inner", [("a", hint)])
    model = pydantic.create_model("Outer", __config__=config, inner=inner)
    constraint, adapter = fc.json_schema(model), TypeAdapter(model)
    text = model.model_construct(inner=inner(value)).model_dump_json(warnings=False)
    assert constraint.parse(text) == adapter.validate_json(text)
    for text in random_texts(constraint, random.Random(0), 30, steps=70):
        constraint.parse(text)


def test_keys_that_a_record_does_not_declare():
    class Open(BaseModel, extra="allow"):
        __pydantic_extra__: dict[Annotated[str, Field(pattern="^x")], int]
        a: int = 0

    @pydantic.with_config(extra="forbid")
    @dataclass
    class Derived:
        area: int = field(init=False, default=0)

    constraint = fc.json_schema(Open)
    assert constraint.parse('{"a": 1, "xy": 2}').xy == 2
    assert not constraint.matches('{"y": 2}')
    assert not fc.json_schema(Derived).matches('{"area": 1}')


def test_email_addresses():
    pytest.importorskip("email_validator")
    for kind, text in (pydantic.EmailStr, "a.b+c@x-1.co.uk"), (pydantic.NameEmail, "Al B <a@b.io>"):
        constraint = fc.json_schema(kind)
        assert str(constraint.parse(dumps(text))) == text
        assert not any(constraint.matches(dumps(each)) for each in ("a@b", "a@b.Test", "a@b.1"))
        for text in random_texts(constraint, random.Random(0), 100):
            constraint.parse(text)


@pytest.mark.parametrize(
    ("hint", "check"),
    [
        (pydantic.PastDate, "in the past"),
        (pydantic.FutureDatetime, "in the future"),
        (pydantic.FilePath, "validate_file"),
        (pydantic.ImportString, "import_string"),
        (annotated_types.LowerCase[str], "Predicate"),
        (Annotated[timedelta, Field(multiple_of=timedelta(hours=1))], "multiple_of"),
        (Annotated[str, AfterValidator(len), Field(gt=3)], "gt=3"),
        (Annotated[pydantic.HttpUrl, Field(max_length=20)], "max_length=20"),
        (Annotated[set[Decimal], Field(min_length=2)], "min_length of a set"),
        (Annotated[dict[float, int], Field(min_length=2)], "min_length of a dict"),
        (pydantic.Json[pydantic.PastDate], "in the past"),
    ],
)
def test_a_built_in_check_that_is_not_enforced_is_named(hint, check):
    holder = make_dataclass("Holder", [("first", int), ("second", list[hint])])
    with pytest.warns(fc.SchemaWarning, match=f"Holder.second: .*{check}") as caught:
        fc.json_schema(holder)
    assert [each.filename for each in caught] == [__file__]


def test_a_validator_of_the_user_gets_no_warning():
    with warnings.catch_warnings(action="error"):
        fc.json_schema(defaultdict[Annotated[int, AfterValidator(abs)], int])


def test_a_pattern_that_is_not_regular_is_refused_or_dropped():
    doubled = Annotated[str, Field(pattern=re.compile(r"(.)\1"))]
    with pytest.raises(fc.SchemaError, match=r"#/items/pattern: .*backreference"):
        fc.json_schema(list[doubled])
    with pytest.warns(fc.SchemaWarning, match="dropped"):
        assert fc.json_schema(doubled, unsupported="drop").matches('"ab"')


@dataclass
class Remote:
    size: Annotated[int, WithJsonSchema({"$ref": "https://example.com/size"})]


def resize(to: Remote): ...


def test_a_type_is_pickled_with_its_resources():
    resources = {"https://example.com/size": {"enum": [1, 2]}}
    call = '<tool_call>{"name": "resize", "arguments": {"to": {"size": %d}}}</tool_call>'
    made = {
        '{"size": %d}': fc.json_schema(Remote, resources=resources),
        "size: %d": fc.yaml_schema(Remote, resources=resources),
        call: fc.tool_calls([resize], tool_choice="required", resources=resources),
    }
    resources.clear()
    for template, constraint in made.items():
        copy = pickle.loads(pickle.dumps(constraint))
        assert copy.parse(template % 2) == constraint.parse(template % 2)
        assert not copy.matches(template % 3)


@pytest.mark.parametrize("name", ["_update_class_schema", "_named_required_fields_schema"])
def test_a_pydantic_without_a_method_that_we_override_is_refused(name, monkeypatch):
    monkeypatch.delattr(pydantic.json_schema.GenerateJsonSchema, name)
    private.check_overridden_methods.cache_clear()
    with pytest.raises(fc.ConstraintError, match=f"has no GenerateJsonSchema.{name}.*install"):
        fc.json_schema(list[int])


@pytest.mark.parametrize("deferred", [False, True])
def test_an_adapters_own_config_is_enforced(deferred):
    config = pydantic.ConfigDict(str_max_length=2, defer_build=deferred)
    constraint = fc.json_schema(pydantic.TypeAdapter(list[str], config=config))
    assert constraint.matches('["ab"]')
    assert not constraint.matches('["abc"]')
