import pickle
import warnings

import pytest
import torch
from support.scripted import Script
from transformers import GPT2Config, GPT2LMHeadModel, TextIteratorStreamer

import fstconstrain as fc

WORD = fc.regex("[A-Za-z]+")
PROMPTS = ["The capital of France is ", "The opposite of hot is ", "Roses are red, violets are bl"]
ANSWERS = ["Paris", "cold", "ue"]
PLAIN = {"chat_template": False, "max_new_tokens": 4}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"num_beams": 2},
        {"jump_forward": True},
        {"prompt_lookup_num_tokens": 2},
        {"assistant_model": "tiny"},
        {"max_new_tokens": 1},
        {"do_sample": True, "top_k": 1},
        {"stop_strings": [" ", "."]},
    ],
    ids=lambda options: next(iter(options), "greedy"),
)
def test_a_real_model_answers_across_the_boundary(model, tiny_model, tokenizer, options):
    options = {name: tiny_model if value == "tiny" else value for name, value in options.items()}
    outputs = fc.generate(model, tokenizer, PROMPTS, WORD, details=True, **{**PLAIN, **options})
    assert [output.value for output in outputs] == ANSWERS
    assert [tokenizer.decode(output.token_ids) for output in outputs] == ANSWERS
    assert not any(output.budget_forced for output in outputs)


def test_the_switch_gives_the_plain_masks_without_a_warning(model, tokenizer):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "a prompt ends in a space")
        text = fc.generate(model, tokenizer, PROMPTS[0], WORD, heal=False, **PLAIN)
    assert text != "Paris"


@pytest.mark.parametrize("options", [{}, {"jump_forward": True}, {"prompt_lookup_num_tokens": 2}])
def test_a_streamer_sees_the_whole_prompt_and_the_bare_output(model, tokenizer, options):
    for skip_prompt, expected in (True, "Paris"), (False, "The capital of France is Paris"):
        streamer = TextIteratorStreamer(tokenizer, skip_prompt, 9, skip_special_tokens=True)
        fc.generate(model, tokenizer, PROMPTS[0], WORD, streamer=streamer, **PLAIN, **options)
        assert "".join(streamer) == expected


def test_rewriting_the_prompt_stops_nothing_and_spends_no_budget(tiny_model, tokenizer):
    script = Script(tokenizer, {"a": "\n", "\n": "b", "b": "c", "c": "d"})
    options = {**PLAIN, "logits_processor": [script], "max_new_tokens": 3, "details": True}
    output = fc.generate(
        tiny_model, tokenizer, "x a\n", fc.regex(r"\s*[a-z]+"), stop_strings="\n", **options
    )
    assert (output.text, len(output.token_ids), output.budget_forced) == ("bcd", 3, False)


def test_a_special_token_is_never_crossed(tiny_model, tokenizer):
    seen = []
    options = {**PLAIN, "logits_processor": [lambda ids, scores: seen.append(ids) or scores]}
    for prompt, kept in ("a <|im_start|>", "a <|im_start|>"), ("a<|im_start|> ", "a<|im_start|>"):
        seen.clear()
        fc.generate(tiny_model, tokenizer, prompt, fc.regex("[ -~]+"), **options)
        assert tokenizer.decode(seen[0][0]) == kept


@pytest.mark.parametrize("name", ["mistral", "t5", "gemma3", "llama3"])
@pytest.mark.parametrize("prompt", ["The city is", "The city is "])
def test_a_tokenizer_that_strips_a_space(make_tiny_model, load_tokenizer, name, prompt):
    tokenizer = load_tokenizer(name)
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    wanted = tokenizer.encode("The city is Paris", add_special_tokens=False)

    def prefer(ids, scores):
        count = sum(vocabulary.tokens[token] is not None for token in ids[0].tolist())
        best = wanted[count] if count < len(wanted) else tokenizer.eos_token_id
        return torch.zeros_like(scores).index_fill(1, torch.tensor([best]), 30)

    if name == "t5":  # Its encoding ends in EOS, so the ids go through the bare processor.
        ids = tokenizer.encode(prompt.strip(), add_special_tokens=False)
        ids += [tokenizer.convert_tokens_to_ids("▁")] * prompt.endswith(" ")
    else:
        ids = tokenizer.encode(prompt)
    model = make_tiny_model(len(tokenizer), tokenizer.eos_token_id)
    strips = vocabulary.start.opens_text
    constraint = WORD if strips or prompt.endswith(" ") else fc.regex(" [A-Za-z]+")
    processor = fc.ConstraintLogitsProcessor(constraint, tokenizer, model=model)
    inputs, processor = processor.heal({"input_ids": torch.tensor([ids])})
    sequences = model.generate(**inputs, logits_processor=[prefer, processor], max_new_tokens=6)
    assert processor.outputs(sequences)[0].value == ("Paris" if constraint is WORD else " Paris")


