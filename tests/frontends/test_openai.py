"""Requests in OpenAI's shapes, and structural tags against XGrammar's own reading of them."""

import json
import pickle
import random

import pytest
from support.chat_templates import TEMPLATES, tokenizer_for
from support.walks import accepts_ids, random_texts, small_vocabulary

import fstconstrain as fc

SCHEMA = {
    "type": "object",
    "properties": {"n": {"type": "integer", "maximum": 5}, "s": {"type": "string"}},
    "required": ["n"],
    "additionalProperties": False,
}
ENVELOPE = {"name": "x", "schema": SCHEMA, "strict": True}
FORMAT = {"type": "json_schema", "json_schema": ENVELOPE}
FLAT = [{"type": "function", "name": name, "parameters": SCHEMA} for name in "fg"]
NESTED = [{"type": "function", "function": {"name": name, "parameters": SCHEMA}} for name in "fg"]


def call(name, n=1):
    return f'<tool_call>{{"name": "{name}", "arguments": {{"n": {n}}}}}</tool_call>'


@pytest.mark.parametrize(
    "body",
    [
        {},
        {"model": "m", "messages": [], "response_format": None, "tools": []},
        {"response_format": {"type": "text"}, "tool_choice": "none"},
        {"text": {"format": {"type": "text"}, "verbosity": "low"}},
        {"audio": {"format": "wav"}, "metadata": {"regex": "a"}, "reasoning_format": "raw"},
        {"text": "A prompt", "sampling_params": {"temperature": 0, "regex": None}},
    ],
)
def test_a_request_may_ask_for_nothing(body):
    assert fc.from_openai(body) is None


@pytest.mark.parametrize(
    "make",
    [
        lambda: fc.from_openai({"response_format": FORMAT}),
        lambda: fc.from_openai({"text": {"format": {"type": "json_schema", **ENVELOPE}}}),
        lambda: fc.from_openai({"structured_outputs": {"json": SCHEMA, "json_object": False}}),
        lambda: fc.from_openai({"guided_json": json.dumps(SCHEMA)}),
        lambda: fc.from_openai({"response_format": FORMAT, "tools": FLAT, "tool_choice": "none"}),
        lambda: fc.json_schema(ENVELOPE),
        lambda: fc.json_schema(json.dumps(FORMAT)),
    ],
)
def test_a_schema_is_found_in_each_wrapper(make):
    assert make().parse('{"n": 5}') == {"n": 5}
    assert not any(map(make().matches, ['"junk"', '{"n": 6}', call("f")]))


def test_json_object_is_any_object():
    constraint = fc.from_openai({"response_format": {"type": "json_object"}})
    assert constraint.parse('{"a": [1]}') == {"a": [1]}
    assert not constraint.matches("[1]")


def allowed(mode, tools):
    return {"type": "allowed_tools", "mode": mode, "tools": tools}


@pytest.mark.parametrize("tools", [FLAT, NESTED])
@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, "text f g fg"),
        ({"tool_choice": None}, "text f g fg"),
        ({"tool_choice": "none"}, "text"),
        ({"tool_choice": "required", "parallel_tool_calls": False}, "f g"),
        ({"tool_choice": {"type": "function", "name": "g"}}, "g"),
        ({"tool_choice": {"type": "function", "function": {"name": "g"}}}, "g"),
        ({"tool_choice": allowed("auto", FLAT[:1])}, "text f"),
        (
            {
                "tool_choice": {
                    "type": "allowed_tools",
                    "allowed_tools": {"mode": "required", "tools": NESTED},
                }
            },
            "f g fg",
        ),
        ({"response_format": FORMAT}, "json f g fg"),
        ({"response_format": FORMAT, "tool_choice": allowed("auto", FLAT[1:])}, "json g"),
        ({"response_format": FORMAT, "tool_choice": "required"}, "f g fg"),
        ({"response_format": FORMAT, "tool_choice": allowed("none", FLAT)}, "json"),
    ],
)
def test_each_choice_of_tools(tools, fields, expected):
    constraint = pickle.loads(pickle.dumps(fc.from_openai({"tools": tools, **fields})))
    replies = {
        "text": "Hi",
        "f": call("f"),
        "g": call("g"),
        "fg": call("f") + call("g"),
        "bad": call("f", 6),
    }
    if "response_format" in fields:
        replies["json"] = '{"n": 1}'
    assert {key for key, text in replies.items() if constraint.matches(text)} == {*expected.split()}


def test_the_older_functions_allow_one_call():
    constraint = fc.from_openai({"functions": FLAT, "function_call": "auto"})
    assert constraint.matches(call("f"))
    assert not constraint.matches(call("f") + call("g"))


