import re

import pytest
import torch
from transformers import Gemma3ForCausalLM, Gemma3TextConfig, MambaConfig, MambaForCausalLM

import fstconstrain as fc

RECORD = r'\{"full_name": "[A-Z][a-z]{2}", "age_in_years": \d\d, "is_student": (true|false)\}'


@pytest.fixture
def count_passes():
    handles = []

    def watch(model):
        passes = []
        handles.append(model.register_forward_hook(lambda *_: passes.append(1)))
        return passes

    yield watch
    for handle in handles:
        handle.remove()


def unusual_model(name, vocab_size):
    torch.manual_seed(0)
    size = {"vocab_size": vocab_size, "hidden_size": 16, "num_hidden_layers": 1, "eos_token_id": 2}
    if name == "mamba":
        return MambaForCausalLM(MambaConfig(**size, initializer_range=0.3)).eval()
    config = Gemma3TextConfig(**size, intermediate_size=32, head_dim=8, sliding_window=3)
    return Gemma3ForCausalLM(config).eval()


def test_a_quarter_fewer_passes_than_tokens(model, tokenizer, count_passes):
    passes = count_passes(model)
    prompt = "Ada is a student of 36."
    output = fc.generate(
        model, tokenizer, prompt, fc.regex(RECORD), jump_forward=True, details=True
    )
    assert re.fullmatch(RECORD, output.value)
    assert list(output.token_ids) == tokenizer.encode(output.text)
    assert len(passes) <= 0.75 * len(output.token_ids)


@pytest.mark.parametrize("name", ["tiny", "static", "t5", "sliding", "mamba"])
def test_the_logits_after_a_jump_equal_those_of_a_whole_pass(
    tiny_model, tokenizer, load_model, load_tokenizer, name
):
    model = tiny_model
    if name == "t5":
        model, tokenizer = load_model(name), load_tokenizer(name)
    elif name in ("sliding", "mamba"):
        model = unusual_model(name, len(tokenizer))
    calls = []
    fc.generate(
        model,
        tokenizer,
        "Count.",
        fc.regex(r"first of all [1-5], and after that [1-5]"),
        jump_forward=True,
        logits_processor=[lambda *call: calls.append(call) or call[1]],
        cache_implementation="static" if name == "static" else None,
    )
    assert len(calls) >= 2
    prompt = tokenizer("Count.", return_tensors="pt").input_ids
    for ids, scores in calls:
        with torch.no_grad():
            whole = model(prompt, decoder_input_ids=ids) if name == "t5" else model(ids)
        torch.testing.assert_close(scores, whole.logits[:, -1], atol=1e-3, rtol=1e-3)


def test_single_steps_go_through_the_compiled_call(make_tiny_model, tokenizer):
    model, widths = make_tiny_model(len(tokenizer), tokenizer.eos_token_id), []

    def compiled(**inputs):
        widths.append(inputs["input_ids"].shape[1])
        return model(**inputs)

    model._valid_auto_compile_criteria = lambda *_: True
    model.get_compiled_call = lambda config: compiled
    fc.generate(model, tokenizer, "x", fc.regex(r"\d{3} and so on \d"), jump_forward=True)
    assert widths == [1, 1]


def test_a_batch_gives_what_each_prompt_gives_alone(tiny_model, tokenizer):
    prompts = ["x", "a much longer prompt", "y"]
    constraints = [fc.regex(RECORD), fc.regex(r"\d{3} and so on \d"), fc.regex("nothing to say")]
    options = {"jump_forward": True, "details": True}
    alone = fc.generate(tiny_model, tokenizer, prompts, constraints, batch_size=1, **options)
    assert fc.generate(tiny_model, tokenizer, prompts, constraints, **options) == alone
    assert all(output.complete for output in alone)


def test_sampling_under_the_tightest_budget(tiny_model, tokenizer):
    constraint = fc.regex(RECORD)
    with pytest.raises(fc.ConstraintError) as refusal:
        fc.generate(tiny_model, tokenizer, "x", constraint, max_new_tokens=1)
    needed = int(re.search(r"needs (\d+) tokens", str(refusal.value))[1])
    torch.manual_seed(0)
    options = {"do_sample": True, "num_return_sequences": 4, "max_new_tokens": needed}
    texts = fc.generate(tiny_model, tokenizer, "x", constraint, jump_forward=True, **options)
    assert [bool(re.fullmatch(RECORD, text)) for text in texts] == [True] * 4