def test_the_bare_processor_heals_a_padded_batch(model, tokenizer):
    plain = fc.ConstraintLogitsProcessor(WORD, tokenizer, model=model, max_new_tokens=1)
    given = tokenizer([*PROMPTS, "Write a word<|im_start|>"], return_tensors="pt", padding=True)
    inputs, healed = plain.heal(given)
    assert (given.attention_mask.sum(1) - inputs["attention_mask"].sum(1)).tolist() == [1, 1, 1, 0]
    healed = pickle.loads(pickle.dumps(healed))
    with warnings.catch_warnings(action="error", category=fc.AnswerWarning):
        sequences = model.generate(
            **inputs, logits_processor=[healed], max_new_tokens=healed.max_new_tokens
        )
    assert [output.value for output in healed.outputs(sequences)][:3] == ANSWERS
    assert tokenizer.decode(sequences[0], skip_special_tokens=True) == f"{PROMPTS[0]}Paris"
    assert plain.max_new_tokens == 1
    with pytest.raises(fc.ConstraintError, match="not healed"):
        healed.heal(given)
    with pytest.raises(fc.ConstraintError, match="padded on the right"):
        plain.heal(tokenizer(["a", "b c"], return_tensors="pt", padding=True, padding_side="right"))
    with pytest.raises(fc.ConstraintError, match="return_tensors"):
        plain.heal(tokenizer("a"))


@pytest.mark.parametrize(
    ("prompt", "pattern", "count"),
    [("It is ", "[a-z]+", 1), ("It is ", r"\d+", 0), ("It i", "s", 0)],
)
def test_the_bare_processor_warns_once_of_a_space_that_hurts(
    tiny_model, tokenizer, prompt, pattern, count
):
    processor = fc.ConstraintLogitsProcessor(fc.regex(pattern), tokenizer, model=tiny_model)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for start in "", "So. ":
            inputs = tokenizer([start + prompt] * 2, return_tensors="pt")
            tiny_model.generate(**inputs, logits_processor=[processor], max_new_tokens=3)
    assert [each.category for each in caught] == [fc.AnswerWarning] * count


@pytest.mark.parametrize("options", [{"max_new_tokens": 4}, {"max_length": 32}, {}])
@pytest.mark.parametrize("length", [27, 28, 29])
def test_a_batch_at_the_end_of_the_context(tokenizer, options, length):
    size = {"n_positions": 32, "n_embd": 8, "n_layer": 1, "n_head": 1}
    model = GPT2LMHeadModel(GPT2Config(vocab_size=len(tokenizer), **size, eos_token_id=2)).eval()
    script = Script(tokenizer, {"o": " ", "a": "x", " ": "x", "x": "x"})
    options = {**options, "logits_processor": [script], "chat_template": False}
    with pytest.warns(fc.BudgetWarning):
        texts = fc.generate(model, tokenizer, [" a" * length, "Hello "], fc.regex("x+"), **options)
    assert texts == ["x" * options.get("max_new_tokens", 32 - length)] * 2


def test_stopping_rules_and_a_least_length_count_from_the_whole_prompt(model, tokenizer):
    prompts, seen = [PROMPTS[0], "One, two, three,"], []
    width, phrase = max(map(len, tokenizer(prompts).input_ids)), fc.regex("[A-Za-z ,.]+")

    def at_two_tokens(ids, scores):
        seen.append(tokenizer.decode(ids[0, :width]))
        return torch.full((len(ids),), ids.shape[1] == width + 2)

    texts = fc.generate(
        model, tokenizer, prompts, phrase, stopping_criteria=[at_two_tokens], **PLAIN
    )
    assert (texts, set(seen)) == (["Paris.", " four,"], {PROMPTS[0]})
    assert (
        fc.generate(model, tokenizer, PROMPTS[0], phrase, stop_strings="Paris", **PLAIN) == "Paris"
    )
    assert fc.generate(model, tokenizer, PROMPTS[0], WORD, min_new_tokens=1, **PLAIN) == "Paris"
    options = {**PLAIN, "min_new_tokens": 2, "details": True}
    outputs = fc.generate(model, tokenizer, [PROMPTS[0], "It was 19"], fc.regex(r"\w+"), **options)
    assert min(len(output.token_ids) for output in outputs) == 2


def test_options_for_the_first_token_reach_it(tiny_model, tokenizer):
    script = Script(tokenizer, {"s": " ", " ": "a"})
    options = {**PLAIN, "begin_suppress_tokens": tokenizer.encode("a")}
    add = [lambda ids, scores: scores + script(ids, scores) * 9]
    assert (
        fc.generate(
            tiny_model, tokenizer, "It is ", fc.regex("[ab]"), logits_processor=add, **options
        )
        == "b"
    )


@pytest.mark.parametrize(
    ("prompt", "pattern", "whole"),
    [("It is", " (Paris|Rome)", " Rome"), ("It is Ro", "[a-z]+", "me")],
)
def test_a_stripping_tokenizer_goes_on_from_its_prompt(
    make_tiny_model, load_tokenizer, prompt, pattern, whole
):
    tokenizer = load_tokenizer("mistral")
    model = make_tiny_model(len(tokenizer), tokenizer.eos_token_id)
    options = {**PLAIN, "logits_processor": [Script(tokenizer, {"is": "Rome"})]}
    streamer = TextIteratorStreamer(tokenizer, timeout=9, skip_special_tokens=True)
    assert (
        fc.generate(model, tokenizer, prompt, fc.regex(pattern), streamer=streamer, **options)
        == whole
    )
    assert "".join(streamer) == "It is Rome"
    assert list(fc.stream(model, tokenizer, prompt, fc.regex(pattern), **options)) == [whole]
