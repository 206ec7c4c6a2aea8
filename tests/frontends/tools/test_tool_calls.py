"""Tool calls in each wrapping, with tags as special tokens and as text."""

import copy
import enum
import json
import pickle
import random
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import jsonschema
import pytest
from pydantic import Field
from support.walks import accepts_ids, budgeted_text, random_texts, small_vocabulary

import fstconstrain as fc
from fstconstrain import ToolCall, ToolReply

SCHEMAS = {
    "get": {
        "type": "object",
        "properties": {"city": {"type": "string"}, "days": {"$ref": "#/$defs/days"}},
        "required": ["city"],
        "$defs": {"days": {"type": "integer", "minimum": 1, "maximum": 7}},
    },
    "get_time": {"type": "object", "properties": {}},
}
TOOLS = [
    {"type": "function", "function": {"name": name, "description": "", "parameters": schema}}
    for name, schema in SCHEMAS.items()
]
TAGS = ["<tool_call>", "</tool_call>", "<|python_tag|>", "[TOOL_CALLS]", "[ARGS]", "[CALL_ID]"]
VOCABULARIES = {"special": small_vocabulary(special=TAGS), "text": small_vocabulary(TAGS)}
CITY = "}</tool_call>[TOOL_CALLS]; é"
ARGUMENTS = json.dumps({"days": 2, "city": CITY})
CALLS = [ToolCall("get", {"city": CITY, "days": 2}), ToolCall("get_time", {})]
REPLIES = {
    "hermes": f'<tool_call>\n{{"name": "get", "arguments": {ARGUMENTS}}}\n</tool_call>\n'
    '<tool_call>\n{"name": "get_time", "arguments": {}}\n</tool_call>',
    "llama3": f'<|python_tag|>{{"name": "get", "parameters": {ARGUMENTS}}}; '
    '{"type": "function", "name": "get_time", "parameters": {}}',
    "mistral": f'[TOOL_CALLS] [{{"name": "get", "arguments": {ARGUMENTS}}}, '
    '{"name": "get_time", "arguments": {}}]',
    "mistral-v11": f"[TOOL_CALLS]get[ARGS]{ARGUMENTS}[TOOL_CALLS]get_time[ARGS]{{}}",
}


def hermes(name, arguments):
    return f"<tool_call>\n{json.dumps({'name': name, 'arguments': arguments})}\n</tool_call>"


@pytest.mark.parametrize("format", REPLIES)
def test_each_wrapping_parses_to_its_text_and_calls(format):
    make = partial(fc.tool_calls, TOOLS, format=format)
    reply = REPLIES[format]
    assert make().parse(reply) == ToolReply("", CALLS)
    assert make().parse(f"Let me look.\n{reply}\n") == ToolReply("Let me look.", CALLS)
    assert make().parse("No {need} <at> [all].") == ToolReply("No {need} <at> [all].", [])
    assert make(tool_choice="required", whitespace="spaced").parse(reply).calls == CALLS
    for broken in [
        reply.replace("get_time", "get_tim"),
        reply.replace('"days": 2', '"days": 8'),
        reply.replace('"days"', '"weeks"'),
        reply[:-1],
    ]:
        assert not make().matches(broken)
    assert not make(parallel_tool_calls=False).matches(reply)
    assert not make(tool_choice="required").matches(f"Well. {reply}")
    assert not make(tool_choice="required").matches("")
    assert not make(tool_choice="none").matches(reply)
    assert make(tool_choice="none").parse("Hello.") == ToolReply("Hello.", [])


@pytest.mark.parametrize("tags", VOCABULARIES)
@pytest.mark.parametrize("tool_choice", ["auto", "required", "get"])
@pytest.mark.parametrize("format", REPLIES)
def test_every_walk_parses_to_valid_calls(format, tool_choice, tags):
    constraint = fc.tool_calls(TOOLS, format=format, tool_choice=tool_choice)
    texts = random_texts(constraint, VOCABULARIES[tags], 6, steps=150)
    texts.append(budgeted_text(constraint, VOCABULARIES[tags], 60))
    replies = list(map(constraint.parse, texts))
    assert any(reply.calls for reply in replies)
    for text, (said, calls) in zip(texts, replies, strict=True):
        assert text.startswith(said)
        assert tool_choice == "auto" or (calls and not said)
        assert tool_choice != "get" or [call.name for call in calls] == ["get"]
        for call in calls:
            jsonschema.validate(call.arguments, SCHEMAS[call.name])


def test_a_tag_may_be_a_special_token():
    vocabulary = VOCABULARIES["special"]
    opening, closing = (vocabulary.special_tokens[tag] for tag in TAGS[:2])
    call = [byte + 1 for byte in b'{"name":"get_time","arguments":{}}']
    compiled = fc.tool_calls(TOOLS).compile(vocabulary)
    assert accepts_ids(compiled, [100, opening, *call, closing])
    assert not accepts_ids(compiled, [100, opening, 100])
    assert not accepts_ids(compiled, [100, closing])


