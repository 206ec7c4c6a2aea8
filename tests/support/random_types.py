"""Random Python types with `Field` options, each with a maker of values that may suit it."""

import base64
import collections
import dataclasses
import enum
import ipaddress
import pathlib
import re
import typing
import uuid
import zoneinfo
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import pydantic
from pydantic import AliasChoices, AliasPath, ConfigDict, Field, StringConstraints
from pydantic.json_schema import SkipJsonSchema
from typing_extensions import TypeAliasType, TypedDict

from fstconstrain.frontends.schema.python_types.older import VERSION


class Case(NamedTuple):
    annotation: Any
    make: Any
    """Returns an input for `validate_python`, which may be out of bounds."""


Word = enum.Enum("Word", {"A": "a", "B": "é b"})
Rank = enum.Enum("Rank", {"ONE": 1, "HALF": 0.5})
Level = enum.IntEnum("Level", ["LOW", "HIGH"])
Odd = enum.Enum("Odd", {"PAIR": (1, 2), "DAY": date(2020, 1, 1), "NONE": None})
Rights = enum.IntFlag("Rights", ["READ", "WRITE", "RUN"])

CHARACTERS = 'aabZ1 _-éßİıK日٣😀\u0301\u00a0\u2028\x1c\r\n"\\'
RUST_PATTERNS = [
    *(r"^\w+$", r"\W", r"^\D*$", r"\d", r"^\S+$", r"^.{1,3}$", r"^[^\w\s]+$", r"\ba\b", r"a\B"),
    *(r"^[[:alpha:]]*$", r"^[\w&&[^a-z]]+$", r"(?i)^[ik]", r"(?i)i|k", r"\p{L}$", r"(?m)^a$"),
    *(r"(?<x>\x{e9}|a{ 1,2 })", r"(?x) a [ b ]", r"^[]a-]", r"(?s)^.$", r"[\PL--\d]"),
]
PYTHON_PATTERNS = [r"^\w+$", r"\W$", r"^(?!a)\S", r"^[ik]", r"^\d*\s"]
URLS = [
    *("https://1password.com", "http://u:p@a--b.example.org:65535/x y?q=[1]#é", "http://10.0.0.1"),
    *("http://[::1]:80/a", "https://x.xn/a,b", "file:///tmp/a", "mailto:a@b.c", "s3://b_1/k"),
    *("postgres://u:p@h1:1,h2:2/db", "redis://cache", "wss://a.io?x=1", "mongodb://h/?a=b"),
]
URL_TYPES = [
    *("AnyUrl", "HttpUrl", "FileUrl", "WebsocketUrl"),
    *("PostgresDsn", "RedisDsn", "MongoDsn", "KafkaDsn"),
]


def keep(value):
    return value


def options(rng, **makers):
    return {name: make() for name, make in makers.items() if rng.random() < 0.4}


def constrained(rng, base, **makers):
    """Sometimes a validator comes first, so that Pydantic checks the bounds with functions."""
    validator = rng.choice([pydantic.BeforeValidator, pydantic.AfterValidator])(keep)
    first = [validator] if rng.random() < 0.25 else []
    return Annotated[base, *first, Field(**options(rng, **makers))]


def bounded(rng, base, make, bound=None, **more):
    low, high = sorted((bound or make)() for _ in range(2))
    names = rng.choice(["ge", "gt"]), rng.choice(["le", "lt"])
    annotation = constrained(
        rng, base, **dict(zip(names, (lambda: low, lambda: high), strict=True)), **more
    )
    return Case(annotation, lambda: rng.choice([low, high, make(), make(), make(), make()]))


def sized(rng, base):
    return constrained(
        rng, base, min_length=lambda: rng.randrange(3), max_length=lambda: rng.randrange(2, 7)
    )


def text(rng):
    return "".join(rng.choices(CHARACTERS, k=rng.randrange(5)))


