"""The defaults that keep a constraint from changing an answer, and the warnings when it has."""

import math
import warnings

import pydantic
import pytest
import torch
from support.scripted import Script
from transformers import MinLengthLogitsProcessor

import fstconstrain as fc
from fstconstrain.generation.attentive import Attention, AttentiveProcessor

pytestmark = pytest.mark.filterwarnings("ignore::fstconstrain.AnswerWarning")

MODES = {
    "greedy": {},
    "beams": {"num_beams": 2},
    "jump": {"jump_forward": True},
    "lookup": {"prompt_lookup_num_tokens": 2},
    "draft": {"assistant_model": None},
}


@pytest.fixture
def run(tiny_model, tokenizer):
    def run(table, constraint, prompts="Q:", **options):
        options = {"max_new_tokens": 12, "chat_template": False, "details": True, **options}
        options.update({"assistant_model": tiny_model} if "assistant_model" in options else {})
        scripts = [Script(tokenizer, table), *options.pop("logits_processor", [])]
        return fc.generate(
            tiny_model,
            tokenizer,
            prompts,
            constraint,
            logits_processor=scripts,
            heal=False,
            **options,
        )

    return run


RUNAWAY = {":": "4", "4": {" legs": 0.9, "0": 0.05}, "0": {"0": 0.6, " legs": 0.01}}


@pytest.mark.parametrize("mode", ["greedy", "jump", "lookup", "draft"])
def test_a_wish_for_a_masked_token_ends_a_number(run, mode):
    with warnings.catch_warnings(action="error", category=fc.AnswerWarning):
        assert run(RUNAWAY, int, **MODES[mode]).value == 4
        assert not run(RUNAWAY, int, max_new_tokens=1, **MODES[mode]).budget_forced


def test_a_number_in_mid_output_does_not_run_away_either(run):
    table = {":": "[", "[": "3", "3": {",": 0.9, "0": 0.05, "]": 0.01}, "0": "0"}
    assert run(table, tuple[int]).value == (3,)
    assert run(table, tuple[int], heed_stop=False).value > (3000,)
    assert run(table, fc.regex(r"\[\d{2,3}\]")).text == "[300]"


@pytest.mark.parametrize(("prompt", "count"), [("It costs 19.99. Q:", 1), ("It costs 19. Q:", 0)])
def test_a_point_after_a_number_is_reported_if_the_prompt_has_more(run, prompt, count):
    output = run({":": "1", "1": "9", "9": "."}, int, prompt)
    assert (output.value, len(output.overruled)) == (19, count)


def test_the_wish_has_a_switch_and_yields_to_a_ban_on_eos(run):
    assert run(RUNAWAY, int, heed_stop=False).value == 4 * 10**11
    ban = MinLengthLogitsProcessor(4, eos_token_id=2)
    assert run(RUNAWAY, int, logits_processor=[ban]).value > 4


def test_what_is_no_wish_to_stop(run):
    thousand = {":": "1", "1": {",": 0.9, "0": 0.05, " m": 0.01}, "0": "0", "000": " m"}
    assert run(thousand, int).value == 1000
    assert run({":": {"A": 0.9, "4": 0.05}, "4": "."}, fc.regex(r"\d*")).text == "4"
    prose = {":": " cat", "t": {"'s": 0.9, " eats": 0.05}, "s": {".": 0.9, " and": 0.05}}
    assert run(prose, fc.regex("[a-z ]+")).text == " cat eats"


@pytest.mark.parametrize("mode", MODES)
def test_wanting_eos_brings_the_whole_marker(run, mode):
    table = {"Q:": " So", "So": ".", "\n": " ram", "Final": " ram", "r:": " ", " ": "7"}
    output = run(table, fc.after("Final answer:", int), max_new_tokens=30, **MODES[mode])
    assert (output.text, output.value) == (" So.\nFinal answer: 7", 7)
    assert (output.budget_forced, output.overruled) == (False, ())


def test_a_marker_that_the_model_only_begins_is_not_forced(run):
    table = {"Q:": "\n", "\n": "Final", "Final": "ly", "r:": "7", "ly\n": "Final"}
    assert run(table, "<" + fc.after("Final answer:", int), max_new_tokens=30).complete
    output = run(table, fc.after("Final answer:", int), max_new_tokens=30)
    assert output.text == "\nFinally\nFinal answer:7"


def test_wanting_eos_brings_a_special_marker_but_not_inside_the_answer(run):
    table = {"Q:": " So", ">": '"', '>"': "a", "a": {"": 0.9, "b": 0.05}, "b": '"'}
    assert run(table, fc.after("<file_sep>", str), max_new_tokens=30).text == ' So<file_sep>"ab"'


def test_wanting_eos_brings_a_marker_of_several_special_tokens(run, tokenizer):
    marker = "<file_sep>final<|im_start|>"
    output = run({"Q:": " So", "|>": "7"}, fc.after(marker, int), max_new_tokens=30)
    assert list(output.token_ids) == tokenizer.encode(f" So{marker}7")


@pytest.mark.parametrize(("answer_tokens", "digits"), [(None, 6), (3, 3), (0, 1)])
@pytest.mark.parametrize("mode", ["greedy", "jump", "draft"])
def test_free_text_leaves_room_for_the_answer(run, answer_tokens, digits, mode):
    table = {"Q:": " so", "o": " so", "r:": "1", "1": "1", "111111": ""}
    options = {"max_new_tokens": 40, "answer_tokens": answer_tokens, **MODES[mode]}
    with pytest.warns(fc.BudgetWarning):
        output = run(table, fc.after("Answer:", int), **options)
    assert output.value == int("1" * digits)