@pytest.mark.parametrize("name", ["smol", "llama3", "mistral"])
def test_real_tokens_pass_the_masks(load_tokenizer, name):
    tokenizer = load_tokenizer(name)
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    for format, reply in REPLIES.items():
        tokens = tokenizer.encode(f"One moment. {reply}", add_special_tokens=False)
        assert accepts_ids(fc.tool_calls(TOOLS, format=format).compile(vocabulary), tokens)


def test_llama_may_call_without_its_tag_but_not_pass_a_bad_call_off_as_text():
    constraint = fc.tool_calls(TOOLS, format="llama3")
    bare = REPLIES["llama3"].removeprefix("<|python_tag|>")
    assert constraint.parse(f"\n{bare}") == ToolReply("", CALLS)
    assert constraint.parse('{\n  "name": "get_time",\n  "parameters": {}\n}').calls == CALLS[1:]
    assert not constraint.matches(' {"name": "rm", "parameters": {}}')


def test_mistral_ids_are_returned():
    text = '[TOOL_CALLS][{"name": "get_time", "arguments": {}, "id": "abcDEF123"}]'
    expected = [ToolCall("get_time", {}, "abcDEF123")]
    assert fc.tool_calls(TOOLS, format="mistral").parse(text).calls == expected
    text = "[TOOL_CALLS]get_time[CALL_ID]abcDEF123[ARGS]{}"
    assert fc.tool_calls(TOOLS, format="mistral-v11").parse(text).calls == expected


@pytest.mark.parametrize(
    "named", ["get_time", {"type": "function", "function": {"name": "get_time"}}]
)
def test_a_named_tool_is_called_once_unless_several_calls_are_asked_for(named):
    call = hermes("get_time", {})
    constraint = fc.tool_calls(TOOLS, tool_choice=named)
    assert constraint.matches(call)
    assert not any(map(constraint.matches, ["Hi", call * 2, hermes("get", {"city": ""})]))
    assert fc.tool_calls(TOOLS, tool_choice=named, parallel_tool_calls=True).matches(call * 2)


@pytest.mark.parametrize(
    ("format", "reply"),
    [
        (
            fc.ToolFormat("<function=$name>$arguments</function>"),
            f"<function=get>{ARGUMENTS}</function><function=get_time>{{}}</function>",
        ),
        (
            fc.ToolFormat("Action: $name\nAction Input: $arguments", separator="\n"),
            f"Action: get\nAction Input: {ARGUMENTS}\nAction: get_time\nAction Input: {{}}",
        ),
        (
            fc.ToolFormat("$name($arguments)", begin="```calls\n", separator="\n", end="\n```"),
            f"```calls\nget({ARGUMENTS})\nget_time({{}})\n```",
        ),
    ],
)
def test_another_wrapping_can_be_declared(format, reply):
    constraint = fc.tool_calls(TOOLS, format=format)
    assert constraint.parse(f"Action! {reply}") == ToolReply("Action!", CALLS)
    assert not constraint.matches(reply.replace("get_time", "rm"))
    required = fc.tool_calls(TOOLS, format=format, tool_choice="required")
    for text in random_texts(required, VOCABULARIES["text"], 5):
        assert required.parse(text).calls


def test_a_random_wrapping_is_refused_or_parses_what_it_allows():
    bits = [
        "<tool_call>",
        "[ARGS]",
        " ",
        "\n",
        "{",
        "}",
        "[",
        "]",
        ";",
        "a",
        '"',
        '"k"',
        "$",
        "$id",
    ]
    rng = random.Random(0)
    parsed = 0

    def some():
        return "".join(rng.choices(bits, k=rng.randrange(3)))

    for _ in range(150):
        call = some() + rng.choice(["$name", '"$name"']) + some() + "$arguments" + some()
        try:
            format = fc.ToolFormat(call, begin=some(), separator=some(), end=some())
        except fc.ConstraintError:
            continue
        constraint = fc.tool_calls(TOOLS, format=format, tool_choice="required")
        for text in random_texts(constraint, VOCABULARIES["special"], 1):
            assert constraint.parse(text).calls, format
            parsed += 1
    assert parsed > 50


class Unit(enum.Enum):
    CELSIUS = "C"


@dataclass
class Place:
    name: str


def forecast(
    place: "Place", days: Annotated[int, Field(le=7)] = 1, *rest, unit: Unit | None = None, **more
):
    return place.name, days, unit


class Clock:
    def wait(self, seconds: float = Field(gt=0), why=None):
        raise AssertionError("a tool is never run")


