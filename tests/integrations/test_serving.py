"""What the back ends share, with no host."""

import gc
import itertools
import json
import logging
import os
import random
import re
import subprocess
import sys
import weakref
from dataclasses import replace

import numpy as np
import pytest
from support.serving import AMBIGUOUS, PERSON, TOOLS, WEATHER, allowed, ramble, valid_json
from support.walks import small_vocabulary

import fstconstrain as fc
from fstconstrain.integrations.serving import Compiler, Reasoning, Reply, Settings, Spec
from fstconstrain.integrations.serving import reply as reply_module
from fstconstrain.integrations.serving.compiler import estimated_bytes
from fstconstrain.integrations.serving.specs import TOOL_CALLS, read_spec

VOCABULARY = small_vocabulary(['{"', '":', '"}', "name"], ["<think>", "</think>", "<call>"])
EOS = 0
OPEN, CLOSE, CALL = VOCABULARY.special_tokens.values()
DEFAULTS = Settings()


def ids_of(text):
    return [byte + 1 for byte in text.encode()]


def mask(reply):
    row = np.empty((VOCABULARY.size + 31) // 32, np.int32)
    reply.fill_bitmask(row)
    return row


def options(reply):
    return [token for token in allowed(mask(reply)).tolist() if token < VOCABULARY.size]


def reasoning(closer=(CLOSE,), **more):
    return Reasoning(closer, lambda thoughts: tuple(thoughts[-len(closer) :]) == closer, **more)


def start(constraint, max_tokens=None, gate=None, **settings):
    return Reply(constraint.compile(VOCABULARY), Settings(**settings), "r1", max_tokens, gate)


def run(reply, seed, avoided=(EOS, CLOSE)):
    rng, ids = random.Random(seed), []
    while not reply.is_complete:
        ids.append(ramble(mask(reply), rng, [*avoided, *range(VOCABULARY.size, 288)]))
        assert reply.accept(ids[-1:])
    return ids


@pytest.fixture
def environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("FSTCONSTRAIN_")]:
        monkeypatch.delenv(name)

    def set_variables(**values):
        for name, value in values.items():
            monkeypatch.setenv(f"FSTCONSTRAIN_{name}", value)

    return set_variables


def test_settings_come_from_the_environment(environment):
    assert Settings.from_environment() == DEFAULTS
    environment(KEY_ORDER="Any", BUDGET=" off ", MAX_WHITESPACE="0", MAX_STATES="9_000")
    environment(WHITESPACE="")
    assert Settings.from_environment() == Settings(
        key_order="any", budget=False, max_whitespace=0, limits={"max_states": 9000}
    )


@pytest.mark.parametrize(
    ("name", "value", "mend"),
    [
        ("KEY_ORDER", "sorted", "one of schema, flexible, any"),
        ("BUDGET", "2", "1 or 0"),
        ("MAX_STATES", "0", "a whole number from 1"),
        ("MAX_WHITESPACE", "2000000", "from 0 to 1,000,000"),
        ("MAX_MASK_MS", "1.5", "a whole number from 0"),
    ],
)
def test_a_bad_setting_is_named(environment, name, value, mend):
    environment(**{name: value})
    with pytest.raises(fc.ConstraintError, match=f"FSTCONSTRAIN_{name} is '{value}'.*{mend}"):
        Settings.from_environment()


def test_a_server_lowers_only_the_limits_that_nobody_set(set_limits):
    library = fc.get_limits()
    set_limits(max_source_size=123)
    Settings(limits={"max_nesting": 7}).apply_limits()
    assert fc.get_limits() == replace(
        library, max_source_size=123, max_nesting=7, max_step_work=5_000_000
    )