def test_a_real_model_keeps_its_sum(model, tokenizer):
    with warnings.catch_warnings(action="error", category=fc.AnswerWarning):
        assert fc.generate(model, tokenizer, "What is 12 + 30?", fc.after("Answer:", int)) == 42


def test_a_real_model_keeps_its_optional_fields(model, tokenizer):
    class Contact(pydantic.BaseModel):
        email: str | None = None
        phone: str | None = None
        age: int | None = None
        name: str | None = None

    prompt = "Extract the contact as JSON: Bob, age 41, phone 555-9876, email bob@x.com"
    with warnings.catch_warnings(action="error", category=fc.AnswerWarning):
        contact = fc.generate(model, tokenizer, prompt, Contact)
    assert contact == Contact(email="bob@x.com", phone="555-9876", age=41, name="Bob")
    with pytest.warns(fc.AnswerWarning, match='key_order="flexible"'):
        assert fc.generate(model, tokenizer, prompt, fc.json_schema(Contact)) == Contact(name="Bob")


def test_forced_endings_are_named_once_and_can_be_an_error(run):
    table, prompts = {"A:": "1", "1": "1", "B:": "2"}, ["B:", "A:", "B:", "A:"]
    with pytest.warns(fc.BudgetWarning, match=r"prompts\[1\] \('A:'\), prompts\[3\]") as caught:
        run(table, int, prompts, max_new_tokens=3, batch_size=2)
    assert [each.filename for each in caught] == [__file__]
    with warnings.catch_warnings(action="error"), pytest.raises(fc.BudgetWarning) as raised:
        run(table, int, prompts, max_new_tokens=3, details=False)
    assert raised.value.results == [2, 111, 2, 111]


@pytest.mark.parametrize(
    ("table", "pattern", "step", "message"),
    [
        ({":": {"Yes": 0.9, "no": 0.01}}, "yes|no", (0, "Yes"), "in the case that the model uses"),
        ({":": "Paris"}, "Rome", (0, "Paris"), r"at the start .* wanted 'Paris' \(99%\)"),
        ({":": "1", "1": "2", "2": "3"}, r"\d\d", (2, "3"), "after '12' .* had to stop"),
        ({":": {"-": 0.9, "5": 0.05}}, r"\d", (0, "-"), "wanted '-'"),
        ({":": "1", "0": "!"}, "10!", (1, ""), "wanted to stop"),
        ({":": "1", "1": ".", "0": "!"}, "10!", (1, "."), "had to write '0!'"),
    ],
)
def test_an_overruled_model_is_reported(run, table, pattern, step, message):
    with pytest.warns(fc.AnswerWarning, match=message) as caught:
        outputs = run(table, fc.regex(pattern), ["Q:"] * 3, batch_size=1)
    assert len(caught) == 1
    assert [output.overruled[0][:2] for output in outputs] == [step] * 3


@pytest.mark.parametrize(
    "first",
    [{"Paris": 0.6, "yes": 0.3}, {"Yes": 0.99}, {" yes": 0.99}, {"```": 0.99}, {"\n": 0.99}],
)
def test_doubt_and_layout_are_not_reported(run, first):
    with warnings.catch_warnings(action="error", category=fc.AnswerWarning):
        table = {":": first, "y": "es", "ye": "s", "s": " indeed"}
        assert run(table, fc.regex("yes")).overruled == ()


def test_a_schemas_own_keys_are_no_loss(run):
    table = {
        ":": '{"',
        '{"': {"capital": 0.9, "city": 0.05},
        "y": '":',
        '":': "1",
        "1": {",": 0.9, "}": 0.05},
    }
    schema = {"properties": {"city": {"const": 1}}, "required": ["city"], "type": "object"}
    constraint = fc.json_schema(schema, extra_keys=False, whitespace="compact")
    assert run(table, constraint).overruled == ()


@pytest.mark.parametrize("mode", ["greedy", "beams", "lookup", "draft", "sampling", "stopped"])
def test_the_log_probability_is_the_models_own(tiny_model, make_tiny_model, tokenizer, mode):
    torch.manual_seed(0)
    options = {
        **MODES,
        "beams": {"num_beams": 3, "num_return_sequences": 2},
        "draft": {"assistant_model": make_tiny_model(len(tokenizer), tokenizer.eos_token_id, 1)},
        "sampling": {"do_sample": True, "temperature": 2.0, "num_return_sequences": 2},
        "stopped": {"stopping_criteria": [lambda ids, _: torch.tensor(ids.shape[1] > 8)]},
    }[mode]
    prompts, constraint = ["1, 2, 1, 2, 1", "3"], fc.regex(r"(, [12]){3}")
    results = fc.generate(
        tiny_model, tokenizer, prompts, constraint, chat_template=False, details=True, **options
    )
    for prompt, group in zip(prompts, results, strict=True):
        for output in group if isinstance(group, list) else [group]:
            ids = torch.tensor([[*tokenizer.encode(prompt), *output.token_ids]])
            with torch.no_grad():
                logprobs = tiny_model(ids).logits[0, :-1].log_softmax(1).gather(1, ids[:, 1:].T)
            expected = logprobs[-len(output.token_ids) :].sum().item()
            assert math.isclose(output.logprob, expected, abs_tol=1e-3)


def test_steering_reads_nothing_back_from_the_device(tokenizer, vocabulary):
    compiled = [each.compile(vocabulary) for each in (fc.regex(r"\d+"), fc.after("A:", int))]
    processor = AttentiveProcessor(
        compiled, [(), ()], Attention(True, None, False), max_new_tokens=30
    )
    ids = torch.tensor([tokenizer.encode("x123")] * 2)
    for length in range(1, 5):
        assert processor(ids[:, :length], torch.empty(2, len(tokenizer), device="meta")).is_meta
