import dataclasses
import re

import pytest
import torch
from transformers import GenerationConfig, TextIteratorStreamer

import fstconstrain as fc
from fstconstrain.generation import api

DIGITS = fc.regex(r"\d\d")
CHAT = [{"role": "system", "content": "Be brief."}, {"role": "user", "content": "Your age?"}]


@dataclasses.dataclass
class Capital:
    city: str


class Prompts:
    """A logits processor that records the prompts of the first call."""

    seen = None

    def __call__(self, input_ids, scores):
        self.seen = self.seen or input_ids.tolist()
        return scores


def test_a_type_gives_an_instance(model, tokenizer):
    prompt = "Name the capital of France, as JSON."
    assert fc.generate(model, tokenizer, prompt, Capital, max_new_tokens=12) == Capital("Paris")


def test_one_prompt_gives_a_value_and_a_list_gives_a_list(tiny_model, tokenizer):
    prompts = ["Your age?", CHAT, "A longer question, so that others are padded: your age?"]
    singles = [fc.generate(tiny_model, tokenizer, prompt, DIGITS) for prompt in prompts]
    assert all(re.fullmatch(r"\d\d", value) for value in singles)
    assert fc.generate(tiny_model, tokenizer, prompts, DIGITS) == singles
    assert fc.generate(tiny_model, tokenizer, iter(prompts), DIGITS, batch_size=2) == singles
    assert fc.generate(tiny_model, tokenizer, prompts[:1], DIGITS) == singles[:1]
    assert fc.generate(tiny_model, tokenizer, [], DIGITS) == []


def test_one_constraint_per_prompt_with_several_sequences_each(tiny_model, tokenizer):
    constraints = [fc.choice(["a"]), bool, {"const": [1]}]
    options = {"do_sample": True, "num_return_sequences": 2, "batch_size": 2}
    texts, flags, lists = fc.generate(tiny_model, tokenizer, ["x"] * 3, constraints, **options)
    assert (texts, list(map(type, flags)), lists) == (["a", "a"], [bool, bool], [[1], [1]])


@pytest.mark.parametrize(
    ("template", "ending"),
    [
        (True, "<|im_start|>user\nHi<|im_end|>\n<|im_start|>assistant\n"),
        ({"add_generation_prompt": False}, "Hi<|im_end|>\n"),
        (False, "Hi"),
    ],
)
def test_the_chat_template(tiny_model, tokenizer, template, ending):
    prompts = Prompts()
    fc.generate(
        tiny_model, tokenizer, "Hi", DIGITS, chat_template=template, logits_processor=[prompts]
    )
    assert tokenizer.decode(prompts.seen[0]).endswith(ending)


def test_a_tokenizer_without_template_or_padding_is_left_alone(make_tiny_model, load_tokenizer):
    tokenizer = load_tokenizer("gpt2")
    model, prompts = make_tiny_model(len(tokenizer), None), Prompts()
    fc.generate(model, tokenizer, ["", "a b"], DIGITS, logits_processor=[prompts])
    assert tokenizer.batch_decode(prompts.seen) == ["<|endoftext|>" * 2, "a b"]
    assert tokenizer.pad_token is None
    with pytest.raises(fc.ConstraintError, match="no chat template"):
        fc.generate(model, tokenizer, CHAT, DIGITS)


def test_an_encoder_decoder_keeps_an_answer_that_was_valid_anyway(load_model, load_tokenizer):
    model, tokenizer = load_model("t5"), load_tokenizer("t5")
    prompts = ["Translate to German: house", "Answer yes or no. Is the sun smaller than an apple?"]
    free = model.generate(**tokenizer(prompts, return_tensors="pt", padding=True), max_new_tokens=9)
    answers = tokenizer.batch_decode(free, skip_special_tokens=True)
    assert len(set(answers)) == 2
    assert fc.generate(model, tokenizer, prompts, fc.choice(answers)) == answers


@pytest.mark.parametrize(
    ("options", "length"),
    [
        ({"max_new_tokens": 5}, 5),
        ({"max_length": 5}, 4),
        ({"generation_config": GenerationConfig(max_new_tokens=6)}, 6),
        ({"generation_config": GenerationConfig(max_length=6), "max_new_tokens": 3}, 3),
        ({"max_new_tokens": 5, "return_dict_in_generate": True, "eos_token_id": [0, 1]}, 5),
        ({"max_new_tokens": 5, "num_beams": 2}, 5),
        ({"max_new_tokens": 5, "prompt_lookup_num_tokens": 2}, 5),
    ],
)
def test_the_budget_is_on(tiny_model, tokenizer, options, length):
    def never_stop(input_ids, scores):
        return scores.index_fill(1, torch.tensor([tokenizer.convert_tokens_to_ids(".")]), -100)

    options = {**options, "logits_processor": [never_stop], "chat_template": False}
    for output in fc.generate(
        tiny_model, tokenizer, ["x", "y"], fc.regex(r"[a-z]+\."), details=True, **options
    ):
        assert (len(output.token_ids), output.budget_forced) == (length, True)
        assert re.fullmatch(r"[a-z]+\.", output.value)