def test_without_its_variable_the_vllm_plugin_does_nothing(environment):
    program = """
import sys
import fstconstrain as fc
from fstconstrain.integrations.vllm import register
limits = fc.get_limits()
register()
assert fc.get_limits() == limits
print(*sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not {"numpy", "pydantic", "torch", "transformers", "vllm"} & set(done.stdout.split())


def read(kind, value, spec=(), **settings):
    text = value if isinstance(value, str) else json.dumps(value)
    return read_spec(Spec(kind, text, *spec), Settings(**settings), None)


def tagged(schema, **more):
    content = {"type": "json_schema", "json_schema": schema, **more}
    return {"format": {"type": "tag", "begin": "<a>", "content": content, "end": "</a>"}}


LEGACY = {"structures": [{"begin": "<a>", "schema": WEATHER, "end": "</a>"}], "triggers": ["<a>"]}
OSLO = '{"city": "Oslo", "days": 1}'
TIGHT = OSLO.replace(" ", "")


@pytest.mark.parametrize(
    ("kind", "value", "settings", "good", "bad"),
    [
        ("regex", "a+", {}, "aa", "b"),
        ("choice", ["a.", "b"], {}, "a.", "ab"),
        ("grammar", 'root ::= "a" root?', {}, "aa", ""),
        ("grammar", 'start: "a"+', {}, "aa", ""),
        ("json", "true", {}, "[1]", "[1"),
        ("json", PERSON, {}, '{"tags": [], "name": "", "age": 1}', '{"age": 1, "name": ""}'),
        ("json", PERSON, {"key_order": "any"}, '{"age": 1, "name": ""}', '{"age": 1}'),
        ("json", WEATHER, {"whitespace": "compact"}, TIGHT, OSLO),
        ("json", WEATHER, {"spec": (True, False)}, TIGHT, OSLO),
        ("json", WEATHER, {"max_whitespace": 1}, OSLO, OSLO.replace(" ", "  ")),
        ("json", WEATHER, {"extra_keys": False}, OSLO, OSLO.replace("}", ', "x": 1}')),
        ("json", WEATHER, {"spec": (False, True)}, OSLO, OSLO.replace("}", ', "x": 1}')),
        ("structural_tag", tagged(WEATHER), {}, f"<a>{OSLO}</a>", "<a>{}</a>"),
        ("structural_tag", tagged(None), {}, '<a>{"x": 1}</a>', "<a>{</a>"),
        (
            "structural_tag",
            tagged(WEATHER, max_whitespace_cnt=1),
            {"whitespace": "compact"},
            f"<a>{OSLO}</a>",
            f"<a>{OSLO.replace(' ', '  ')}</a>",
        ),
        ("structural_tag", LEGACY, {"whitespace": "compact"}, f"<a>{TIGHT}</a>", f"<a>{OSLO}</a>"),
        ("structural_tag", {**LEGACY, "at_least_one": True}, {}, f"<a>{OSLO}</a>", "Hi"),
        ("structural_tag", {**LEGACY, "at_least_one": False}, {}, "Hi", "<a>{}</a>"),
        ("structural_tag", {TOOL_CALLS: {"tools": TOOLS}}, {}, "Hi", "<tool_call>{}</tool_call>"),
    ],
)
def test_specs_are_read_under_the_settings(kind, value, settings, good, bad):
    constraint = read(kind, value, **settings)
    assert constraint.matches(good)
    assert not constraint.matches(bad)


@pytest.mark.parametrize(
    ("kind", "value", "message"),
    [
        ("json", "", "not valid JSON"),
        ("json", "type: string", "not valid JSON"),
        ("json", '"{}"', "must be a JSON object"),
        ("json", "[" * 5000, "nests too deeply"),
        ("json", {"pattern": "(.)\\1"}, "#/pattern"),
        ("choice", [], "at least one"),
        ("choice", {"a": 1}, "must be a JSON array"),
        ("structural_tag", "[]", "must be a JSON object"),
        ("structural_tag", {}, 'no "format"'),
        ("structural_tag", {"structures": [1], "triggers": []}, "must be a dict"),
        ("structural_tag", {**LEGACY, "extra": 1}, "unknown field 'extra'"),
        ("structural_tag", {TOOL_CALLS: {}}, 'no "format"'),
        ("regex", "a" * 20_001, "max_source_size"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_specs_are_refused(kind, value, message, set_limits):
    set_limits(max_source_size=20_000)
    with pytest.raises(fc.ConstraintError, match=message):
        read(kind, value)


@pytest.fixture(scope="module")
def compiler(tokenizer):
    return Compiler(tokenizer, len(tokenizer) + 64, DEFAULTS)


def test_the_cache_keeps_the_latest_and_frees_the_rest(compiler, set_limits):
    specs = [Spec("regex", f"a{{{count}}}") for count in range(4)]
    compiler.clear()
    set_limits(max_cache_bytes=3 * estimated_bytes(specs[0]))
    kept = [weakref.ref(compiler.compile(spec).constraint) for spec in specs[:3]]
    assert compiler.compile(specs[0]).constraint is kept[0]()
    compiler.compile(specs[3])
    compiler.compile(Spec("regex", "b" * 1000))  # Too large to keep, so it displaces nothing.
    gc.collect()
    assert [each() is not None for each in kept] == [True, False, True]


def test_a_stop_token_is_never_text(compiler, tokenizer):
    spec, (brace,) = Spec("json", json.dumps(PERSON)), tokenizer.encode("}")
    compiled = compiler.compile(spec, [brace, 10**9])
    assert compiled.vocabulary.size == len(tokenizer) + 64
    assert set(compiled.vocabulary.eos_token_ids) == {brace, tokenizer.eos_token_id}
    matcher = compiled.matcher()
    assert all(map(matcher.consume, tokenizer.encode('{"name": "", "age": 1')))
    assert not matcher.consume(brace)
    assert all(map(matcher.consume, [*tokenizer.encode(" }"), brace]))
    assert matcher.is_finished


def test_a_leading_space_is_not_stripped(load_tokenizer):
    tokenizer = load_tokenizer("t5")
    narrow = Compiler(tokenizer, 32_000, DEFAULTS)
    spaced = tokenizer.convert_tokens_to_ids("▁yes")
    assert not narrow.compile(Spec("regex", "yes")).matcher().consume(spaced)
    assert narrow.compile(Spec("regex", " yes")).matcher().consume(spaced)


@pytest.mark.parametrize("gate", [None, reasoning(), reasoning(tuple(ids_of("\n##")))])
def test_any_budget_from_the_one_named_ends_valid(gate):
    constraint = fc.json_schema(PERSON)
    with pytest.raises(fc.ConstraintError, match="max_tokens=3 is too small") as refusal:
        start(constraint, 3, gate)
    needed = int(re.search(r"needs (\d+) tokens", str(refusal.value))[1])
    with pytest.raises(fc.ConstraintError, match=f"needs {needed} tokens"):
        start(constraint, needed - 1, gate)
    for max_tokens in range(needed, needed + 40, 3):
        *ids, last = run(start(constraint, max_tokens, gate), seed=max_tokens)
        assert last == EOS
        assert len(ids) < max_tokens
        if gate is not None:
            size = len(gate.closer)
            cut = next(at for at in itertools.count() if tuple(ids[at : at + size]) == gate.closer)
            ids = ids[cut + size :]
        valid_json(VOCABULARY.decode(ids))


def test_a_budget_far_too_small_is_refused_without_a_count():
    with pytest.raises(fc.ConstraintError, match=r"max_tokens=9 is .* needs more than \d+ tokens"):
        start(fc.regex("a{900000}"), 9)


def test_reasoning_leaves_the_answer_what_the_operator_asks():
    ids = run(start(fc.regex("a+"), 30, reasoning(), answer_tokens=5), 0)
    assert ids[23:] == [CLOSE, *ids_of("aaaaa"), EOS]


def test_short_reasoning_leaves_the_answer_all_the_rest():
    reply = start(fc.regex("a+"), 30, reasoning())
    assert options(reply) == list(range(1, VOCABULARY.size))
    assert reply.accept([*ids_of("hm"), CLOSE])
    assert run(reply, 0) == [*ids_of("a" * 26), EOS]


def test_a_starter_ends_reasoning_only_if_the_answer_may_start_with_it():
    gate = reasoning(starters=[(CALL,), tuple(ids_of("[["))])
    reply = start(fc.special_token("<call>") + fc.regex("a+"), 20, gate)
    assert reply.accept(ids_of("x["))
    assert ids_of("[")[0] not in options(reply)
    assert not reply.accept(ids_of("["))
    assert reply.accept([CALL])
    assert run(reply, 0) == [*ids_of("a" * 16), EOS]

    reply = start(fc.regex(r"\[\[a+"), 20, gate)
    assert CALL not in options(reply)
    assert reply.accept(ids_of("x[["))
    assert run(reply, 0) == [*ids_of("a" * 16), EOS]


def test_reasoning_that_needs_an_opener_may_be_skipped():
    gate = reasoning(opener=OPEN)
    reply = start(fc.regex("a+"), 6, gate)
    assert options(reply) == [*ids_of("a"), OPEN]
    assert reply.validate([OPEN, *ids_of("x"), CLOSE, *ids_of("a"), EOS]) == 5
    assert reply.validate([*ids_of("aaaaa"), EOS]) == 6
    assert run(start(fc.regex("a+"), 2, gate), 0) == [*ids_of("a"), EOS]


def test_reasoning_without_a_known_closer_is_counted_and_not_forced():
    gate = Reasoning((), lambda thoughts: thoughts[-1] == CLOSE)
    early, late = start(fc.regex("a{3,}"), 8, gate), start(fc.regex("a{3,}"), 8, gate)
    assert early.accept([OPEN, CLOSE])
    assert run(early, 0) == [*ids_of("aaaaa"), EOS]
    assert late.accept([*[OPEN] * 6, CLOSE, *ids_of("a")])
    assert options(late) == ids_of("a")


@pytest.mark.parametrize("seed", range(12))
def test_drafts_and_rollback_agree_with_a_fresh_reply(seed):
    rng = random.Random(seed)
    gate = reasoning(
        rng.choice([(CLOSE,), (CLOSE, *ids_of("x"))]),
        starters=[(CALL,)],
        opener=rng.choice([None, OPEN]),
    )
    constraint = fc.regex("a+b") | fc.special_token("<call>") + fc.regex("b+")
    alphabet = [EOS, OPEN, CLOSE, CALL, *ids_of("abx")]
    reply, ids = start(constraint, 12, gate), []
    for _ in range(60):
        fresh = start(constraint, 12, gate)
        assert fresh.accept(ids)
        assert (options(reply), reply.is_complete) == (options(fresh), fresh.is_complete)
        if reply.is_complete or (ids and rng.random() < 0.15):
            count = rng.randint(1, len(ids))
            reply.rollback(count)
            del ids[-count:]
            continue
        usable = [token for token in alphabet if token in options(reply)]
        assert usable == [token for token in alphabet if reply.validate([token])]
        draft = [rng.choice(usable), *rng.choices(alphabet, k=2)]
        count = reply.validate(draft)
        if count < len(draft) and EOS not in draft[:count]:
            assert not reply.accept(draft)
        assert reply.accept(draft[:count])
        ids += draft[:count]
        assert len(ids) <= 12


def test_tokens_after_the_stop_token_are_counted_and_not_read():
    reply, draft = start(fc.regex("a")), [*ids_of("a"), EOS, *ids_of("zz")]
    assert reply.validate(draft) == 2
    assert reply.accept(draft)
    assert options(reply) == [EOS]
    reply.rollback(2)
    assert reply.is_complete
    reply.rollback(2)
    assert not reply.is_complete
    assert options(reply) == ids_of("a")


@pytest.mark.parametrize(
    ("ids", "logged"),
    [
        ([CLOSE, *ids_of("a.")], None),
        ([CLOSE, *ids_of("aaaaaaa.")], "answer"),
        ([*ids_of("xxx"), CLOSE, *ids_of("a.")], "reasoning"),
        ([*ids_of("xxx"), CLOSE, *ids_of("aaaa.")], "reasoning and the answer"),
    ],
)
def test_a_forced_ending_is_logged_once(ids, logged, caplog):
    reply = start(fc.regex(r"a+\."), 10, reasoning(), answer_tokens=5)
    assert reply.accept([*ids, EOS])
    reply.rollback(1)
    assert reply.accept([EOS])
    expected = [f"Request r1: max_tokens=10 forced the ending of the {logged}"] * bool(logged)
    assert [message.split(". ")[0] for message in caplog.messages] == expected


def test_a_late_limit_fails_the_reply_for_good(set_limits, caplog):
    reply = start(fc.grammar(AMBIGUOUS))
    set_limits(max_step_work=20_000)
    for _ in range(500):
        if options(reply) == [EOS] or not reply.accept(ids_of("a")):
            break
    assert isinstance(reply.error, fc.LimitError)
    assert options(reply) == [EOS]
    assert not reply.accept([EOS])
    assert not reply.is_complete
    assert [record.levelno for record in caplog.records] == [logging.ERROR]
    assert "Request r1 failed" in caplog.text


def test_a_parser_that_raises_fails_the_reply():
    reply = start(fc.regex("a"), 9, Reasoning((CLOSE,), lambda thoughts: 1 / 0))
    assert not reply.accept([OPEN])
    assert isinstance(reply.error, ZeroDivisionError)
    assert options(reply) == [EOS]


@pytest.mark.parametrize(
    ("seconds", "max_mask_ms", "masks"), [(0.02, 25, None), (0.325, 25, 7), (0.325, 0, None)]
)
def test_masks_that_stay_slow_fail_the_reply(seconds, max_mask_ms, masks, monkeypatch):
    reply = start(fc.regex("a+"), max_mask_ms=max_mask_ms)
    for _ in range(300):  # Quick masks earn no more than the first credit.
        mask(reply)
    monkeypatch.setattr(reply_module, "thread_time", itertools.count(0, seconds).__next__)
    assert next((count for count in range(1, 300) if options(reply) == [EOS]), None) == masks
    assert ("FSTCONSTRAIN_MAX_MASK_MS" in str(reply.error)) == bool(masks)
