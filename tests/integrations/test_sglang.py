"""The back end under SGLang's real grammar manager and mask stage, with no scheduler."""

import argparse
import contextlib
import importlib.abc
import importlib.machinery
import importlib.util
import json
import random
import re
import sys
from types import SimpleNamespace
from unittest import mock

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

if importlib.util.find_spec("sglang") is None:
    pytest.skip("needs SGLang", allow_module_level=True)

import torch
from transformers import AutoTokenizer
from transformers.utils import is_torchvision_available


class NoTorchvision(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """SGLang imports torchvision, which needs a build of torch to match. No test calls it."""

    def find_spec(self, name, path, target=None):
        is_ours = name.partition(".")[0] == "torchvision"
        return importlib.machinery.ModuleSpec(name, self, is_package=True) if is_ours else None

    def create_module(self, spec):
        return mock.MagicMock(__path__=[])

    def exec_module(self, module):
        pass


if not is_torchvision_available():
    sys.meta_path.append(NoTorchvision())

from sglang.srt.constrained.grammar_manager import GrammarManager  # noqa: E402
from sglang.srt.entrypoints.openai.protocol import Tool  # noqa: E402
from sglang.srt.function_call.function_call_parser import FunctionCallParser  # noqa: E402
from sglang.srt.plugins import load_plugins  # noqa: E402
from sglang.srt.runtime_context import get_context, get_parallel  # noqa: E402
from sglang.srt.sampling.grammar_mask import build_grammar_mask, traverse_tree  # noqa: E402
from sglang.srt.sampling.sampling_params import SamplingParams  # noqa: E402
from sglang.srt.server_args import ServerArgs  # noqa: E402

SIZE = 49152
EOS, THINK, END_THINK, CALL = 2, 3, 4, 5
JSON = {"json_schema": json.dumps(PERSON)}


class Request:
    """What the manager uses of SGLang's `Req`, which cannot be imported without GPU kernels."""

    rid, origin_input_ids, owner_list, grammar, refusal = "r1", (1,), None, None, None

    def __init__(self, require_reasoning, params):
        self.require_reasoning, self.sampling_params = require_reasoning, params
        self.grammar_wait_ct = 0

    def set_finish_with_abort(self, message):
        self.grammar, self.refusal = None, message

    def finished(self):
        return self.refusal is not None


@pytest.fixture(scope="module")
def tokenizer(load_tokenizer, tmp_path_factory):
    folder = save_reasoning_tokenizer(load_tokenizer("smol"), tmp_path_factory.mktemp("tokenizer"))
    return AutoTokenizer.from_pretrained(folder)


@pytest.fixture
def serve(tokenizer, set_limits):
    """Make a manager as the scheduler does, under these arguments of the server."""
    load_plugins()

    def make(**arguments):
        given = get_context().override_server_args(grammar_backend="fstconstrain", **arguments)
        group = SimpleNamespace(world_size=1, first_rank=0, is_first_rank=True)
        scheduler = SimpleNamespace(
            server_args=stack.enter_context(given),
            tokenizer=tokenizer,
            model_config=SimpleNamespace(vocab_size=SIZE, hf_eos_token_id={EOS}, think_end_ids=[4]),
            dp_tp_cpu_group=None,
            dp_tp_group=group,
            pp_group=None,
        )
        stack.enter_context(get_parallel().override(pp_rank=0))
        return GrammarManager(scheduler)

    with contextlib.ExitStack() as stack:
        yield make


def admit(manager, max_new_tokens=200, reasons=False, **constraint):
    request = Request(reasons, SamplingParams(max_new_tokens=max_new_tokens, **constraint))
    if manager.process_req_with_grammar(request):
        while request not in manager.get_ready_grammar_requests():
            pass
        manager.grammar_queue = type(manager.grammar_queue)(manager.grammar_queue.kind, abort=None)
    return request


def mask(request):
    return build_grammar_mask([request.grammar], vocab_size=SIZE, device="cpu").vocab_mask[0]


def finish(request, *tokens, seed=0):
    """Return the ids before the stop token, which must come in time."""
    rng, ids = random.Random(seed), []
    while not request.grammar.is_terminated():
        assert len(ids) < request.sampling_params.max_new_tokens
        is_given = len(ids) < len(tokens)
        ids.append(tokens[len(ids)] if is_given else ramble(mask(request), rng, range(2, 6)))
        assert ids[-1] in allowed(mask(request))
        request.grammar.accept_token(ids[-1])
    return ids[:-1]


def lets_through(request, tokenizer, text):
    return request.grammar.copy().try_accept_tokens([*tokenizer.encode(text), EOS])


def test_the_command_line_offers_the_back_end():
    load_plugins()
    ServerArgs.add_cli_args(parser := argparse.ArgumentParser())
    arguments = parser.parse_args(["--model-path", "dummy", "--grammar-backend", "fstconstrain"])
    assert arguments.grammar_backend == "fstconstrain"


def test_every_kind_of_request_ends_valid_in_time(serve, tokenizer):
    manager = serve()
    for constraint, check in [
        (JSON, valid_json),
        ({"json_schema": "$$ANY$$"}, lambda text: [json.loads(text)]),
        ({"regex": r"\d+ apples"}, re.compile(r"\d+ apples").fullmatch),
        ({"ebnf": 'root ::= "(" [a-z]+ ")"'}, re.compile(r"\([a-z]+\)").fullmatch),
    ]:
        for max_new_tokens in 30, 13:  # The second is served from SGLang's cache.
            request = admit(manager, max_new_tokens, **constraint)
            assert request.grammar.grammar_stats.is_cache_hit == (max_new_tokens == 13)
            assert check(tokenizer.decode(finish(request)))


def test_a_bad_request_is_aborted_with_the_reason(serve):
    manager = serve()
    for _ in range(2):
        assert "#/pattern" in admit(manager, json_schema='{"pattern": "(.)\\\\1"}').refusal
        assert "max_tokens=4 is too small" in admit(manager, 4, **JSON).refusal
    assert admit(manager, **JSON).refusal is None


def test_logits_are_masked_row_by_row(serve, tokenizer):
    grammars = [None, admit(serve(), regex="a").grammar]
    logits = torch.zeros(2, SIZE, dtype=torch.bfloat16)
    build_grammar_mask(grammars, vocab_size=SIZE, device="cpu").apply(logits)
    assert logits[0].isfinite().all()
    assert logits[1].isfinite().nonzero()[:, 0].tolist() == tokenizer.encode("a")


def test_a_stop_token_comes_only_after_a_valid_output(serve, tokenizer):
    (stop,) = tokenizer.encode("}")
    ids = finish(admit(serve(), 16, stop_token_ids=[stop], **JSON))
    assert stop not in ids
    valid_json(tokenizer.decode(ids))


@pytest.mark.parametrize("reasons", [False, True])
def test_each_row_of_a_tree_of_drafts_is_the_mask_after_its_path(serve, tokenizer, reasons):
    manager = serve(reasoning_parser="qwen3")
    a, b, x = (tokenizer.convert_tokens_to_ids(text) for text in "abx")
    lead = [END_THINK] * reasons
    paths = [[], [x], *[lead] * reasons, [*lead, a], [*lead, a, a], [*lead, a, b], [*lead, b]]

    def first(wanted):
        return next((at for at, path in enumerate(paths) if path and wanted(at, path)), -1)

    children = [first(lambda _, path, own=own: path[:-1] == own) for own in paths]
    siblings = [
        first(lambda at, path, own=own: at > paths.index(own) > 0 and path[:-1] == own[:-1])
        for own in paths
    ]
    tokens = [path[-1] if path else 0 for path in paths]
    request = admit(manager, 8, reasons, regex="a+b")
    rows = request.grammar.allocate_vocab_mask(SIZE, len(paths), "cpu")
    traverse_tree(*map(torch.tensor, (children, siblings, tokens)), request.grammar, rows, SIZE)
    assert torch.equal(mask(request), rows[0])
    refused = []
    for path, row in zip(paths, rows, strict=True):
        twin = admit(manager, 8, reasons, regex="a+b")
        try:
            for token in path:
                twin.grammar.accept_token(token)
        except ValueError:
            refused.append(path)
        else:
            assert torch.equal(row, mask(twin))
    assert refused == [[x]] * (not reasons) + [[*lead, b]]


@pytest.mark.parametrize("strict", [False, True])
def test_reasoning_is_free_counted_and_ended_in_time(serve, tokenizer, strict):
    manager = serve(reasoning_parser="qwen3", enable_strict_thinking=strict)
    request = admit(manager, 60, True, **JSON)
    assert SIZE - 9 < len(allowed(mask(request))) < SIZE
    assert {EOS, CALL}.isdisjoint(allowed(mask(request)))
    ids = finish(request)
    assert 20 < ids.index(END_THINK) < 45
    valid_json(tokenizer.decode(ids[ids.index(END_THINK) + 1 :]))
    assert len(finish(admit(manager, 10, True, regex=r"\d+"), 100, END_THINK)) == 9
    valid_json(tokenizer.decode(finish(admit(manager, 20, False, **JSON))))


def test_sglangs_own_bound_on_thinking_holds(serve):
    manager = serve(reasoning_parser="qwen3", enable_strict_thinking=True)
    bound = {"custom_params": {"thinking_budget": 3}}
    assert finish(admit(manager, 60, True, **bound, **JSON)).index(END_THINK) == 3
    free = admit(manager, 60, True, **bound)
    for token in 100, 101, 102:
        free.grammar.accept_token(token)
    assert allowed(mask(free)).tolist() == [END_THINK]


def test_without_the_guarantee_the_gate_is_sglangs_own(serve, tokenizer, monkeypatch):
    monkeypatch.setenv("FSTCONSTRAIN_BUDGET", "0")
    request = admit(serve(reasoning_parser="deepseek-r1"), 2, True, regex="a b c")
    assert len(allowed(mask(request))) == SIZE
    for token in 100, END_THINK, *tokenizer.encode("a b c"):
        request.grammar.accept_token(token)
    assert allowed(mask(request)).tolist() == [EOS]


@pytest.mark.parametrize("parser", ["qwen", "hermes"])
def test_a_call_has_valid_arguments_and_may_end_the_reasoning(serve, tokenizer, parser):
    tools = [Tool(**{**tool, "function": {**tool["function"], "strict": True}}) for tool in TOOLS]
    manager = serve(reasoning_parser="qwen3")
    kind, tag = FunctionCallParser(tools, parser).get_structure_constraint("required")
    request = admit(manager, 70, True, **{kind: tag.model_dump_json(by_alias=True)})
    text = tokenizer.decode(finish(request, 100, CALL)[1:])
    body = re.match(r"<tool_call>(.*?)</tool_call>", text, re.DOTALL)[1]
    valid_json(json.dumps(json.loads(body)["arguments"]), WEATHER)


def test_sglangs_options_for_whitespace_hold(serve, tokenizer):
    text = '{"name": "", "age": 1}'
    compact = admit(serve(constrained_json_disable_any_whitespace=True), **JSON)
    assert lets_through(compact, tokenizer, text.replace(" ", ""))
    assert not lets_through(compact, tokenizer, text)
    single = admit(serve(constrained_json_max_whitespace_cnt=1), **JSON)
    assert lets_through(single, tokenizer, text)
    assert not lets_through(single, tokenizer, text.replace(" ", "  "))
    with pytest.raises(fc.ConstraintError, match="FSTCONSTRAIN_WHITESPACE"):
        serve(constrained_json_whitespace_pattern=" ")


def test_a_request_that_meets_a_limit_later_fails_with_it(serve, tokenizer, set_limits):
    request, (word,) = admit(serve(), 999, ebnf=AMBIGUOUS), tokenizer.encode("the")
    set_limits(max_step_work=200_000)

    def write():
        for _ in range(900):
            assert word in allowed(mask(request))
            request.grammar.accept_token(word)

    with pytest.raises(ValueError, match="max_step_work"):
        write()
    assert not request.grammar.is_terminated()