@pytest.mark.parametrize("do_sample", [False, True])
def test_more_beams_than_valid_outputs(tiny_model, tokenizer, do_sample):
    options = {"num_beams": 4, "num_return_sequences": 4, "max_new_tokens": 1}
    values = fc.generate(
        tiny_model, tokenizer, "x", fc.regex("[12]"), do_sample=do_sample, **options
    )
    assert (len(values), set(values)) == (4, {"1", "2"})


def test_the_default_budget_fits_the_context(make_tiny_model, tokenizer):
    model = make_tiny_model(len(tokenizer), 2)
    model.config.max_position_embeddings = 8
    assert len(fc.generate(model, tokenizer, "x", fc.regex(r"\d{7,}"), chat_template=False)) == 7


def test_a_constraint_that_counts_tokens(tiny_model, tokenizer):
    output = fc.generate(tiny_model, tokenizer, "x", fc.regex("(?P<TEXT_TOKEN>){3}"), details=True)
    assert len(output.token_ids) == 3
    assert output.value == tokenizer.decode(output.token_ids)


@pytest.mark.parametrize("jump_forward", [False, True])
def test_streaming(tiny_model, tokenizer, jump_forward):
    streamer = TextIteratorStreamer(
        tokenizer, skip_prompt=True, skip_special_tokens=True, timeout=9
    )
    constraint = fc.regex(r"the answer is \d\d, I think")
    value = fc.generate(
        tiny_model, tokenizer, "x", constraint, streamer=streamer, jump_forward=jump_forward
    )
    assert "".join(streamer) == value


def test_an_assistant_with_another_tokenizer(
    tiny_model, tokenizer, make_tiny_model, load_tokenizer
):
    foreign = load_tokenizer("gpt2")
    options = {"assistant_model": make_tiny_model(len(foreign), 0), "assistant_tokenizer": foreign}
    alone = fc.generate(tiny_model, tokenizer, ["x", "y"], DIGITS)
    assert fc.generate(tiny_model, tokenizer, ["x", "y"], DIGITS, **options) == alone


def test_only_long_runs_show_progress(tiny_model, tokenizer, monkeypatch, capsys):
    fc.generate(tiny_model, tokenizer, ["x"] * 3, DIGITS)
    assert "3/3" not in capsys.readouterr().err
    monkeypatch.setattr(api, "SECONDS_BEFORE_PROGRESS_BAR", 0)
    fc.generate(tiny_model, tokenizer, ["x"] * 3, DIGITS, batch_size=2)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("prompts", "constraint", "options", "message"),
    [
        ("x", DIGITS, {"custom_generate": print}, "custom_generate"),
        ("x", DIGITS, {"jump_forward": True, "num_beams": 2}, "not work with num_beams"),
        ("x", DIGITS, {"max_new_tokens": 1}, "needs 2 tokens"),
        ("x", DIGITS, {"batch_size": 0}, "batch_size"),
        ("x", fc.regex("a!b!c"), {"stop_strings": ["!"]}, "stopped at 'a!'"),
        ("x", r"\d", {}, "not a constraint"),
        (["x", "y"], [DIGITS], {}, "1 constraints for 2 prompts"),
        (["x", 3], DIGITS, {}, r"prompts\[1\] is 3"),
        (CHAT[0], DIGITS, {}, "not dict"),
    ],
)
def test_refusals(tiny_model, tokenizer, prompts, constraint, options, message):
    with pytest.raises(fc.ConstraintError, match=message):
        fc.generate(tiny_model, tokenizer, prompts, constraint, **options)


@pytest.mark.parametrize("jump_forward", [False, True])
def test_a_special_token_is_parsed_by_its_name(tiny_model, tokenizer, jump_forward):
    constraint = fc.after(fc.special_token("<file_sep>"), fc.json_schema(bool), max_tokens=2)
    options = {"max_new_tokens": 12, "jump_forward": jump_forward, "details": True}
    output = fc.generate(tiny_model, tokenizer, "x", constraint, **options)
    assert tokenizer.convert_tokens_to_ids("<file_sep>") in output.token_ids
    assert output.value is output.text.endswith("true")


def test_a_compiled_constraint_keeps_its_image_tokens(tiny_model, tokenizer):
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer, image_tokens=fc.ImageTokens(5, [6], 7))
    compiled = fc.regex("(?P<IMAGE>)").compile(vocabulary)
    output = fc.generate(tiny_model, tokenizer, "x", compiled, max_new_tokens=3, details=True)
    assert output.token_ids == (5, 6, 7)
