"""Formats that come from a chat template. The template's own rendering is the oracle."""

import functools
import json
import pickle
import random
import re

import jsonschema
import pytest
from support.chat_templates import REAL, TEMPLATES, each_argument, template, tokenizer_for
from support.walks import accepts_ids, budgeted_text, random_texts

import fstconstrain as fc

STOP = {"type": "object", "properties": {"at": {"type": "string"}, "late": {"type": "boolean"}}}
SCHEMAS = {
    "plan": {
        "type": "object",
        "properties": {
            "city": {"type": "string", "maxLength": 24},
            "code": {"type": "string", "pattern": "^[0-9]+$"},
            "days": {"type": "integer", "minimum": 1, "maximum": 7},
            "note": {"anyOf": [{"type": "string"}, {"type": "null"}]},
            "rate": {"type": "number", "exclusiveMaximum": 1},
            "seats": {"type": "array", "items": {"type": "integer"}, "uniqueItems": True},
            "stops": {"type": "array", "items": STOP, "maxItems": 2},
            "unit": {"enum": ["C", "F", 3]},
            "wet": {"type": "boolean"},
        },
        "required": ["city"],
    },
    "plan_more": {"type": "object", "properties": {}},
}
TOOLS = [
    {"type": "function", "function": {"name": name, "description": "A tool.", "parameters": schema}}
    for name, schema in SCHEMAS.items()
]
VALUES = {
    "city": ['São "Paulo", {x}', "", "true", "a\nb <c> \\n"],
    "code": ["007", "12"],
    "days": [1, 7],
    "note": [None, "5", "none"],
    "rate": [-2, 0.25],
    "seats": [[], [3, 1]],
    "stops": [[{"at": "a, b", "late": False}, {}]],
    "unit": ["C", 3],
    "wet": [True, False],
}
INVALID = [
    {"city": "x" * 25},
    {"city": "x", "days": 8},
    {"city": "x", "code": "1a"},
    {"city": "x", "seats": [1, 1]},
    {"city": "x", "stops": [{"late": 1}]},
    {"city": "x", "unit": "K"},
    {"city": "x", "other": 1},
    {"days": 1},
]
QUESTION = [{"role": "user", "content": "Why?"}]
SOURCES = TEMPLATES | {name: text for name, text in REAL.items() if "tool_calls" in text}


class Model:
    """Renders a reply as a model with this template would write it."""

    def __init__(self, name, special=True):
        self.tokenizer = tokenizer_for(SOURCES[name], special)
        self.constraint = fc.tool_calls(TOOLS, format=self.tokenizer)
        self.vocabulary = fc.Vocabulary.from_tokenizer(self.tokenizer)
        self.compiled = self.constraint.compile(self.vocabulary)
        self.prompt = self.render([], add_generation_prompt=True)
        said = self.render([{"role": "assistant", "content": "Because."}])
        self.ending = re.findall(r"<[^<>]+>|\s+|.", said.partition("Because.")[2])

    def render(self, later, **options):
        chat = [*QUESTION, *later]
        return self.tokenizer.apply_chat_template(chat, tools=TOOLS, tokenize=False, **options)

    def reply(self, calls, text="", **fields):
        try:
            return self._reply(calls, dict, {"content": text, **fields})
        except TypeError:
            return self._reply(calls, json.dumps, {"content": text, **fields})

    def _reply(self, calls, convert, fields):
        listed = [
            {
                "type": "function",
                "id": f"abcdefgh{at}",
                "function": {"name": name, "arguments": convert(each)},
            }
            for at, (name, each) in enumerate(calls)
        ]
        return self.written(
            {"role": "assistant", **fields, **({"tool_calls": listed} if calls else {})}
        )

    def written(self, message):
        text = self.render([message])
        pairs = enumerate(zip(text, self.prompt, strict=False))
        start = next(
            (at for at, (ours, its) in pairs if ours != its), min(map(len, (text, self.prompt)))
        )
        if text.rfind("<", 0, start) > text.rfind(">", 0, start):
            start = text.rfind("<", 0, start)
        text = text[start:]
        for piece in reversed(self.ending):
            if not text.endswith(piece):
                break
            text = text.removesuffix(piece)
        return text

    def allows(self, text):
        return accepts_ids(self.compiled, self.tokenizer.encode(text, add_special_tokens=False))

    @functools.cached_property
    def most_calls(self):
        try:
            return 3 if "plan_more" in self.reply([("plan", {}), ("plan_more", {})]) else 1
        except Exception:
            return 1


model_of = functools.cache(Model)
every_template = pytest.mark.parametrize("name", SOURCES)


