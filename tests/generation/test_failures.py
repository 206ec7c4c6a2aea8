"""One output's failure costs no other, and no option is dropped in silence."""

import pickle
from typing import Annotated

import pydantic
import pytest
import torch
from support.limits import failing_after
from support.scripted import Script

import fstconstrain as fc


def even(number):
    if number == 9:
        raise KeyError("nine")
    if number % 2:
        raise ValueError("must be even")
    return number


Even = Annotated[int, pydantic.AfterValidator(even)]
TABLE = {"A:": "2", "B:": "3", "C:": "9", "correct it.\n\nB:": "4"}


@pytest.fixture
def run(tiny_model, tokenizer):
    def run(prompts, constraint=Even, table=TABLE, **options):
        options = {
            "chat_template": False,
            "logits_processor": [Script(tokenizer, table)],
            **options,
        }
        return fc.generate(tiny_model, tokenizer, prompts, constraint, max_new_tokens=4, **options)

    return run


def test_the_error_holds_the_index_the_text_and_the_other_results(run):
    with pytest.raises(fc.ConstraintError, match=r"(?s)prompts\[1\].* gave '3'.*even") as raised:
        run(["A:", "B:", "A:"], batch_size=2)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.index, error.text, error.results) == (1, "3", [2, error, 2])
    assert isinstance(raised.value.__cause__, pydantic.ValidationError)
    with pytest.raises(KeyError) as raised:
        run(["C:", "A:"])
    assert (raised.value.index, raised.value.results[1]) == (0, 2)


def test_errors_can_be_returned(run):
    results = run(["A:", "B:", "C:"], on_error="return")
    assert [type(each) for each in results] == [int, fc.ConstraintError, KeyError]


def test_such_an_output_does_not_look_fine(run):
    fine, refused = run(["A:", "B:"], details=True)
    assert (fine.complete, fine.error, refused.complete, refused.text) == (True, None, False, "3")
    assert "must be even" in repr(refused)
    with pytest.raises(fc.ConstraintError, match="must be even"):
        _ = refused.value


def test_a_retry_shows_the_model_the_message(run, tokenizer):
    assert run(["A:", "B:"], on_error="retry") == [2, 4]
    options = {"do_sample": True, "top_k": 1, "heal": False, "num_return_sequences": 2}
    assert run("B:", on_error="retry", **options) == [4, 4]
    seen, script = [], Script(tokenizer, {"assistant\n": "3"})
    watch = [script, lambda ids, scores: seen.append(tokenizer.decode(ids[0])) or scores]
    with pytest.raises(fc.ConstraintError, match="must be even"):
        run("Hi", on_error="retry", chat_template=True, logits_processor=watch)
    assert seen[-1].count("3<|im_end|>\n<|im_start|>user\nThat answer was rejected") == 2
    assert "must be even" in seen[-1]


def test_a_retry_that_cannot_fit_the_context_loses_nothing(run, tiny_model, monkeypatch):
    monkeypatch.setattr(tiny_model.config, "max_position_embeddings", 12)
    with pytest.raises(fc.ConstraintError, match="must be even") as raised:
        run(["A:", "B:"], on_error="retry")
    assert raised.value.results[0] == 2


@pytest.mark.parametrize("options", [{}, {"num_beams": 2}, {"jump_forward": True}])
@pytest.mark.parametrize("text", ["3", "3 and then"])
def test_a_limit_costs_only_its_own_row(run, options, text):
    constraints = [int, failing_after(text), int]
    with pytest.raises(fc.LimitError, match=r"prompts\[1\].*max_step_work") as raised:
        run(["A:", "B:", "C:"], constraints, **options)
    assert raised.value.results == [2, raised.value, 9]
    outputs = run(["A:", "B:", "C:"], constraints, details=True, on_error="return", **options)
    assert [output.complete for output in outputs] == [True, False, True]
    assert isinstance(outputs[1].error, fc.LimitError)


def test_a_function_gives_its_arguments(run):
    def delete_user(number: int):
        raise AssertionError("it was called")

    constraint = fc.after(":", delete_user, max_tokens=0)
    assert constraint.parse(': {"number": 2}') == {"number": 2}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output_scores": True}, "drops what output_scores"),
        ({"output_logits": True, "return_dict_in_generate": True}, "output_logits and return_dict"),
        ({"max_length": 99}, "max_length is ignored"),
    ],
)
def test_an_option_without_effect_is_warned_of(run, options, message):
    with pytest.warns(UserWarning, match=message) as caught:
        assert run("A:", **options) == 2
    assert caught[0].filename == __file__


def test_template_options_without_a_template_are_warned_of(make_tiny_model, load_tokenizer):
    tokenizer = load_tokenizer("gpt2")
    model, options = make_tiny_model(len(tokenizer), None), {"chat_template": {"tools": []}}
    with pytest.warns(UserWarning, match=r"options \['tools'\] do nothing"):
        assert fc.generate(model, tokenizer, "x", fc.regex("1"), **options) == "1"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"on_error": "ignore"}, "on_error must be"),
        ({"on_error": "retry", "streamer": object()}, "cannot take back"),
        ({"heal": "no"}, "heal must be True or False"),
        ({"answer_tokens": -1}, "answer_tokens must be"),
    ],
)
def test_bad_switches_are_refused(run, options, message):
    with pytest.raises(fc.ConstraintError, match=message):
        run("A:", **options)


@pytest.mark.parametrize("kind", ["PromptTuningConfig", "PrefixTuningConfig", "LoraConfig"])
def test_peft_adapters(make_tiny_model, tokenizer, kind):
    peft = pytest.importorskip("peft")
    size = {"r": 2} if kind == "LoraConfig" else {"num_virtual_tokens": 3}
    config = getattr(peft, kind)(task_type="CAUSAL_LM", **size)
    model = peft.get_peft_model(make_tiny_model(len(tokenizer), tokenizer.eos_token_id), config)
    arguments = model.eval(), tokenizer, "x", fc.regex(r"\d, \d, \d")
    plain = fc.generate(*arguments)
    if kind == "LoraConfig":
        assert fc.generate(*arguments, jump_forward=True) == plain
    else:
        with pytest.raises(fc.ConstraintError, match="jump_forward does not work with a PEFT"):
            fc.generate(*arguments, jump_forward=True)


@pytest.mark.parametrize("do_sample", [False, True])
def test_an_ensemble_needs_constrained_drafts(
    tiny_model, make_tiny_model, tokenizer, load_tokenizer, do_sample
):
    torch.manual_seed(0)
    constraint = fc.regex(r"\d{3}-[a-z]{4}\.")
    options = {"assistant_ensemble_weight": 0.1, "do_sample": do_sample, "max_new_tokens": 9}
    options["assistant_model"] = make_tiny_model(len(tokenizer), tokenizer.eos_token_id, seed=1)
    texts = fc.generate(tiny_model, tokenizer, list("abcdef"), constraint, **options)
    assert all(map(constraint.matches, texts))

    foreign = load_tokenizer("bert")
    options.update(assistant_model=make_tiny_model(len(foreign), 0), assistant_tokenizer=foreign)
    with pytest.raises(fc.ConstraintError, match="assistant_ensemble_weight"):
        fc.generate(tiny_model, tokenizer, "x", constraint, **options)
    processor = fc.ConstraintLogitsProcessor(
        constraint, tokenizer, model=tiny_model, assistant_tokenizer=foreign
    )
    if not do_sample:
        with pytest.raises(fc.ConstraintError, match="assistant_ensemble_weight"):
            tiny_model.generate(
                torch.tensor([[100]]), logits_processor=[processor], tokenizer=tokenizer, **options
            )