def test_the_tokenizer_gives_the_format():
    constraint = fc.from_openai({"tools": NESTED}, tokenizer_for(TEMPLATES["python"]))
    assert constraint.parse("<|calls|>[g(n=2)]<|/calls|>").calls == [fc.ToolCall("g", {"n": 2})]


def tagged(format):
    return {"response_format": {"type": "structural_tag", "format": format}}


def const(value):
    return {"type": "const_string", "value": value}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("{}", "must be a dict"),
        (FORMAT, "whole body"),
        (ENVELOPE, "whole body"),
        ({"text": FORMAT}, "text has the unknown field"),
        ({"responseFormat": FORMAT}, 'with "response_format"'),
        ({"format": SCHEMA}, 'with "response_format"'),
        ({"tool": FLAT}, 'with "tools"'),
        ({"extra_body": {"guided_json": SCHEMA}}, "extra_body.guided_json would not be enforced"),
        ({"generationConfig": {"responseSchema": SCHEMA}}, "would not be enforced"),
        ({"guided_json": SCHEMA["properties"]}, "in guided_json: 'n' is no keyword"),
        ({"guided_json": json.dumps({**ENVELOPE, "id": 1})}, "'schema' is no keyword"),
        ({"structured_outputs": {"json": False}}, "unsatisfiable"),
        ({"tools": {}}, "must be a list"),
        ({"tools": FLAT, "functions": FLAT}, "keep tools"),
        ({"structural_tag": {"type": "json_schema", "format": const("a")}}, "use structural_tag"),
        (tagged({"type": "json_schema", "json_schema": ENVELOPE}), "no keyword"),
        (tagged({"type": "grammar", "grammar": 'root ::= "a"', "syntax": "peg"}), "syntax"),
        (tagged({"type": "repeat", "min": 2, "max": 1, "content": const("a")}), "above its max"),
        (tagged({"type": "dispatch", "rules": [["a", const("b")]] * 2}), "repeats 'a'"),
        ({"response_format": SCHEMA}, "not 'object'"),
        ({"response_format": {"type": "json_schema", "json_schema": SCHEMA}}, 'no "schema"'),
        ({"response_format": {"type": "json_object", "schema": SCHEMA}}, "unknown field 'schema'"),
        ({"response_format": FORMAT, "regex": "a"}, "keep one"),
        ({"structured_outputs": {"whitespace_pattern": " "}}, "not supported"),
        ({"tool_choice": "required"}, "no tools"),
        ({"tools": FLAT, "tool_choice": {"type": "web_search"}}, "tool_choice must be"),
        ({"tools": FLAT, "tool_choice": allowed("auto", [{"name": "h"}])}, "name of a tool"),
        ({"tools": FLAT, "tool_choice": allowed("some", FLAT)}, '"mode"'),
        ({"tools": [{"type": "custom", "custom": {"name": "sh"}}]}, "custom tool"),
        ({"tools": [{"type": "custom", "name": "sh", "format": {"type": "text"}}]}, "custom tool"),
        ({"tools": [{"type": "bash_2", "name": "bash"}]}, "no schema"),
        ({"tools": [{"name": "f", "args": SCHEMA}]}, 'under "parameters"'),
        (tagged({"type": "sequence", "elements": [{"type": "x"}]}), r"elements\[0\] has the type"),
        (tagged({**const("a"), "limit": 1}), "unknown field 'limit'"),
        (tagged({"type": "json_schema", "json_schema": {}, "style": "x"}), "style"),
        (tagged({"type": "token", "token": 3}), "pass the tokenizer"),
    ],
)
def test_an_unknown_shape_is_refused(body, message):
    with pytest.raises(fc.ConstraintError, match=message):
        fc.from_openai(body)


def test_a_schema_under_googles_key_is_enforced():
    constraint = fc.tool_calls([{"name": "f", "parametersJsonSchema": SCHEMA}])
    assert constraint.matches(call("f"))
    assert not constraint.matches(call("f", 6))


def tag(begin, content, end):
    return {"type": "tag", "begin": begin, "content": content, "end": end}


DIGITS = {"type": "regex", "pattern": "[0-9]+"}
TAGS = [tag("<f=a>", DIGITS, "</f>"), tag("<f=b>", {"type": "any_text"}, ["</f>", ";"])]
FORMATS = [
    *(
        {"type": kind, "tags": TAGS, "at_least_one": due, "stop_after_first": single, **more}
        for kind, more in [
            ("triggered_tags", {"triggers": ["<f="], "excludes": ["no"]}),
            ("tags_with_separator", {"separator": ";"}),
        ]
        for due in (False, True)
        for single in (False, True)
    ),
    *(
        {"type": "dispatch", "rules": [["<f=a>", DIGITS], ["no", const(";")]], "loop": each}
        for each in (False, True)
    ),
    {
        "type": "sequence",
        "elements": [
            {"type": "optional", "content": const("no")},
            {"type": "plus", "content": TAGS[0]},
        ],
    },
    {
        "type": "repeat",
        "min": 1,
        "max": 2,
        "content": {"type": "or", "elements": [const("x"), TAGS[1]]},
    },
    {"type": "star", "content": {"type": "grammar", "grammar": 'root ::= "x" | "no" root ";"'}},
    {"type": "grammar", "grammar": r'root ::= Regex("x+") [\x0003b]?'},
    {"type": "grammar", "grammar": 'start: a ";"\na[stop=";"]: /x*/', "syntax": "lark"},
]