def random_calls(rng, count):
    def arguments():
        keys = ["city", *rng.sample(sorted(VALUES)[1:], rng.randrange(len(VALUES)))]
        return {key: rng.choice(VALUES[key]) for key in rng.sample(keys, len(keys))}

    return [
        ("plan_more", {}) if rng.random() < 0.2 else ("plan", arguments()) for _ in range(count)
    ]


def pairs(reply):
    return [(call.name, call.arguments) for call in reply.calls]


@every_template
@pytest.mark.parametrize("special", [True, False])
def test_what_the_template_renders_passes_the_masks_and_parses_back(name, special):
    model, rng = model_of(name, special), random.Random(name)
    for _ in range(6):
        calls = random_calls(rng, rng.randint(1, model.most_calls))
        text = model.reply(calls)
        reply = model.constraint.parse(text)
        assert (reply.text, pairs(reply)) == ("", calls), text
        assert model.allows(text), text
    for invalid in INVALID:
        text = model.reply([("plan", invalid)])
        assert not model.constraint.matches(text), text
        assert not model.allows(text), text
    assert not model.allows(model.reply([("plan_less", {})]))


@every_template
def test_text_and_reasoning_are_told_apart(name):
    model, calls = model_of(name), [("plan", {"city": "Oslo"})]
    thought = dict.fromkeys(["reasoning_content", "thinking", "tool_plan"], "Hm, so.")
    for listed, said, fields in [
        ([], "No <need>.", {}),
        ([], "No.", thought),
        (calls, "", thought),
    ]:
        text = model.reply(listed, said, **fields)
        reply = model.constraint.parse(text)
        assert (reply.text, pairs(reply)) == (said, listed), text
        assert reply.reasoning == ("Hm, so." if "Hm, so." in text else "")
        assert model.allows(text), text
    text = model.reply(calls, "One moment.")
    reply = model.constraint.parse(text)
    assert pairs(reply) == calls
    assert reply.text + reply.reasoning == ("One moment." if "One moment." in text else "")


@every_template
def test_a_reply_becomes_the_message_that_renders_as_it(name):
    model = model_of(name)
    text = model.reply(
        [("plan", {"city": "Oslo", "days": 2})], reasoning_content="So.", thinking="So."
    )
    reply = model.constraint.parse(text)
    assert model.written(reply.to_message()) == text
    assert "18 °C" in model.render([reply.to_message(), reply.calls[0].result_message("18 °C")])


@every_template
@pytest.mark.parametrize("tool_choice", ["auto", "required"])
def test_every_walk_parses_to_valid_calls(name, tool_choice):
    model = model_of(name)
    constraint = fc.tool_calls(TOOLS, format=model.tokenizer, tool_choice=tool_choice)
    texts = random_texts(constraint, model.vocabulary, 4, steps=120)
    for text in [*texts, budgeted_text(constraint, model.vocabulary, 150)]:
        calls = constraint.parse(text).calls
        assert calls or tool_choice == "auto"
        for call in calls:
            jsonschema.validate(call.arguments, SCHEMAS[call.name])


def grown(constraint, text, rng):
    """Feed a text in random pieces, check each value against the whole, and return the last."""
    whole, parser, at = constraint.parse(text), constraint.partial_parser(), 0
    while at < len(text):
        start, at = at, at + rng.choice([1, 1, 2, 7, 60])
        reply = parser.feed(text[start:at])
        assert reply.calls == whole.calls[: len(reply.calls)], text[:at]
        # Reasoning that nothing opened is taken for text, and that which never closes is text.
        assert whole.text.startswith(reply.text) or (whole.reasoning and not reply.reasoning), text
        assert whole.reasoning.startswith(reply.reasoning) or not whole.reasoning, text
    return reply


@every_template
def test_an_unfinished_reply_reads_as_a_start_of_the_whole(name):
    model, rng = model_of(name), random.Random(1)
    calls = random_calls(rng, min(2, model.most_calls))
    thought = dict.fromkeys(["reasoning_content", "thinking", "tool_plan"], "Hm, so.")
    for text in (
        model.reply(calls, "Well, yes."),
        model.reply(calls, **thought),
        model.reply([], "No <x>.", **thought),
    ):
        whole, last = model.constraint.parse(text), grown(model.constraint, text, rng)
        if last.reasoning and not whole.reasoning:
            continue  # The template leaves the prompt's reasoning open.
        is_open_ended = name in ("id-last", "open-ended")
        assert last.calls == (whole.calls[:-1] if is_open_ended else whole.calls)
        assert (last.text, last.reasoning) == (whole.text, whole.reasoning)


