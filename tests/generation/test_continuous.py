"""`generate` through continuous batching, against its ordinary path."""

import re
import threading
from dataclasses import dataclass
from typing import Annotated

import pydantic
import pytest
import torch
import tqdm
from support.limits import failing_after
from support.managers import count_restarts, small_cache
from transformers import GenerationConfig, StoppingCriteriaList
from transformers.generation.continuous_batching import PagedAttentionCache

import fstconstrain as fc

pytestmark = pytest.mark.filterwarnings("ignore::fstconstrain.AnswerWarning")

PAGED = {"cache_implementation": "paged"}
SENTENCE = fc.regex(r"[a-z]+( [a-z]+)+\.")


@dataclass
class Person:
    name: str
    age: int


def assert_same(outputs, expected):
    assert outputs == expected
    for ours, theirs in zip(outputs, expected, strict=True):
        assert ours.value == theirs.value
        assert ours.logprob == pytest.approx(theirs.logprob, abs=1e-2)
        assert [each[:2] for each in ours.overruled] == [each[:2] for each in theirs.overruled]


@pytest.mark.parametrize(
    ("blocks", "options"),
    [
        (12, {"max_new_tokens": 14}),
        (64, {"max_new_tokens": [3, 9, 14, 14, 3, 9], "batch_size": 2}),
        (64, {"max_length": 28, "heal": False, "heed_stop": False}),
    ],
    ids=["a cramped cache", "a budget each", "max_length"],
)
def test_outputs_are_those_of_the_ordinary_path(
    tiny_model, tokenizer, monkeypatch, blocks, options
):
    prompts = ["It is ", "A prompt that takes more than one pass, " * 2, "x", "So: ", "It is ", "é"]
    reasoned = fc.after("\nAnswer: ", fc.regex(r"\d+"))
    constraints = [SENTENCE, fc.regex(r"\d{1,3}"), Person, reasoned, SENTENCE, list[str]]
    arguments = tiny_model, tokenizer, prompts, constraints
    options = {**options, "chat_template": False, "details": True}
    expected = fc.generate(*arguments, **{**options, "batch_size": 1})
    assert {output.budget_forced for output in expected} == {False, True}
    restarts, config = count_restarts(monkeypatch), small_cache(blocks, tokens_in_a_pass=16)
    assert_same(fc.generate(*arguments, continuous_batching_config=config, **options), expected)
    assert any(restarts) == (blocks == 12)


def test_canonical_splits(tiny_model, tokenizer):
    text = "the quickest of brown foxes"
    options = {"canonical": True, "details": True, **PAGED}
    output = fc.generate(tiny_model, tokenizer, "a", fc.regex(text), **options)
    assert list(output.token_ids) == tokenizer.encode(text)


def test_a_real_model_with_the_defaults(model, tokenizer):
    prompts = ["Ada is 36. Give the name and age as JSON.", "What is the capital of France?"]
    arguments = model, tokenizer, prompts, [Person, fc.choice(["paris", "rome"])]
    outputs = fc.generate(*arguments, details=True, **PAGED)
    assert outputs[0].value == Person("Ada", 36)
    assert outputs[1].overruled
    assert_same(outputs, fc.generate(*arguments, details=True))


def test_a_budget_for_each_prompt_in_ordinary_batches(tiny_model, tokenizer):
    prompts, budgets = ["a", "b", "c", "d"], [3, 8, 3, 5]
    options = {"details": True, "chat_template": False}
    outputs = fc.generate(
        tiny_model, tokenizer, prompts, SENTENCE, max_new_tokens=budgets, **options
    )
    assert [len(output.token_ids) for output in outputs] == budgets
    assert outputs[3] == fc.generate(
        tiny_model, tokenizer, "d", SENTENCE, max_new_tokens=5, **options
    )


def test_samples_differ_and_follow_the_seed(tiny_model, tokenizer):
    config = GenerationConfig(do_sample=True, top_k=5, temperature=3.0, num_return_sequences=3)

    def sampled():
        torch.manual_seed(0)
        options = {"generation_config": config, "max_new_tokens": 6, **PAGED}
        return fc.generate(tiny_model, tokenizer, "a", SENTENCE, **options)

    texts = sampled()
    assert len(set(texts)) == 3
    assert all(map(SENTENCE.matches, texts))
    assert sampled() == texts


