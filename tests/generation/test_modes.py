"""Every way of calling `model.generate`, on real models."""

import copy
import re
import warnings

import pytest
import torch
from transformers import pipeline

import fstconstrain as fc

DATE = r"\d{4}-\d\d-\d\d"
SHORT = r"[A-C]\d-[a-z]{2}"
PROMPTS = ["The code is", "On the door of the old house we read"]


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def run(model, tokenizer, processor, prompts, **options):
    """Return the texts as a user would decode them."""
    inputs = tokenizer(prompts, return_tensors="pt", padding=len(prompts) > 1).to(model.device)
    options.setdefault("max_new_tokens", 16)
    output = model.generate(**inputs, logits_processor=[processor], **options)
    start = 0 if model.config.is_encoder_decoder else inputs.input_ids.shape[1]
    return tokenizer.batch_decode(output[:, start:], skip_special_tokens=True)


def make(pattern, tokenizer, model, **options):
    return fc.ConstraintLogitsProcessor(fc.regex(pattern), tokenizer, model=model, **options)


def assert_valid(pattern, texts, count=1):
    assert len(texts) == count
    assert [text for text in texts if not re.fullmatch(pattern, text, re.ASCII)] == []


MODES = {
    "greedy": (1, {}),
    "sampling": (1, {"do_sample": True, "temperature": 2.0}),
    "left-padded batch": (2, {"do_sample": True}),
    "num_return_sequences": (2, {"do_sample": True, "num_return_sequences": 2}),
    "beam search": (2, {"num_beams": 2, "num_return_sequences": 2}),
    "beam sampling": (1, {"num_beams": 3, "do_sample": True, "num_return_sequences": 3}),
    "prompt lookup": (1, {"prompt_lookup_num_tokens": 3}),
    "min_new_tokens": (1, {"min_new_tokens": 12, "do_sample": True}),
    "static cache": (1, {"cache_implementation": "static"}),
}


@pytest.mark.parametrize("mode", MODES)
def test_modes(model, tokenizer, mode):
    count, options = MODES[mode]
    texts = run(model, tokenizer, make(SHORT, tokenizer, model), PROMPTS[:count], **options)
    assert_valid(SHORT, texts, count * options.get("num_return_sequences", 1))


@pytest.mark.parametrize("mode", MODES)
def test_modes_through_each_masking_path(tiny_model, tokenizer, device, mode):
    count, options = MODES[mode]
    model = copy.deepcopy(tiny_model).to(device)
    texts = run(model, tokenizer, make(DATE, tokenizer, model), PROMPTS[:count], **options)
    assert_valid(DATE, texts, count * options.get("num_return_sequences", 1))


def test_a_date_without_the_model_argument(model, tokenizer):
    with warnings.catch_warnings(action="error"):
        texts = run(model, tokenizer, make(DATE, tokenizer, None), ["Apollo 11 landed on "])
    assert_valid(DATE, texts)


def test_one_constraint_per_prompt(model, tokenizer):
    processor = fc.ConstraintLogitsProcessor(
        [fc.regex(r"\d\d"), fc.choice([" yes", " no"])], tokenizer, model=model
    )
    texts = run(model, tokenizer, processor, PROMPTS, num_beams=2, num_return_sequences=2)
    assert_valid(r"\d\d", texts[:2], 2)
    assert_valid(" yes| no", texts[2:], 2)


@pytest.mark.parametrize("do_sample", [False, True])
@pytest.mark.parametrize("pattern", ["7", "[12]", "1|22"])
def test_more_beams_than_valid_texts(tiny_model, tokenizer, pattern, do_sample):
    options = {"num_beams": 4, "num_return_sequences": 4, "do_sample": do_sample}
    texts = run(tiny_model, tokenizer, make(pattern, tokenizer, tiny_model), PROMPTS, **options)
    assert_valid(pattern, texts, 8)


def test_ngram_bans_that_conflict(model, tokenizer):
    processor = make("1{5}", tokenizer, model)
    assert run(model, tokenizer, processor, PROMPTS[:1], no_repeat_ngram_size=2) == ["11111"]


@pytest.mark.parametrize("options", [{}, {"do_sample": True}, {"num_beams": 3}])
@pytest.mark.parametrize("pattern", [DATE, " ?(yes|no), [a-z]{3}"])
def test_encoder_decoder(load_model, load_tokenizer, pattern, options):
    model, tokenizer = load_model("t5"), load_tokenizer("t5")
    texts = run(model, tokenizer, make(pattern, tokenizer, model), PROMPTS, **options)
    assert_valid(pattern, texts, 2)


def test_inputs_embeds(model, tokenizer):
    processor = make(SHORT, tokenizer, model)
    for prompt in PROMPTS:
        embeds = model.get_input_embeddings()(tokenizer(prompt, return_tensors="pt").input_ids)
        output = model.generate(
            inputs_embeds=embeds, logits_processor=[processor], max_new_tokens=9
        )
        assert_valid(SHORT, tokenizer.batch_decode(output, skip_special_tokens=True))