@every_template
def test_any_valid_order_of_a_replys_parts_parses_and_grows(name):
    model, rng = model_of(name), random.Random(name)
    wrapping = model.constraint._read.wrapping
    markers = [*wrapping.text_frame, *(wrapping.reasoning or ())[:2], wrapping.stop, wrapping.end]
    calls = [model.reply([("plan", {"city": city})]) for city in ("</think>", "\r\né😀")]
    parts = [*calls, *markers, "Hi", " ", "\n", "<"]
    texts = sorted({"".join(rng.choices(parts, k=rng.randint(1, 4))) for _ in range(60)} - {""})
    valid = list(filter(model.constraint.matches, texts))
    assert valid
    for text in valid:
        grown(model.constraint, text, rng)


@pytest.mark.parametrize("name", ["json", "parameters", "python"])
def test_a_growing_call_is_read_once(name, monkeypatch):
    model = model_of(name)
    text = model.reply([("plan", {"city": "Oslo", "note": "a}\n<" * 200})] * 2)
    reader, lengths = model.constraint._read, []
    read = reader.call_at
    monkeypatch.setattr(
        reader, "call_at", lambda text, *rest: lengths.append(len(text)) or read(text, *rest)
    )
    parser = model.constraint.partial_parser()
    assert len([parser.feed(character) for character in text][-1].calls) == 2
    assert len(text) / 2 < sum(lengths) <= len(text)


def test_a_reply_stops_growing_at_a_broken_call_that_its_parser_cannot_refuse():
    model = model_of("json")
    parser = fc.after("GO", model.constraint, max_tokens=5).partial_parser()
    reply = parser.feed(f"GO{model.reply([('plan_more', {})])}<tool_call>? No.")
    assert reply == ("", [fc.ToolCall("plan_more", {})])


def test_a_call_after_a_framed_text_is_a_call_or_is_masked():
    call = model_of("framed-text").reply([("plan_more", {})])
    assert not model_of("framed-text").constraint.matches(f"<|say|>Hi<|/say|>{call}")
    model = model_of("framed-text-and-calls")
    text = model.reply([("plan_more", {})], "Hi")
    assert model.allows(text)
    assert model.constraint.parse(text) == ("Hi", [fc.ToolCall("plan_more", {})])


def test_text_may_stand_between_and_after_calls():
    model = model_of("json")
    call = model.reply([("plan_more", {})])
    text = f"First.\n{call}\nThen.{call} Done."
    assert model.constraint.parse(text) == (
        "First.\nThen.\nDone.",
        [fc.ToolCall("plan_more", {})] * 2,
    )
    assert not model.constraint.matches(text.replace("Done.", "<tool_call>"))
    assert not fc.tool_calls(TOOLS, format=model.tokenizer, parallel_tool_calls=False).matches(text)


def test_reasoning_may_mention_a_call_and_an_argument_its_closer():
    model = model_of("parameters")
    call = model.reply([("plan", {"city": "</think>"})]).partition("</think>")[2]
    for text, thought in [
        (f"Use <tool_call>?</think>{call}", "Use <tool_call>?"),
        (call, ""),
    ]:
        reply = model.constraint.parse(text)
        assert (pairs(reply), reply.reasoning) == ([("plan", {"city": "</think>"})], thought)


def test_the_options_of_the_prompt_decide_whether_reasoning_is_open():
    source = TEMPLATES["json"].replace(
        "<|bot|>{% endif %}", "<|bot|>{{ '<think>' if deep }}{% endif %}"
    )
    make = functools.partial(
        fc.tool_calls, TOOLS, format=tokenizer_for(source), tool_choice="required"
    )
    text = "Hm.</think>" + model_of("json").reply([("plan_more", {})])
    assert make(chat_template={"deep": True}).parse(text).reasoning == "Hm."
    assert not make().matches(text)


def test_a_recipient_may_follow_the_channel_and_the_last_tag_may_be_an_eos():
    model = model_of("channels")
    text = "<|channel|>commentary to=functions.plan_more <|constrain|>json<|message|>{}<|call|>"
    assert pairs(model.constraint.parse(text)) == [("plan_more", {})]
    assert not model.constraint.matches(text.replace("plan_more", "rm"))
    ids = model.tokenizer.encode(text)
    vocabulary = fc.Vocabulary.from_tokenizer(model.tokenizer, eos_token_ids=ids[-1])
    assert accepts_ids(model.constraint.compile(vocabulary), ids)


