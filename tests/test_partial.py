import enum
import itertools
import json
import random
from typing import Annotated

import pytest
import yaml
from pydantic import AfterValidator, Field

import fstconstrain as fc


def is_beginning(part, whole):
    if isinstance(whole, str):
        return isinstance(part, str) and whole.startswith(part)
    if isinstance(whole, dict):
        return list(part) == list(whole)[: len(part)] and is_beginning(
            list(part.values()), list(whole.values())
        )
    if isinstance(whole, list) and part:
        last = len(part) - 1
        return part[:last] == whole[:last] and is_beginning(part[last], whole[last])
    return type(part) is type(whole) and (part == whole or part == [])


def values(constraint, pieces):
    parser, seen = constraint.partial_parser(), []
    for piece in pieces:
        value = parser.feed(piece)
        if value is not None and value not in seen[-1:]:
            seen.append(value)
    return seen


def random_value(draw, depth):
    def text():
        return "".join(draw.choices('ab "\\/\n\x01é😀]},:-u', k=draw.randrange(6)))

    def key():
        """A key has only one spelling."""
        return text().encode("ascii", "ignore").decode()

    kinds = [text, lambda: draw.choice([0, -12, 1234, 1.5e-7, 2.25, True, False, None])]
    if depth:
        kinds += [
            lambda: [random_value(draw, depth - 1) for _ in range(draw.randrange(4))],
            lambda: {key(): random_value(draw, depth - 1) for _ in range(draw.randrange(4))},
        ] * 2
    return draw.choice(kinds)()


@pytest.mark.parametrize("seed", range(10))
def test_each_value_begins_the_next_however_the_bytes_are_cut(seed):
    draw = random.Random(seed)
    for _ in range(40):
        whole = [random_value(draw, 3)]
        options = {"ensure_ascii": draw.random() < 0.5, "indent": draw.choice([None, 1])}
        data = json.dumps(whole, separators=draw.choice([None, (",", ":")]), **options).encode()
        cuts = sorted({0, len(data), *draw.choices(range(len(data)), k=draw.choice([3, 999]))})
        seen = values(fc.json_value(), [data[a:b] for a, b in itertools.pairwise(cuts)])
        assert seen[-1] == whole
        assert all(map(is_beginning, seen, seen[1:]))


def test_what_shows_when():
    seen = values(fc.json_schema(dict), r'{"ab":"c\n\ud83d\ude00","d":[12,true]}')
    strings = [{"ab": text} for text in ("", "c", "c\n", "c\n😀")]
    assert seen == [
        {},
        *strings,
        *({**strings[-1], "d": items} for items in ([], [12], [12, True])),
    ]


Colour = enum.Enum("Colour", {"RED": "red"})
LIST = fc.json_schema(list[int])


@pytest.mark.parametrize(
    ("constraint", "text", "expected"),
    [
        (fc.regex("[a-c]+"), "abc", ["a", "ab", "abc"]),
        (fc.after("END", LIST), "[EN END\n [1]", [[], [1]]),
        (fc.after("=", fc.regex(".*"), separator="> "), "a=> b=", ["b", "b="]),
        ("```json\n" + LIST + "\n```", "```json\n[1,2]\n```", [[], [1], [1, 2]]),
        (fc.regex(r"\[1!") | LIST, "[1,2]", [[1], [1, 2]]),
        (fc.special_token("<a>") + "[" | LIST, "[1]", [[], [1]]),
        (fc.special_token("<a>") + "1" | "<a" + LIST, "<a>1", ["<a>", "<a>1"]),
        (LIST - fc.regex(r"\[]"), "[1]", [[], [1]]),
        (fc.regex("[^2]*") & LIST, "[1]", [[], [1]]),
        (fc.choice(Colour), "red", []),
        (fc.json_schema(int), "123", []),
    ],
)
def test_every_kind_of_constraint(constraint, text, expected):
    assert constraint.matches(text)
    assert values(constraint, text) == expected


@pytest.mark.parametrize("whole", [{"a": [1, 2], "b": {"c": "x y"}, "d": 1}, [{"a": 1}, [2], 3]])
def test_yaml_grows_by_whole_entries(whole):
    seen = values(fc.yaml_schema({}), yaml.safe_dump(whole))
    assert [len(each) for each in seen] == [1, 2]
    assert all(is_beginning(each, whole) for each in seen)


@pytest.mark.parametrize("piece", ["x", b"\xff", 3, "\ud800"])
def test_a_bad_piece_is_refused_and_changes_nothing(piece):
    parser = LIST.partial_parser()
    parser.feed("[1")
    with pytest.raises(fc.ConstraintError):
        parser.feed(piece)
    assert parser.feed("2]") == [12]


def test_a_tool_reply_grows_by_text_and_then_by_calls():
    def add(a: int): ...

    call = '<tool_call>\n{"name": "add", "arguments": {"a": %d}}\n</tool_call>'
    constraint, text = fc.tool_calls([add]), f"1 < 2\n{call % 1}\n{call % 2}"
    seen = values(constraint, text)
    assert seen[-1] == constraint.parse(text)
    assert all(seen[-1].text.startswith(reply.text) for reply in seen)
    assert [len(reply.calls) for reply in seen][-3:] == [0, 1, 2]
    assert "1 <" in [reply.text for reply in seen] or "1 < " in [reply.text for reply in seen]


def test_an_invalid_call_is_refused_and_a_validators_verdict_waits_for_the_whole():
    def odd(n):
        assert n % 2
        return n

    def add(a: Annotated[int, Field(le=5), AfterValidator(odd)]): ...

    call = '<tool_call>{"name": "add", "arguments": {"a": %d}}</tool_call>'
    constraint = fc.tool_calls([add])
    with pytest.raises(fc.ConstraintError, match="no valid text"):
        constraint.partial_parser().feed(call % 7)
    assert values(constraint, call % 1 + call % 2)[-1].calls == [fc.ToolCall("add", {"a": 1})]


def test_an_answer_in_the_place_of_calls_grows():
    either = fc.tool_calls([{"name": "now"}], tool_choice="required") | LIST
    assert values(either, "[1,2]") == [[], [1], [1, 2]]