def xgrammar_accepts(structural_tag):
    xgrammar = pytest.importorskip("xgrammar")
    compiler = xgrammar.GrammarCompiler(xgrammar.TokenizerInfo(["</s>"], stop_token_ids=0))
    compiled = compiler.compile_structural_tag(json.dumps(structural_tag))

    def accepts(text):
        matcher = xgrammar.GrammarMatcher(compiled)
        return matcher.accept_string(text) and matcher.accept_token(0)

    return accepts


@pytest.mark.parametrize("format", FORMATS)
def test_a_structural_tag_means_what_it_does_to_xgrammar(format):
    body, rng = tagged(format), random.Random(0)
    ours, theirs = fc.from_openai(body), xgrammar_accepts(body["response_format"])
    bits = ["<f=a>1</f>", "<f=b>x;", "<f=a>", "<f=b>", "<f=", "</f>", "1", "x", "no", ";"]
    texts = {"".join(rng.choices(bits, k=rng.randrange(5))) for _ in range(400)}
    assert {text for text in texts if ours.matches(text)} == set(filter(theirs, texts))
    assert any(map(ours.matches, texts))


@pytest.mark.parametrize(
    ("style", "text"),
    [
        ("json", '{"n": 5, "s": "a"}'),
        ("qwen_xml", "<parameter=n>5</parameter><parameter=s>a</parameter>"),
        ("qwen_xml", "<parameter=n>\n5\n</parameter>\n<parameter=s>\na\n</parameter>"),
        ("minimax_xml", '<parameter name="n">5</parameter>\n<parameter name="s">a</parameter>'),
        ("glm_xml", "<arg_key>n</arg_key><arg_value>5</arg_value>"),
        (
            "deepseek_xml",
            '<\uff5cDSML\uff5cparameter name="n" string="false">5</\uff5cDSML\uff5cparameter>',
        ),
        (
            "deepseek_v4_1_xml",
            '<\uff5cDSML\uff5c parameter name="n" string="false">5</\uff5cDSML\uff5c parameter>',
        ),
        ("kimi_k3_xml", '<|open|>argument key="n" type="number"<|sep|>5<|close|>argument<|sep|>'),
        ("gemma", '{n:5,s:<|"|>a<|"|>}'),
    ],
)
def test_each_style_of_arguments(style, text):
    body = tagged({"type": "json_schema", "json_schema": SCHEMA, "style": style})
    for accepts in fc.from_openai(body).matches, xgrammar_accepts(body["response_format"]):
        assert accepts(text)
        assert not accepts(text.replace("5<", "6<").replace("5,", "6,").replace("5\n", "6\n"))


def test_the_older_structural_tag_takes_special_tokens():
    structures = [{"begin": "<call>f", "schema": SCHEMA, "end": "</call>"}]
    format = {"type": "structural_tag", "structures": structures, "triggers": ["<call>"]}
    constraint = pickle.loads(pickle.dumps(fc.from_openai({"response_format": format})))
    vocabulary = small_vocabulary(special=["<call>", "</call>"])
    inside = [byte + 1 for byte in b'f{"n":1}']
    assert accepts_ids(constraint.compile(vocabulary), [100, 257, *inside, 258, 100])
    assert not constraint.matches('<call>f{"n":6}</call>')
    assert all(map(constraint.matches, random_texts(constraint, vocabulary, 3)))


def test_a_token_may_be_named_by_its_id():
    tokenizer = tokenizer_for("<|a|>")
    (token,) = tokenizer.encode("<|a|>")
    constraint = fc.from_openai(tagged({"type": "token", "token": token}), tokenizer)
    compiled = pickle.loads(pickle.dumps(constraint)).compile(
        fc.Vocabulary.from_tokenizer(tokenizer)
    )
    assert compiled.allowed_tokens(compiled.start) == [token]


def test_a_wrapper_with_a_stray_key_is_not_read_as_anything():
    with pytest.raises(fc.SchemaError, match='pass the schema under its "schema"'):
        fc.json_schema(ENVELOPE | {"id": 1})