def strings(rng):
    def pattern():
        compiled = re.compile(rng.choice(PYTHON_PATTERNS), rng.choice([0, re.I, re.A]))
        return compiled if rng.random() < 0.3 else rng.choice(RUST_PATTERNS)

    given = options(rng, strip_whitespace=lambda: True, pattern=pattern)
    given |= {"ascii_only": True} if rng.random() < 0.1 and VERSION >= (2, 13) else {}
    inner = Annotated[str, StringConstraints(**given)]
    outer = constrained(rng, inner, pattern=pattern) if not given else inner
    return Case(sized(rng, outer), lambda: text(rng))


def binary(rng):
    base, encode = rng.choice(
        [
            (bytes, keep),
            (pydantic.Base64Bytes, base64.b64encode),
            (pydantic.Base64UrlBytes, base64.urlsafe_b64encode),
            (pydantic.Base64Str, base64.b64encode),
            (pydantic.Base64UrlStr, base64.urlsafe_b64encode),
            (pydantic.SecretStr, keep),
        ]
    )
    return Case(sized(rng, base), lambda: encode(text(rng).encode()).decode())


def numbers(rng):
    base, steps = rng.choice([(int, [2, 7]), (float, [0.25, 3]), (int | float, [2])])
    scales = [1] if base is int else [1, 0.25]

    def make():
        return rng.randint(-20, 20) * rng.choice(scales)

    return bounded(
        rng, base, make, lambda: rng.randint(-20, 20), multiple_of=lambda: rng.choice(steps)
    )


def decimals(rng):
    def make():
        digits = rng.randrange(10 ** rng.choice([0, 1, 2, 3, 5]))
        return Decimal(rng.choice([1, 1, -1]) * digits).scaleb(rng.choice([0, -1, -2, -2, -9, 2]))

    precision = {
        "max_digits": lambda: rng.choice([1, 2, 3, 4, 6, 9, 15, 20]),
        "decimal_places": lambda: rng.randrange(4),
    }
    return bounded(rng, Decimal, make, **precision)


def long_decimals(rng):
    def make():
        digits = rng.randrange(10 ** rng.choice([1, 12, 40, 70]))
        exponent = rng.choice([0, -2, -35, -45, -90, 1, 20, 200])
        return Decimal(f"{rng.choice(['', '', '-'])}{digits}E{exponent}")

    annotation, make_finite = bounded(rng, Decimal, make, lambda: Decimal(rng.randint(-1, 3)))
    if rng.random() < 0.5:
        annotation = Annotated[Decimal, Field(allow_inf_nan=True), *annotation.__metadata__]
    return Case(annotation, lambda: rng.choice([make_finite(), make(), "Infinity", "-Infinity"]))


def round_multiples(rng):
    step = Decimal(rng.choice(["0.05", "2", "0.001"]))
    return bounded(
        rng,
        Annotated[Decimal, Field(multiple_of=step)],
        lambda: Decimal(rng.randint(-30, 30)).scaleb(rng.choice([0, 1, 5])),
    )


def ratio(above, below):
    """An older Pydantic takes no Fraction as a bound."""
    return Fraction(above, below) if VERSION >= (2, 14) else above


def multiples(rng):
    base, step = rng.choice([(Decimal, Decimal("0.05")), (Fraction, ratio(2, 3))])
    return bounded(
        rng, Annotated[base, Field(multiple_of=step)], lambda: step * rng.randint(-30, 30)
    )


def fractions(rng):
    return bounded(rng, Fraction, lambda: ratio(rng.randint(-9, 30), rng.randint(1, 12)))


def span(rng):
    size = rng.choice([1, 10**6, 60 * 10**6, 3600 * 10**6, 86_400 * 10**6, 10**13])
    return timedelta(microseconds=rng.randint(-70, 70) * size + rng.choice([0, 0, 500_000, 1]))


def temporal(rng):
    zone = rng.choice([None, UTC, timezone(timedelta(hours=-5, minutes=-30))])

    def moment():
        return datetime(2024, 2, 29, tzinfo=zone) + span(rng)

    base, make = rng.choice(
        [
            (date, lambda: moment().date()),
            (time, lambda: moment().timetz()),
            (datetime, moment),
            (pydantic.AwareDatetime if zone else pydantic.NaiveDatetime, moment),
            (timedelta, lambda: span(rng)),
        ]
    )
    return bounded(rng, base, make)


