"""The plugin under vLLM's real manager and parsers, in this process and with no model."""

import importlib.resources
import json
import os
import random
import re

import pytest
from support.serving import (
    AMBIGUOUS,
    PERSON,
    TOOLS,
    WEATHER,
    allowed,
    ramble,
    save_reasoning_tokenizer,
    valid_json,
)

import fstconstrain as fc

pytest.importorskip("vllm")

from mistral_common.tokens.tokenizers.tekken import Tekkenizer
from support.chat_templates import ARGUMENTS, NAME, each_argument, template
from transformers import AutoTokenizer
from vllm.entrypoints.openai.chat_completion.protocol import ChatCompletionRequest
from vllm.exceptions import VLLMValidationError
from vllm.parser.parser_manager import ParserManager
from vllm.sampling_params import SamplingParams
from vllm.v1.structured_output import StructuredOutputManager

from benchmarks.side_by_side.vllm_engine import Engine
from fstconstrain.integrations.vllm import hooks, register

SIZE = 49152
EOS, THINK, END_THINK, CALL = 2, 3, 4, 5
OSLO = '{"name": "get_weather", "arguments": {"city": "Oslo", "days": 3}}'


@pytest.fixture(scope="module", autouse=True)
def plugin():
    limits = fc.get_limits()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FSTCONSTRAIN_VLLM", "1")
        register()
        register()  # vLLM may load a plugin twice.
        yield
    fc.set_limits(**vars(limits))


@pytest.fixture(scope="module")
def folder(tokenizer, tmp_path_factory):
    return save_reasoning_tokenizer(tokenizer, tmp_path_factory.mktemp("tokenizer"))


@pytest.fixture(scope="module")
def engine(folder):
    return Engine(folder, SIZE)


def admit(engine, constraint, max_tokens=200, prompt=(1,), request=None, **options):
    params = engine.params(constraint, max_tokens=max_tokens, **options)
    engine.validate(params)
    return engine.add(params, prompt, **request or {})


def is_done(request):
    return request.structured_output_request.grammar.is_terminated()


def finish(engine, request, seed=0, avoided=(EOS, END_THINK, CALL)):
    """Return the ids before the stop token, which must come in time."""
    rng = random.Random(seed)
    while not is_done(request):
        assert request.num_output_tokens < request.max_tokens
        assert engine.take(request, [ramble(engine.masks([request])[0], rng, avoided)])
    return list(request.output_token_ids)[:-1]


def lets_through(engine, request, text):
    tokens = [*engine.tokenizer.encode(text), EOS]
    return engine.manager.trim_spec_tokens(request, [*tokens, 0, 0]) == [*tokens, 0]


def is_json(text):
    return valid_json(text) is not None


@pytest.mark.parametrize(
    ("constraint", "check"),
    [
        ({"json": PERSON}, is_json),
        ({"json": json.dumps(PERSON)}, is_json),
        ({"json": PERSON, "disable_any_whitespace": True}, re.compile(r'\{"\w+":\S').match),
        ({"json_object": True}, lambda text: isinstance(json.loads(text), dict)),
        ({"regex": r"\d+ apples"}, re.compile(r"\d+ apples").fullmatch),
        ({"choice": ["a.b", "c|d"]}, {"a.b", "c|d"}.__contains__),
        ({"grammar": 'root ::= "(" [a-z]+ ")"'}, re.compile(r"\([a-z]+\)").fullmatch),
        ({"grammar": 'start: "(" /[a-z]+/ ")"'}, re.compile(r"\([a-z]+\)").fullmatch),
    ],
)
def test_every_kind_of_request_ends_valid_in_time(engine, constraint, check):
    for max_tokens in 13, 30:
        assert check(engine.tokenizer.decode(finish(engine, admit(engine, constraint, max_tokens))))