@pytest.mark.parametrize("batch_size", [1, 2])
def test_a_pipeline_over_a_list(model, tokenizer, batch_size):
    prompts = ["Code", "Code:", "Code: A1-"]
    results = pipeline("text-generation", model=model, tokenizer=tokenizer, device="cpu")(
        prompts,
        logits_processor=[make(SHORT, tokenizer, model)],
        max_new_tokens=9,
        return_full_text=False,
        batch_size=batch_size,
    )
    assert_valid(SHORT, [result[0]["generated_text"] for result in results], 3)


def test_reuse(model, tokenizer):
    processor = make(r"\d\d", tokenizer, model)

    def extend(prompt):
        output = model.generate(prompt, logits_processor=[processor], max_new_tokens=5)
        new = output[:, prompt.shape[1] :]
        assert_valid(r"\d\d", tokenizer.batch_decode(new, skip_special_tokens=True))
        return output

    prompt = tokenizer("My age:", return_tensors="pt").input_ids
    assert torch.equal(extend(prompt), extend(prompt))
    output = extend(torch.cat([extend(prompt), prompt], dim=1))
    processor.reset()
    extend(output)


def test_logits_are_left_as_they_were(tiny_model, tokenizer):
    output = tiny_model.generate(
        **tokenizer("x", return_tensors="pt"),
        logits_processor=[make(DATE, tokenizer, tiny_model)],
        max_new_tokens=3,
        return_dict_in_generate=True,
        output_logits=True,
        output_scores=True,
    )
    assert torch.cat(output.logits).isfinite().all()
    assert torch.cat(output.scores).isfinite().sum(dim=1).tolist() == [10, 10, 10]


def test_a_model_that_stops_at_another_id(make_tiny_model, tokenizer):
    model = make_tiny_model(len(tokenizer) + 64, [0, 1])
    with pytest.warns(UserWarning, match="pass model="):
        assert_valid(DATE, run(model, tokenizer, make(DATE, tokenizer, None), ["x"]))
    with warnings.catch_warnings(action="error"):
        assert_valid(DATE, run(model, tokenizer, make(DATE, tokenizer, model), ["x"]))


def test_gemma_is_narrower_than_its_tokenizer_and_has_another_eos(load_model, load_tokenizer):
    model, tokenizer = load_model("gemma3-270m"), load_tokenizer("gemma3")
    processor = make(SHORT, tokenizer, model)
    assert (processor.vocabulary.size, processor.vocabulary.eos_token_ids) == (262_144, (1,))
    assert_valid(SHORT, run(model, tokenizer, processor, PROMPTS[:1]))
    with pytest.warns(UserWarning, match="pass model="):
        texts = run(model, tokenizer, make("A", tokenizer, None), PROMPTS[:1], max_new_tokens=5)
    assert texts == ["A"]


@pytest.mark.parametrize("name", ["gpt2", "bert", "t5", "mistral", "llama3"])
def test_the_decoded_text_is_valid_under_each_kind_of_tokenizer(
    make_tiny_model, load_tokenizer, name
):
    tokenizer, pattern = load_tokenizer(name), r" ?[a-c]{2} [0-9], [xé]"
    model = make_tiny_model(len(tokenizer), tokenizer.eos_token_id or tokenizer.sep_token_id)
    options = {"do_sample": True, "top_k": 0, "num_return_sequences": 4}
    if name == "bert":
        tokenizer = copy.copy(tokenizer)
        tokenizer.model_input_names = ["input_ids", "attention_mask"]
    texts = run(model, tokenizer, make(pattern, tokenizer, model), ["x"], **options)
    assert_valid(pattern, texts, 4)


@pytest.mark.parametrize("budget", [None, 8])
def test_an_image(make_tiny_model, budget):
    image = fc.ImageTokens(begin=3, body=range(5, 9), end=4)
    vocabulary = fc.Vocabulary([None, b"a", b"b", *[None] * 6], [0], image_tokens=image)
    processor = fc.ConstraintLogitsProcessor(
        fc.regex("a(?P<IMAGE>)b"), vocabulary, max_new_tokens=budget
    )
    output = make_tiny_model(vocabulary.size, 0).generate(
        torch.tensor([[1]]),
        logits_processor=[processor],
        max_new_tokens=budget or 200,
        do_sample=True,
        temperature=10.0,
        num_return_sequences=8,
    )
    assert_valid("13[5-8]+420*", ["".join(map(str, row)) for row in output[:, 1:].tolist()], 8)
    assert [each.value for each in processor.outputs(output)] == ["ab"] * 8


def test_a_prompt_that_looks_like_a_rejected_draft_is_new(tiny_model, tokenizer):
    processor = fc.ConstraintLogitsProcessor(fc.regex(r"\d{4}"), tokenizer, model=tiny_model)

    def run(prompt):
        output = tiny_model.generate(prompt, logits_processor=[processor], max_new_tokens=8)
        text = tokenizer.decode(output[0, prompt.shape[1] :], skip_special_tokens=True)
        assert re.fullmatch(r"\d{4}", text)
        return output

    for prompt in "Question 1", "Question 10", "Question 11":
        output = run(tokenizer(prompt, return_tensors="pt").input_ids)
    run(output)
