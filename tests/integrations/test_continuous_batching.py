"""Constrained requests on a manager of the user's own, against plain `model.generate`."""

import re
from contextlib import contextmanager

import pytest
import torch
from support.limits import failing_after
from support.managers import count_restarts, small_cache
from transformers import GenerationConfig

import fstconstrain as fc
from fstconstrain.integrations.continuous_batching import ConstrainedRequests

SENTENCE = r"[a-z]+( [a-z]+)+\."
CASES = [
    ("One", fc.regex(SENTENCE), 12),
    ("A prompt that takes more than one pass to read, " * 2, fc.regex(r"\d{3}-\d{3}"), None),
    ("Two words", fc.json_schema({"type": "array", "items": {"type": "string"}}), 20),
    ("Free", None, 6),
    ("One", fc.regex(SENTENCE), 3),
    ("Three more words", bool, 9),
    ("And a last one", fc.regex(SENTENCE), 25),
]


@contextmanager
def running(model, cache=None, **options):
    config = GenerationConfig(**{"eos_token_id": 2, "do_sample": False, **options})
    with model.continuous_batching_context_manager(
        config, continuous_batching_config=cache or small_cache()
    ) as manager:
        yield manager


def finished(manager, count):
    results = {}
    while len(results) < count:
        if (result := manager.get_result(timeout=60)).is_finished():
            results[result.request_id] = result
    return results


def plainly(model, tokenizer, ids, constraint, budget):
    processors = []
    if constraint is not None:
        options = {"model": model, "max_new_tokens": budget}
        processors.append(fc.ConstraintLogitsProcessor(constraint, tokenizer, **options))
    sequences = model.generate(
        torch.tensor([ids]), logits_processor=processors, max_new_tokens=budget or 99
    )
    return sequences[0, len(ids) :].tolist()


@pytest.mark.parametrize("blocks", [64, 12], ids=["roomy", "cramped"])
def test_outputs_equal_those_of_greedy_generation(tiny_model, tokenizer, monkeypatch, blocks):
    cases = [(tokenizer.encode(prompt), *rest) for prompt, *rest in CASES]
    expected = [plainly(tiny_model, tokenizer, *case) for case in cases]
    restarts = count_restarts(monkeypatch)
    with running(tiny_model, small_cache(blocks, tokens_in_a_pass=16)) as manager:
        requests = ConstrainedRequests(manager, tokenizer)
        names = [
            manager.add_request(ids, max_new_tokens=budget)
            if constraint is None
            else requests.add(ids, constraint, max_new_tokens=budget, streaming=budget == 12)
            for ids, constraint, budget in cases
        ]
        results = finished(manager, len(names))
    assert [results[name].generated_tokens for name in names] == expected
    assert not any(result.error for result in results.values())
    assert any(restarts) == (blocks == 12)


def test_forks_are_sampled_apart_and_masked_before_top_k(tiny_model, tokenizer, caplog):
    options = {"do_sample": True, "top_k": 5, "num_return_sequences": 4, "max_new_tokens": 6}
    cache = small_cache(per_request_processors=True, seed=0)
    with running(tiny_model, cache, temperature=2.0, **options) as manager:
        requests = ConstrainedRequests(manager, tokenizer)
        name = requests.add(tokenizer.encode("Two words"), fc.regex(SENTENCE), temperature=3.0)
        results = finished(manager, 4).values()
    texts = {requests.vocabulary.decode(each.generated_tokens) for each in results}
    assert len(texts) == 4
    assert all(re.fullmatch(SENTENCE, text) for text in texts)
    assert f"Request {name}: the tokens ran out" in caplog.text


def test_a_request_that_meets_a_limit_fails_alone(tiny_model, tokenizer, caplog):
    with running(tiny_model) as manager:
        requests = ConstrainedRequests(manager, tokenizer)
        names = [
            requests.add([9], failing_after("3 and then")),
            requests.add([9], fc.regex(r"\d{9}"), max_new_tokens=9),
        ]
        failed, whole = map(finished(manager, 2).get, names)
    assert "max_step_work" in failed.error
    assert whole.error is None
    assert re.fullmatch(r"\d{9}", tokenizer.decode(whole.generated_tokens))
    assert "ran out" not in caplog.text


def test_bad_requests_raise_in_the_caller(tiny_model, tokenizer):
    with running(tiny_model) as manager:
        requests = ConstrainedRequests(manager, tokenizer)
        for ids, constraint, options, message in [
            ([9], fc.regex(r"\d{5}"), {"max_new_tokens": 2}, "needs 5 tokens"),
            ([9], r"\d", {}, "is not a constraint"),
            ([9], int, {"eos_token_id": 0}, "generation config"),
            ("text", int, {}, "the ids of one prompt"),
            ([[9]], int, {}, "the ids of one prompt"),
            ([], int, {}, "the ids of one prompt"),
        ]:
            with pytest.raises(fc.ConstraintError, match=message):
                requests.add(ids, constraint, **options)
    with pytest.raises(fc.ConstraintError, match="has stopped"):
        requests.add([9], int)
    with pytest.raises(fc.ConstraintError, match="expected a ContinuousBatchingManager"):
        ConstrainedRequests(tiny_model, tokenizer)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("use_async_batching", True, "asynchronous"),
        ("use_cuda_graph", (False, True), "CUDA graph"),
        ("default_compile_level", 1, "compiled step"),
    ],
)
def test_settings_that_would_skip_a_mask_are_refused(
    make_tiny_model, tokenizer, name, value, reason
):
    model = make_tiny_model(len(tokenizer), 2)
    manager = model.init_continuous_batching(continuous_batching_config=small_cache())
    # Without a GPU, transformers would turn these off.
    setattr(manager.continuous_batching_config, name, value)
    with pytest.raises(fc.ConstraintError, match=f"{reason}.*use_async_batching=False"):
        ConstrainedRequests(manager, tokenizer)