def long_durations(rng):
    def make():
        return rng.choice([timedelta.min, timedelta.max, timedelta.max * rng.uniform(-0.9, 0.9)])

    return bounded(rng, timedelta, make)


def addresses(rng):
    def network(kind, bits):
        address = rng.getrandbits(bits) | int("0001" * (bits // 16), 16)
        return kind((address, rng.randint(0, bits)), strict=False)

    return rng.choice(
        [
            Case(ipaddress.IPv4Network, lambda: network(ipaddress.IPv4Network, 32)),
            Case(pydantic.IPvAnyNetwork, lambda: network(ipaddress.IPv6Network, 128)),
            Case(pydantic.IPvAnyInterface, lambda: f"10.1.2.3/{rng.randrange(33)}"),
            Case(ipaddress.IPv6Address, lambda: rng.getrandbits(40) << rng.randrange(88)),
            *(Case(getattr(pydantic, name), lambda: rng.choice(URLS)) for name in URL_TYPES),
        ]
    )


def constants(rng):
    values = [1, 2, "a", True, Rank.ONE, Word.B, Level.HIGH, b"raw"]
    listed = rng.sample(values, 1) + rng.sample([7, "z", None], 2)
    kind = rng.choice([Word, Rank, Level, Odd, Rights, Literal[*listed]])
    members = listed if typing.get_origin(kind) else [*kind]
    return Case(kind, lambda: Rights(rng.randrange(8)) if kind is Rights else rng.choice(members))


def others(rng):
    return rng.choice(
        [
            Case(bool, lambda: rng.random() < 0.5),
            Case(complex, lambda: complex(rng.choice([0, 1e-7, -2.5]), rng.choice([0, 1e20]))),
            Case(pydantic.UUID4, lambda: uuid.UUID(int=rng.getrandbits(128), version=4)),
            Case(pathlib.PurePosixPath, lambda: text(rng)),
            Case(pydantic.ByteSize, lambda: rng.choice(["1.5 KiB", 3])),
            Case(zoneinfo.ZoneInfo, lambda: rng.choice(["UTC", "Asia/Tokyo"])),
            Case(re.Pattern, lambda: rng.choice(["a+", r"^\d{2}$"])),
            Case(typing.Hashable, lambda: rng.choice([1, "a", None])),
            Case(pydantic.JsonValue, lambda: rng.choice([[1.5], {"a": None}])),
        ]
    )


LEAVES = [
    *(strings, binary, numbers, decimals, multiples, fractions, temporal),
    *(addresses, constants, others, long_decimals, round_multiples, long_durations),
]


def some(rng, make):
    return [make() for _ in range(rng.randrange(4))]


def containers(rng, depth):
    inner, make = random_case(rng, depth - 1)
    kind = rng.choice([list, collections.deque, typing.Sequence, "pair", "optional", "alias"])
    if kind == "pair":
        return Case(tuple[inner, int], lambda: (make(), 1))
    if kind == "optional":
        return Case(inner | None, lambda: rng.choice([make(), None]))
    if kind == "alias":
        return Case(TypeAliasType(f"Alias{rng.getrandbits(32)}", inner), make)
    return Case(sized(rng, kind[inner]), lambda: some(rng, make))


def keyed(rng, depth):
    key, make_key = rng.choice([strings, numbers, decimals, temporal, constants])(rng)
    if Odd is key:
        key, make_key = Literal[1, 2], lambda: rng.choice([1, 2])
    if rng.random() < 0.3:
        return Case(rng.choice([set, frozenset])[key], lambda: some(rng, make_key))
    value, make = random_case(rng, depth - 1)
    kind = rng.choice([dict, collections.OrderedDict, typing.Mapping])
    return Case(
        kind[key, value], lambda: {key: make() for key in some(rng, make_key) if key is not None}
    )


def embedded(rng, depth):
    inner, make = random_case(rng, 0)
    adapter = pydantic.TypeAdapter(list[inner])

    def make_text():
        return adapter.dump_json(adapter.validate_python(some(rng, make)), round_trip=True)

    return Case(pydantic.Json[list[inner]], make_text)


def records(rng, depth):
    config = ConfigDict(
        **options(
            rng,
            extra=lambda: rng.choice(["forbid", "allow"]),
            str_strip_whitespace=lambda: True,
            validate_by_name=lambda: True,
            use_enum_values=lambda: True,
        )
    )
    hints, makers = {}, {}
    for at, name in enumerate("abc"[: rng.randint(1, 3)]):
        inner, makers[name] = random_case(rng, depth - 1)
        paths = [AliasPath("x", at, "y"), AliasPath("z", -1 - at), AliasPath("w", name)]
        choices = AliasChoices(paths[0], name * 2, name)
        alias = rng.choice(
            [
                {},
                {"alias": name.upper()},
                *({"validation_alias": each} for each in (rng.choice(paths), choices)),
            ]
        )
        hints[name] = Annotated[inner, Field(**alias)]
    name, style = f"Record{rng.getrandbits(32)}", rng.randrange(3)
    if style == 0:
        record = pydantic.create_model(name, __config__=config, **hints)
    else:
        bare = (
            TypedDict(name, hints)
            if style == 1
            else dataclasses.make_dataclass(name, hints.items())
        )
        record = pydantic.with_config(config)(bare)
    return Case(record, lambda: {name: make() for name, make in makers.items()})


def loose_records(rng):
    """Fields with defaults, edited schemas, and aliases that run into each other."""
    config = ConfigDict(
        extra=rng.choice(["forbid", "allow", "ignore"]),
        **options(rng, validate_by_name=lambda: True, validate_default=lambda: True),
    )
    kinds = [(pydantic.PositiveInt, [0, 1, 2]), (str, ["", "s", 3]), (list[bool], [[], [True]])]
    keys = ["a", "b", "c", "x", AliasPath("p", "q"), AliasPath("p", "r"), AliasPath("s", 1)]
    edits = [
        *({"type": ["string", "integer", "array"]}, {"exclusiveMinimum": -5}, {"items": {}}),
        lambda schema: schema.clear(),
    ]
    fields, values = {}, {}
    for name in "abc"[: rng.randint(1, 3)]:
        hint, values[name] = rng.choice(kinds)
        # The first choice is the field's own, so that some object is valid.
        own = rng.choice([name, AliasPath("w", name), AliasPath(f"{name}s", 1)])
        given = options(
            rng,
            default=partial(rng.choice, values[name]),
            validation_alias=partial(AliasChoices, own, *rng.sample(keys, rng.randrange(3))),
            validate_default=lambda: True,
            json_schema_extra=lambda: rng.choice(edits),
        )
        is_hidden = "default" not in given and rng.random() < 0.3
        fields[name] = (SkipJsonSchema[hint] if is_hidden else hint, Field(**given))
    record = pydantic.create_model(f"Loose{rng.getrandbits(32)}", __config__=config, **fields)
    return Case(record, lambda: {name: rng.choice(each) for name, each in values.items()})


def tag_of(value):
    if not isinstance(value, dict):
        return value.kind
    return value.get("Kind", value.get("kind"))


def tagged(rng, depth):
    inner, make = random_case(rng, depth - 1)
    tags = rng.choice([["cat", "dog"], [*Word], [*Level]])
    alias = options(rng, alias=lambda: "Kind")
    config = ConfigDict(validate_by_name=rng.random() < 0.5, extra="forbid")
    first, second = (
        pydantic.create_model(
            f"Pet{rng.getrandbits(32)}",
            __config__=config,
            kind=(Literal[tag], Field(tag, **alias)),
            load=hint,
        )
        for tag, hint in zip(tags, (inner, int), strict=True)
    )
    union = Annotated[first | second, Field(discriminator="kind")]
    if tags[0] == "cat":
        branches = Annotated[first, pydantic.Tag("cat")] | Annotated[second, pydantic.Tag("dog")]
        union = rng.choice([union, Annotated[branches, pydantic.Discriminator(tag_of)]])
    return Case(union, lambda: rng.choice([{"kind": tags[0], "load": make()}, second(load=1)]))


def random_case(rng, depth=2):
    if depth > 0 and rng.random() < 0.7:
        return rng.choice([containers, keyed, embedded, records, records, tagged])(rng, depth)
    return rng.choice(LEAVES)(rng)