@pytest.mark.parametrize("name", ["json", "framed-text", "nested-tags"])
def test_the_end_of_the_turn_is_allowed_up_to_its_eos(name):
    model = model_of(name)
    vocabulary = fc.Vocabulary.from_tokenizer(
        model.tokenizer, eos_token_ids=model.tokenizer.encode("<|end|>")
    )
    for reply in fc.ToolReply("Yes.", []), fc.ToolReply("", [fc.ToolCall("plan_more", {})]):
        ids = model.tokenizer.encode(model.render([reply.to_message()]).removeprefix(model.prompt))
        assert accepts_ids(model.constraint.compile(vocabulary), ids)
        said = model.constraint.parse(vocabulary.decode(ids))
        assert (said.text, pairs(said)) == (reply.text, pairs(reply))


def test_counted_ids_are_returned():
    calls = [("plan_more", {})] * 2
    for name, ids in [
        ("counted", ["functions.plan_more:0", "functions.plan_more:1"]),
        ("framed-text", ["0", "1"]),
        ("name-last", ["abcdefgh0", "abcdefgh1"]),
    ]:
        model = model_of(name)
        assert [call.id for call in model.constraint.parse(model.reply(calls)).calls] == ids


def one_tool(name, schema, **options):
    tools = [{"name": "f", "parameters": schema}]
    return fc.tool_calls(tools, format=model_of(name).tokenizer, **options)


@pytest.mark.parametrize(
    "name", ["parameters", "keys-and-values", "typed-parameters", "python", "bare-keys"]
)
def test_keywords_that_span_parameters_hold(name):
    schema = {
        "properties": {f"k{at}": {"type": "integer"} for at in range(20)} | {"v": {}},
        "additionalProperties": {"type": "boolean"},
        "minProperties": 3,
        "if": {"required": ["k1"]},
        "then": {"properties": {"v": {"type": "string"}}},
        "else": {"properties": {"v": {"type": "integer"}}},
    }
    model, constraint = model_of(name), one_tool(name, schema)
    compiled, rng = constraint.compile(model.vocabulary), random.Random(0)
    for arguments in {"v": "5", "k1": 1, "k12": 2}, {"v": 5, "k10": 1, "k2": 2}:
        text = model.reply([("f", arguments)])
        assert pairs(constraint.parse(text)) == [("f", arguments)]
        assert accepts_ids(compiled, model.tokenizer.encode(text))
    for _ in range(30):
        pool = {"k1": 1, "k11": 2, "k3": "x", "new key": True, "z": 1, "y": False, "v": "x"}
        arguments = dict(rng.sample(sorted(pool.items()), rng.randrange(5)))
        is_valid = jsonschema.Draft202012Validator(schema).is_valid(arguments)
        assert constraint.matches(model.reply([("f", arguments)])) == is_valid, arguments
    required = one_tool(name, schema, tool_choice="required")
    for text in random_texts(required, model.vocabulary, 3, steps=150):
        for call in required.parse(text).calls:
            jsonschema.validate(call.arguments, schema)


def test_a_raw_string_cannot_hold_its_closer():
    model = model_of("parameters")
    assert not model.constraint.matches(model.reply([("plan", {"city": "a</parameter>b"})]))
    for name, schema, message in [
        ("parameters", {"enum": ["a", "</parameter>"]}, "a value of 'p' holds '</parameter>'"),
        ("parameters", {"type": "string", "pattern": "</parameter>"}, "ends a string"),
        ("bare-keys", {"items": {"const": "<|q|>"}}, "ends a string"),
        ("bare-keys", {"properties": {"a:b": {}}}, "does not quote keys"),
        ("bare-keys", {"items": {"type": "string"}, "uniqueItems": True}, "uniqueItems"),
    ]:
        with pytest.raises(fc.SchemaError, match=f"of 'f': .*{message}"):
            one_tool(name, {"properties": {"p": schema}})


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "no chat template"),
        (template(""), "renders no tool calls"),
        ("{{ raise_exception('no tools here') }}", "no tools here"),
        (template("<a>{{ call.function.name }}" + each_argument("<b>{{ value }}</b>")), "its key"),
        (template("{{ call.function.name }}{{ call.function.arguments | tojson }}"), "from text"),
    ],
)
def test_a_template_without_a_usable_format_is_refused(source, message):
    tokenizer = tokenizer_for(source or "")
    tokenizer.chat_template = source
    with pytest.raises(fc.ConstraintError, match=f'{message}.*format="hermes"'):
        fc.tool_calls(TOOLS, format=tokenizer)


def test_a_pickle_needs_no_tokenizer():
    model = model_of("bare-keys")
    text = model.reply([("plan", {"city": "Oslo"})])
    pickled = pickle.dumps(model.constraint)
    assert b"transformers" not in pickled
    assert pickle.loads(pickled).parse(text) == model.constraint.parse(text)
