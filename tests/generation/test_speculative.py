import copy
import re
from collections import Counter

import pytest
import torch

import fstconstrain as fc
from fstconstrain.generation._steps import rows_of

PATTERN = r"[a-z]{3,6}: \d\d(, \d\d)?"
PROMPT = "ages: 12, 34; ages: 12, 34; "


def run(model, tokenizer, processor, /, **options):
    inputs = tokenizer(PROMPT, return_tensors="pt")
    budget = processor.max_new_tokens or 20
    output = model.generate(
        **inputs, logits_processor=[processor], max_new_tokens=budget, **options
    )
    text = tokenizer.decode(output[0, inputs.input_ids.shape[1] :], skip_special_tokens=True)
    assert re.fullmatch(PATTERN, text, re.ASCII)
    return text


def make(model, tokenizer, **options):
    torch.manual_seed(0)
    return fc.ConstraintLogitsProcessor(fc.regex(PATTERN), tokenizer, model=model, **options)


@pytest.fixture(scope="module")
def draft(tiny_model):
    """A draft that is often wrong and never gives up early, so that there is much to rewind."""
    model = copy.deepcopy(tiny_model)
    model.generation_config.update(assistant_confidence_threshold=0, num_assistant_tokens=4)
    return model


@pytest.mark.parametrize("budget", [None, 6])
def test_greedy_output_equals_that_of_the_target_alone(model, tokenizer, draft, budget):
    processor = make(model, tokenizer, max_new_tokens=budget)
    alone = run(model, tokenizer, processor)
    assert run(model, tokenizer, processor, assistant_model=draft) == alone
    assert run(model, tokenizer, processor, assistant_model=model) == alone
    assert run(model, tokenizer, processor, prompt_lookup_num_tokens=4) == alone


def test_speculative_sampling(model, tokenizer, draft):
    run(model, tokenizer, make(model, tokenizer), assistant_model=draft, do_sample=True)


def test_each_mask_is_computed_once_for_draft_and_target(
    make_tiny_model, tokenizer, draft, monkeypatch
):
    target = make_tiny_model(len(tokenizer), tokenizer.eos_token_id, seed=1)
    used, computed = Counter(), []
    compiled_row = fc.CompiledConstraint.row
    processor = make(target, tokenizer)
    monkeypatch.setattr(
        "fstconstrain.generation.processor.rows_of",
        lambda steps: used.update(steps) or rows_of(steps),
    )
    monkeypatch.setattr(
        fc.CompiledConstraint, "row", lambda *args: computed.append(1) or compiled_row(*args)
    )
    run(target, tokenizer, processor, assistant_model=draft)
    assert len(computed) == sum(step.guide is not None for step in used)
    assert used.total() > 1.5 * len(computed)


@pytest.mark.parametrize("do_sample", [False, True])
@pytest.mark.parametrize("budget", [None, 6])
def test_an_assistant_with_another_tokenizer(
    model, tokenizer, load_tokenizer, make_tiny_model, do_sample, budget
):
    # Sampling cuts down the assistant's output layer for good, and remembers it by the tokenizer.
    foreign = copy.copy(load_tokenizer("gpt2"))
    assistant = make_tiny_model(len(foreign), foreign.eos_token_id)
    options = {"assistant_model": assistant, "assistant_tokenizer": foreign, "tokenizer": tokenizer}
    processor = make(model, tokenizer, assistant_tokenizer=foreign, max_new_tokens=budget)
    text = run(model, tokenizer, processor, do_sample=do_sample, **options)
    assert do_sample or text == run(model, tokenizer, processor)


def test_an_undeclared_assistant_raises(tiny_model, tokenizer, load_tokenizer, make_tiny_model):
    foreign = load_tokenizer("gpt2")
    assistant = make_tiny_model(len(foreign), foreign.eos_token_id)
    options = {"assistant_model": assistant, "assistant_tokenizer": foreign, "tokenizer": tokenizer}
    with pytest.raises(fc.ConstraintError, match="assistant_tokenizer="):
        run(tiny_model, tokenizer, make(tiny_model, tokenizer), **options)