@pytest.mark.parametrize(
    ("prompt", "constraint", "message"),
    [("b", failing_after("3 and then"), "max_step_work"), ("long " * 60, int, "batching gave up")],
    ids=["a limit", "too long for the cache"],
)
def test_a_failure_costs_only_its_own_request(tiny_model, tokenizer, prompt, constraint, message):
    if constraint is int and not hasattr(PagedAttentionCache, "can_hold_request"):
        pytest.skip("this transformers stops its manager instead")
    digits = fc.regex(r"\d\d")
    first, failed, last = fc.generate(
        *(tiny_model, tokenizer, ["a", prompt, "c"], [digits, constraint, digits]),
        continuous_batching_config=small_cache(12),
        chat_template=False,
        on_error="return",
    )
    assert re.fullmatch(r"\d{4}", first + last)
    assert isinstance(failed, fc.ConstraintError)
    assert message in str(failed)


def test_a_rejected_output_is_tried_again(tiny_model, tokenizer):
    seen = []

    def second_time(value):
        seen.append(value)
        assert len(seen) > 1
        return "accepted"

    kind = pydantic.TypeAdapter(Annotated[bool, pydantic.AfterValidator(second_time)])
    assert fc.generate(tiny_model, tokenizer, "a", kind, on_error="retry", **PAGED) == "accepted"


def test_the_model_is_left_as_it_was_even_if_it_raises(make_tiny_model, tokenizer):
    model, threads = make_tiny_model(len(tokenizer), 2).train(), set(threading.enumerate())
    model.set_attn_implementation("eager")
    passes = []

    def fail_in_mid_output(*_):
        passes.append(None)
        if len(passes) == 4:
            raise MemoryError("out of memory")

    model.register_forward_hook(fail_in_mid_output)
    with pytest.raises(MemoryError, match="out of memory"):
        fc.generate(model, tokenizer, "a", fc.regex(r"\d{9}"), progress=False, **PAGED)
    assert all(module.training for module in model.modules())
    assert model.config._attn_implementation == "eager"
    # The first progress bar of a process starts a monitor, which stays.
    left = [each for each in threading.enumerate() if not isinstance(each, tqdm.TMonitor)]
    assert set(left) <= threads


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_beams": 2}, "num_beams; drop it"),
        ({"jump_forward": True}, "jump_forward; drop it"),
        ({"particles": 2}, "particles; drop it"),
        ({"prompt_lookup_num_tokens": 3}, "prompt_lookup_num_tokens"),
        ({"min_new_tokens": 3}, "min_new_tokens"),
        ({"stop_strings": "."}, "stop_strings"),
        ({"logits_processor": [print]}, "logits_processor"),
        ({"stopping_criteria": StoppingCriteriaList([print])}, "stopping_criteria"),
        ({"streamer": object()}, "streamer"),
        ({"generation_config": GenerationConfig(repetition_penalty=1.1)}, "repetition_penalty=1.0"),
        ({"continuous_batching_config": small_cache(use_async_batching=True)}, "asynchronous"),
        ({"continuous_batching_config": small_cache(use_cuda_graph=True)}, "CUDA graph"),
        ({"continuous_batching_config": {}}, "must be a ContinuousBatchingConfig"),
        ({"max_new_tokens": [5, 5]}, "2 budgets for 1 prompts"),
        ({"max_new_tokens": [0]}, "at least 1"),
        ({"max_new_tokens": [1]}, "needs 3 tokens"),
    ],
)
def test_what_it_cannot_honour_is_refused(tiny_model, tokenizer, options, message):
    with pytest.raises(fc.ConstraintError, match=message):
        fc.generate(tiny_model, tokenizer, ["a"], SENTENCE, **PAGED, **options)


def test_an_encoder_is_refused(load_model, load_tokenizer):
    with pytest.raises(fc.ConstraintError, match="decoder-only"):
        fc.generate(load_model("t5"), load_tokenizer("t5"), "a", SENTENCE, **PAGED)
