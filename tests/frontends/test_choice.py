import enum
import itertools
import pickle
import random
import re

import pytest
from support.oracles import assert_masks_exact

import fstconstrain as fc

BYTES = fc.Vocabulary([*(bytes([byte]) for byte in range(256)), b"C+", b"++", None], [258])


def test_options_are_literal_whatever_they_hold():
    options = ["", "St. Ives", "C", "C++", "[a]", "\\d", "a|b", "\0", '"\n', "天气", "☔", "C"]
    assert_masks_exact(pickle.loads(pickle.dumps(fc.choice(options))).compile(BYTES), options)


def test_any_iterable_of_strings():
    assert fc.choice(text for text in ("a", "b")).matches("b")


Colour = enum.StrEnum("Colour", {"RED": "red", "DARK": "dark red"})
Mood = enum.Enum("Mood", {"GLAD": ":)", "SAD": ":(", "ANGRY": "red"})
Level = enum.IntEnum("Level", ["LOW", "HIGH"])
Mixed = enum.Enum("Mixed", {"ONE": "TWO", "TWO": 2})


@pytest.mark.parametrize(
    ("options", "values"),
    [
        (Colour, {"red": Colour.RED, "dark red": Colour.DARK}),
        (Level, {"LOW": Level.LOW, "HIGH": Level.HIGH}),
        (Mixed, {"ONE": Mixed.ONE, "TWO": Mixed.TWO}),
        (Mood, {":)": Mood.GLAD, ":(": Mood.SAD, "red": Mood.ANGRY}),
    ],
)
def test_an_enum_parses_to_its_members(options, values):
    constraint = pickle.loads(pickle.dumps(fc.choice(options)))
    assert_masks_exact(constraint.compile(BYTES), list(values))
    for text, value in values.items():
        parsed = ("<" + constraint + ">").parse(f"<{text}>")
        assert (type(parsed), parsed) == (type(value), value)


def test_a_list_of_members_that_are_strings_parses_to_plain_text():
    size = enum.Enum("Size", {"BIG": "big"}, type=str)
    constraint = fc.choice([*Colour, *size])
    for text in "dark red", "big":
        assert (type(constraint.parse(text)), constraint.parse(text)) == (str, text)
        assert ("<" + constraint + ">").parse(f"<{text}>") == f"<{text}>"


def test_later_changes_to_the_list_do_not_count():
    options = ["a"]
    constraint = fc.choice(options)
    options.append("b")
    assert not pickle.loads(pickle.dumps(constraint)).matches("b")


@pytest.mark.parametrize("seed", range(5))
def test_a_long_list_is_as_exact_as_a_short_one(seed):
    rng = random.Random(seed)
    options = ["".join(rng.choices("C+é☔", k=rng.randint(0, 5))) for _ in range(300)]
    options += ["C" * 30 + "+" * rng.randrange(3) for _ in range(20)]
    constraint = fc.choice(options)
    assert_masks_exact(constraint.compile(BYTES), options)
    assert_masks_exact(
        (constraint - fc.regex("C.*")).compile(BYTES), [o for o in options if o[:1] != "C"]
    )
    pattern = re.compile(constraint.to_regex())
    texts = [*options, *(option + "+" for option in options)]
    assert list(filter(pattern.fullmatch, texts)) == list(filter(options.__contains__, texts))


def test_fifty_thousand_options():
    constraint = fc.choice(f"option {number}" for number in range(50_000))
    assert constraint.matches("option 49999")
    assert not constraint.matches("option 50000")
    assert len(repr(constraint)) <= 200


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "at least one"),
        ("yes", "list of strings"),
        (None, "list of strings"),
        (["a", 1], "option 1 must be a str"),
        ([Colour.RED, Mood.ANGRY], "option 1 must be a str, not Mood; pass the Enum class"),
        (["\ud800"], "surrogate"),
        (itertools.repeat(""), "max_states"),
        (itertools.repeat("a" * 1_000_000), "max_source_size"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(fc.ConstraintError, match=words):
        fc.choice(options)