def test_a_typed_function_gets_arguments_of_its_types():
    constraint = fc.tool_calls([forecast, Clock().wait, *TOOLS])
    (call,) = constraint.parse(hermes("forecast", {"place": {"name": "Oslo"}, "unit": "C"})).calls
    assert forecast(**call.arguments) == ("Oslo", 1, Unit.CELSIUS)
    assert constraint.parse(hermes("wait", {"seconds": 2, "why": [1]})).calls == [
        ToolCall("wait", {"seconds": 2.0, "why": [1]})
    ]
    for name, arguments in [
        ("forecast", {}),
        ("forecast", {"place": {"name": ""}, "days": 8}),
        ("forecast", {"place": {"name": ""}, "other": 1}),
        ("wait", {}),
        ("wait", {"seconds": 0}),
    ]:
        assert not constraint.matches(hermes(name, arguments))


@pytest.mark.parametrize(
    "definition",
    [{}, {"parameters": {}}, {"parameters": None}, {"outputSchema": {"properties": {}}}],
)
def test_a_tool_without_parameters_takes_the_empty_object(definition):
    constraint = fc.tool_calls([{"name": "now", **definition}])
    assert constraint.matches(hermes("now", {}))
    assert not any(constraint.matches(hermes("now", each)) for each in ({"a": 1}, [], None))


def test_arguments_are_an_object_even_if_the_schema_does_not_say_so():
    constraint = fc.tool_calls([{"name": "f", "input_schema": {"required": ["a"]}}])
    assert constraint.matches(hermes("f", {"a": 1}))
    assert not any(constraint.matches(hermes("f", each)) for each in ({}, 1))


def test_a_name_is_literal_text():
    name = 'a.b "c" (.*)\\ $name\n'
    constraint = fc.tool_calls([{"name": name}])
    assert constraint.parse(hermes(name, {})).calls == [ToolCall(name, {})]


def test_calls_can_follow_reasoning():
    constraint = fc.after("</think>", fc.tool_calls(TOOLS, tool_choice="required"))
    assert constraint.parse(f"I need <tool_call>.</think>\n\n{REPLIES['hermes']}").calls == CALLS


def test_pickling_keeps_the_tools_as_they_were_given():
    tools = [forecast, *copy.deepcopy(TOOLS)]
    constraint = fc.tool_calls(iter(tools), format="mistral")
    tools[1]["function"]["parameters"]["$defs"]["days"]["maximum"] = 1
    assert pickle.loads(pickle.dumps(constraint)).parse(REPLIES["mistral"]).calls == CALLS


def unresolved(value: "Missing"): ...  # noqa: F821


def positional(value, /): ...


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tools": []}, "at least one"),
        ({"tools": TOOLS[0]}, "list"),
        ({"tools": TOOLS * 2}, "two tools"),
        ({"tools": ["get"]}, "dict or a function"),
        ({"tools": [{"type": "web_search"}]}, "tool 0 has the type 'web_search'"),
        ({"tools": [{"description": "A tool."}]}, '"name" of tool 0'),
        ({"tools": [{"function": {"name": "f"}, "parameters": {}}]}, 'beside "name"'),
        ({"tools": [{"name": "f", "parameter_definitions": {"n": {}}}]}, 'under "parameters"'),
        ({"tools": [{"name": "f", "parameters": {}, "input_schema": True}]}, "two different"),
        ({"tools": [{"name": "f", "parameters": {"n": {"type": "integer"}}}]}, "'n' is no keyword"),
        ({"tools": [{"name": "f", "inputSchema": {"json": {"type": "object"}}}]}, "no keyword"),
        ({"tool_choice": {"type": "auto"}}, "did you mean 'auto'"),
        ({"tools": [{"name": "f", "properties": {}}]}, 'under "parameters"'),
        ({"tools": [{"name": "f", "parameters": {"type": "array"}}]}, "object"),
        ({"tools": [{"name": "f", "parameters": {"type": "dict"}}]}, "of 'f': #/type"),
        ({"tools": [lambda x: x]}, "no usable name"),
        ({"tools": [unresolved]}, "cannot resolve the type of 'value'"),
        ({"tools": [positional]}, "positional-only"),
        ({"tools": [{"name": "a b"}], "format": "mistral-v11"}, "does not quote"),
        ({"tool_choice": "get_tme"}, "did you mean 'get_time'"),
        ({"tool_choice": ["get"]}, "tool_choice"),
        ({"format": "gpt"}, "hermes"),
        ({"parallel_tool_calls": 2}, "parallel_tool_calls"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(fc.ConstraintError, match=message):
        fc.tool_calls(**{"tools": TOOLS, **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"call": "<a>$name"}, "once each"),
        ({"call": "<a>$arguments$name"}, "and then"),
        ({"call": ()}, "non-empty"),
        ({"call": "$name$arguments"}, "from free text"),
        ({"call": ["<a>$name$arguments", "<b>$name$arguments"]}, "from free text"),
        ({"call": "$name$arguments", "begin": "<a>$id"}, "placeholder"),
        ({"call": "<a>$name$arguments", "begin": "<a>", "begin_optional": True}, "as a call does"),
    ],
)
def test_bad_formats_are_refused(arguments, message):
    with pytest.raises(fc.ConstraintError, match=message):
        fc.ToolFormat(**arguments)