@pytest.mark.parametrize(
    ("constraint", "max_tokens", "message"),
    [
        ({"json": {"pattern": "(.)\\1"}}, 50, "#/pattern"),
        ({"json": "{"}, 50, "not valid JSON"),
        ({"json": {"enum": list(range(400_000))}}, 50, "max_source_size"),
        ({"regex": "(" * 200 + ")" * 200}, 50, "max_nesting"),
        ({"grammar": "root ::= missing"}, 50, "missing"),
        ({"choice": []}, 50, "at least one"),
        ({"json_object": False}, 50, "asks for nothing"),
        ({"json": PERSON, "whitespace_pattern": " "}, 50, "whitespace_pattern"),
        ({"json": PERSON}, 4, "max_tokens=4 is too small"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_request_is_refused_before_the_engine(engine, constraint, max_tokens, message):
    with pytest.raises(VLLMValidationError, match=message):
        engine.validate(engine.params(constraint, max_tokens=max_tokens))


def test_other_requests_and_back_ends_are_left_alone(engine):
    engine.validate(free := SamplingParams())
    assert free.structured_outputs is None
    params = engine.params({"regex": "a+"})
    params.structured_outputs._backend = "xgrammar"
    assert "Xgrammar" in type(engine.add(params).structured_output_request.grammar).__name__
    with pytest.raises(VLLMValidationError, match="requires a tokenizer"):
        params.verify(engine.config.model_config, None, engine.config, None)


def test_the_end_of_the_context_is_a_budget_too(folder):
    engine = Engine(folder, SIZE, max_model_len=40)
    ids = finish(engine, admit(engine, {"json": PERSON}, 1000, prompt=[1] * 20))
    assert len(ids) < 20
    valid_json(engine.tokenizer.decode(ids))
    with pytest.raises(fc.ConstraintError, match="max_tokens=4 is too small"):
        admit(engine, {"json": PERSON}, 1000, prompt=[1] * 36)


def test_a_prefill_for_another_server_needs_no_budget(engine):
    transfer = {"kv_transfer_params": {"do_remote_decode": True}}
    assert lets_through(engine, admit(engine, {"regex": "a b c"}, 1, extra_args=transfer), "a b c")


def test_a_stop_token_comes_only_after_a_valid_output(engine):
    (stop,) = engine.tokenizer.encode("}")
    request = admit(engine, {"json": PERSON}, 16, stop_token_ids=[stop])
    ids = finish(engine, request, avoided=[EOS])
    assert stop not in ids
    assert request.output_token_ids[-1] == stop
    valid_json(engine.tokenizer.decode(ids))


def test_with_ignore_eos_only_eos_follows(engine):
    request = admit(engine, {"regex": "a"}, 9, ignore_eos=True)
    for token in *engine.tokenizer.encode("a"), EOS, EOS:
        assert allowed(engine.masks([request])[0]).tolist() == [token]
        assert engine.take(request, [token])


def test_a_batch_large_enough_for_the_pool_of_threads(engine):
    patterns = [rf"{index}:[a-z ]+\." for index in range(140)]
    requests = [admit(engine, {"regex": each}, 8 + len(each) % 3) for each in patterns]
    rng = random.Random(0)
    while live := [request for request in requests if not is_done(request)]:
        for request, row in zip(live, engine.masks(live), strict=True):
            assert engine.take(request, [ramble(row, rng, [EOS])])
    for pattern, request in zip(patterns, requests, strict=True):
        assert request.num_output_tokens <= request.max_tokens
        assert re.fullmatch(pattern, engine.tokenizer.decode(request.output_token_ids[:-1]))


def test_a_request_that_meets_a_limit_later_fails_alone(engine, set_limits):
    heavy, light = (
        admit(engine, {"grammar": AMBIGUOUS}, 999),
        admit(engine, {"regex": "(the)+"}, 999),
    )
    (word,) = engine.tokenizer.encode("the")
    set_limits(max_step_work=200_000)
    while len(allowed(engine.masks([heavy, light])[0])) > 1 and engine.take(heavy, [word]):
        assert engine.take(light, [word])
    assert heavy.num_output_tokens < 900
    assert not is_done(heavy)
    assert not engine.take(heavy, [EOS])
    assert engine.take(light, [word, EOS])
    assert is_done(light)


@pytest.mark.parametrize("parser", ["", "deepseek_r1", "qwen3"])
def test_each_row_for_a_draft_is_the_mask_after_its_tokens(folder, parser):
    engine, rng = Engine(folder, SIZE, drafts=3, reasoning_parser=parser), random.Random(1)

    def started(tokens):
        request = admit(engine, {"json": PERSON}, 30, prompt=[1, THINK])
        return request if engine.take(request, tokens) else None

    for seed in range(3):
        whole = [*finish(engine, started([]), seed), EOS]
        request, at = started([]), 0
        while at < len(whole):
            draft = whole[at : at + 3]
            right = rng.randint(0, len(draft))
            draft[right:] = rng.choices([EOS, END_THINK, 100], k=3 - right)
            draft = engine.manager.trim_spec_tokens(request, draft)
            assert draft[:right] == whole[at : at + right]
            rows = engine.masks([request], {request.request_id: [*draft, -1, -1, -1][:3]}).copy()
            for count in range(len(draft) + 1):
                twin = started(whole[:at] + draft[:count])
                if twin is not None and not is_done(twin):
                    assert (rows[count] == engine.masks([twin])[0]).all()
            assert engine.take(request, whole[at : at + right + 1])
            at += right + 1
        assert is_done(request)


@pytest.mark.parametrize("parser", ["deepseek_r1", "qwen3", "minimax_m2_append_think"])
def test_reasoning_is_free_counted_and_ended_in_time(folder, parser, caplog):
    engine = Engine(folder, SIZE, reasoning_parser=parser)
    request = admit(engine, {"json": PERSON}, 60, prompt=[1, THINK])
    # Under Qwen's parser a tool's tag would end the reasoning, and a schema allows none.
    masked = set(range(SIZE)) - set(allowed(engine.masks([request])[0]).tolist())
    assert masked == ({EOS, CALL} if parser == "qwen3" else {EOS})
    ids = finish(engine, request)
    assert 20 < ids.index(END_THINK) < 45
    valid_json(engine.tokenizer.decode(ids[ids.index(END_THINK) + 1 :]))
    assert f"{request.request_id}: max_tokens=60 forced the ending of the reasoning" in caplog.text

    request = admit(engine, {"regex": r"\d+"}, 10, prompt=[1, THINK])
    assert engine.take(request, [100, 101, END_THINK])
    assert len(finish(engine, request)) == 9
    with pytest.raises(fc.ConstraintError, match="needs 3 tokens, with the end of reasoning"):
        admit(engine, {"regex": "a"}, 2, prompt=[1, THINK])


@pytest.mark.parametrize(
    ("config", "prompt", "known"),
    [
        ({}, [THINK, END_THINK], None),
        ({}, [THINK], True),
        ({"enable_in_reasoning": True}, [THINK], None),
    ],
)
def test_a_request_that_will_not_reason_starts_with_its_answer(folder, config, prompt, known):
    engine = Engine(folder, SIZE, reasoning_parser="deepseek_r1", **config)
    request = admit(engine, {"json": PERSON}, 20, prompt, {"reasoning_ended": known})
    valid_json(engine.tokenizer.decode(finish(engine, request)))


def test_without_the_guarantee_the_gate_is_vllms_own(folder):
    from fstconstrain.integrations.serving import Settings
    from fstconstrain.integrations.vllm.backend import NAME, Backend

    engine = Engine(folder, SIZE, reasoning_parser="deepseek_r1")
    engine.manager.backends[NAME] = Backend(
        engine.config, engine.tokenizer, Settings(budget=False), engine.manager._get_reasoner
    )
    request = admit(engine, {"regex": "[0-9]+"}, 3, prompt=[THINK])
    assert len(allowed(engine.masks([request])[0])) == SIZE
    assert engine.take(request, [100, 101, END_THINK])
    assert lets_through(engine, request, "123456")
    assert not lets_through(engine, request, "12a")


def tool_constraint(tokenizer, parser, level=None, tools=TOOLS, **fields):
    parser_class = ParserManager.get_parser(parser, enable_auto_tools=True, tool_strict_level=level)
    request = ChatCompletionRequest(
        messages=[{"role": "user", "content": "Hi"}], tools=tools, **fields
    )
    return parser_class(tokenizer, request.tools).adjust_request(request).structured_outputs


@pytest.mark.parametrize("tool_choice", ["auto", "required"])
@pytest.mark.parametrize(
    ("parser", "call"),
    [
        ("hermes", f"<tool_call>\n{OSLO}\n</tool_call>"),
        ("llama3_json", OSLO.replace("arguments", "parameters")),
        (
            "qwen3_coder",
            "<tool_call>\n<function=get_weather>\n<parameter=city>\nOslo\n</parameter>\n"
            "<parameter=days>\n3\n</parameter>\n</function>\n</tool_call>",
        ),
    ],
)
def test_arguments_are_enforced_without_strict(engine, parser, call, tool_choice):
    request = admit(engine, tool_constraint(engine.tokenizer, parser, tool_choice=tool_choice))
    assert lets_through(engine, request, call)
    assert not lets_through(engine, request, call.replace("3", "0"))
    assert lets_through(engine, request, "Which city?") == (tool_choice == "auto")


@pytest.mark.parametrize(
    "function", [{}, {"parameters": {"properties": {"n": {}}}, "strict": False}]
)
def test_arguments_are_an_object_whatever_the_schema_leaves_out(engine, function):
    tools = [{"type": "function", "function": {"name": "f", **function}}]
    request = admit(engine, tool_constraint(engine.tokenizer, "hermes", tools=tools))
    assert lets_through(engine, request, '<tool_call>{"name": "f", "arguments": {}}</tool_call>')
    assert not lets_through(engine, request, '<tool_call>{"name": "f", "arguments": 0}</tool_call>')


def test_an_operators_own_strict_level_holds(engine):
    assert tool_constraint(engine.tokenizer, "hermes", "auto", tool_choice="auto") is None


def test_a_call_may_end_the_reasoning(folder):
    engine = Engine(folder, SIZE, reasoning_parser="qwen3")
    constraint = tool_constraint(engine.tokenizer, "hermes", tool_choice="required")
    request = admit(engine, constraint, 60, prompt=[THINK])
    assert engine.take(request, [100, 101, CALL])
    text = engine.tokenizer.decode(finish(engine, request)[2:])
    body = re.match(r"<tool_call>(.*?)</tool_call>", text, re.DOTALL)[1]
    valid_json(json.dumps(json.loads(body)["arguments"]), WEATHER)


def test_a_parser_without_a_tag_gets_the_format_of_the_template(folder, tmp_path, caplog):
    tokenizer = AutoTokenizer.from_pretrained(folder)
    keywords = each_argument("{{ key }}={{ value | tojson }}", ", ")
    tokenizer.chat_template = template(
        f"{NAME}({keywords})", begin="[", separator=", ", end="]", lead="", close="<|im_end|>"
    )
    engine = Engine(save_reasoning_tokenizer(tokenizer, tmp_path), SIZE)
    request = admit(engine, tool_constraint(engine.tokenizer, "pythonic", tool_choice="auto"))
    assert lets_through(engine, request, '[get_weather(city="Oslo", days=3)]')
    assert not lets_through(engine, request, '[get_weather(city="Oslo", days=0)]')
    assert "NOT constrained" not in caplog.text

    tokenizer.chat_template = template(f'<call>{{"name": "{NAME}", "x": {ARGUMENTS}}}</call>')
    assert tool_constraint(tokenizer, "pythonic", tool_choice="auto") is None
    assert "parser pythonic are NOT constrained" in caplog.text


def test_mistrals_own_tokenizer_and_grammar(tmp_path):
    source = importlib.resources.files("mistral_common") / "data" / "tekken_240911.json"
    tekken = json.loads(source.read_text("utf-8"))
    # From version 11 on, vLLM asks Mistral's library for a grammar in llguidance's notation.
    names = [each["token_str"] for each in Tekkenizer.DEPRECATED_SPECIAL_TOKENS]
    tekken["config"]["version"] = "v11"
    tekken["special_tokens"] = [
        {"rank": rank, "token_str": name, "is_control": True}
        for rank, name in enumerate([*names, "[ARGS]", "[CALL_ID]"])
    ]
    (tmp_path / "tekken.json").write_text(json.dumps(tekken))
    engine = Engine(str(tmp_path), 131072, tokenizer_mode="mistral")
    ids = finish(engine, admit(engine, {"json": PERSON}, 20))
    valid_json(engine.tokenizer.decode(ids))

    constraint = tool_constraint(engine.tokenizer, "mistral", tool_choice="auto")
    assert constraint.grammar
    request, encode = admit(engine, constraint), engine.tokenizer.tokenizer.encode
    for days in 3, 0:
        call = [
            *(names.index("[TOOL_CALLS]"), *encode("get_weather", False, False), len(names)),
            *encode(json.dumps({"city": "Oslo", "days": days}), False, True),
        ]
        is_allowed = request.structured_output_request.grammar.validate_tokens(call) == call
        assert is_allowed == (days == 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda patch: patch.delattr(StructuredOutputManager, "_get_backend"), "is missing"),
        (
            lambda patch: patch.setattr(StructuredOutputManager, "_create_grammar", lambda self: 0),
            r"does not fit this vLLM \(\d.*_create_grammar takes \(self\)",
        ),
        (lambda patch: patch.setitem(os.environ, "VLLM_USE_RUST_FRONTEND", "1"), "Rust"),
        (lambda patch: patch.setitem(os.environ, "FSTCONSTRAIN_BUDGET", "no!"), "BUDGET"),
    ],
)
def test_what_does_not_fit_stops_the_start(change, message, monkeypatch):
    monkeypatch.setattr(hooks, "_is_installed", False)
    change(monkeypatch)
    with pytest.raises(fc.ConstraintError, match=message):
        register()
