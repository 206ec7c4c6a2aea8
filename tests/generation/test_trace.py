import json
import re

import pytest
import torch

import fstconstrain as fc

PROMPT = "The year is"


def test_every_figure_agrees_with_a_plain_forward_pass(tiny_model, tokenizer, vocabulary):
    constraint = fc.regex(r"\d\d[a-z]{1,3}")
    trace = fc.trace(tiny_model, tokenizer, PROMPT, constraint, chat_template=False, top=3)
    assert trace.output.text == fc.generate(
        tiny_model, tokenizer, PROMPT, constraint, chat_template=False
    )
    chosen = [step.chosen.token_id for step in trace.steps]
    assert chosen == [*trace.output.token_ids, tokenizer.eos_token_id]

    compiled = constraint.compile(vocabulary)
    state, ids = compiled.start, tokenizer.encode(PROMPT)
    for step in trace.steps:
        with torch.no_grad():
            probabilities = tiny_model(torch.tensor([ids])).logits[0, -1].softmax(0)
        allowed, token = compiled.allowed_tokens(state), step.chosen.token_id
        assert step.allowed_count == len(allowed)
        kept = probabilities[allowed].sum().item()
        assert step.removed_probability == pytest.approx(1 - kept, abs=1e-5)
        assert step.chosen.probability == pytest.approx(probabilities[token].item(), rel=1e-3)
        assert [each.token_id for each in step.preferred] == probabilities.topk(3).indices.tolist()
        assert all(each.allowed == (each.token_id in allowed) for each in step.preferred)
        state, ids = compiled.advance(state, token), [*ids, token]


def test_the_budget_shows_where_it_restricts(tiny_model, tokenizer):
    options = {"max_new_tokens": 4, "do_sample": True}
    trace = fc.trace(tiny_model, tokenizer, PROMPT, fc.regex(r"[a-z ]+\."), **options)
    assert trace.output.text.endswith(".")
    assert [step.budget_narrowed for step in trace.steps] == [False, False, False, True]
    assert "(budget)" in str(trace)
    data = json.loads(json.dumps(trace.to_dict(), allow_nan=False))
    assert "".join(step["chosen"]["text"] for step in data["steps"]) == data["text"]


def test_model_text_is_escaped(tiny_model, tokenizer):
    text = '<script>"&amp;</pre>\x1b'
    trace = fc.trace(tiny_model, tokenizer, PROMPT, fc.choice([text]))
    html = trace._repr_html_()
    assert set(re.findall(r"</?(\w*)", html)) <= {
        *("div", "pre", "span", "p", "table", "tr", "th", "td", "code", "s", "small")
    }
    assert "&lt;|im_end|&gt;" in html
    assert html.count("</pre>") == 1
    assert "\x1b" not in html + str(trace)


@pytest.mark.parametrize(
    ("prompt", "options"),
    [
        (["a", "b"], {}),
        ("a", {"num_beams": 2}),
        ("a", {"prompt_lookup_num_tokens": 2}),
        ("a", {"jump_forward": True}),
    ],
)
def test_only_one_path_can_be_traced(tiny_model, tokenizer, prompt, options):
    with pytest.raises(fc.ConstraintError, match="trace follows one"):
        fc.trace(tiny_model, tokenizer, prompt, fc.regex("a"), **options)


def test_an_encoder_decoder_with_a_first_token_rule(load_model, load_tokenizer):
    prompt = "Translate to German: the house"
    trace = fc.trace(load_model("t5"), load_tokenizer("t5"), prompt, fc.choice(["das Haus"]))
    assert "".join(step.chosen.text for step in trace.steps) == "das Haus</s>"
    assert all(step.chosen.allowed for step in trace.steps)
