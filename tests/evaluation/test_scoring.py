import json
from collections import Counter

import jsonschema
import pytest
import torch

from fstconstrain.evaluation import Evaluation, Question
from fstconstrain.evaluation.judging import judge
from fstconstrain.evaluation.report import wilson_interval
from fstconstrain.evaluation.task import INSTRUCTIONS, SCHEMA, pose

GOOD = '{"Final Answer": "B", "Solution": "a ``` and a }"}'
QUESTION = Question("How many legs has a spider?", "eight", ("six", "four", "ten"))


@pytest.mark.parametrize(
    "text",
    [
        GOOD,
        f" {GOOD}\n",
        f"```json\n{GOOD}\n```",
        f"```{GOOD}```",
        f"Let me think.\n```JSON\n{GOOD}\n```\nDone.",
        f'```json\n{{"Final Answer": "X"}}\n```\nSo:\n```json\n{GOOD}\n```',
    ],
)
def test_conforming(text):
    assert judge(text, ended=True) == ("conforming", "B")
    assert judge(text, ended=False) == ("truncated", None)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "B",
        GOOD[:-1],
        f"The answer: {GOOD}",
        f"```json\n{GOOD}",
        GOOD.replace('"', "'"),
        GOOD.replace("a }", "a\n}"),
        '{"Final Answer": "A", "Final Answer": "B", "Solution": ""}',
        pytest.param("[" * 100_000, id="nested"),
    ],
)
def test_malformed(text):
    assert judge(text, ended=True) == ("malformed", None)


def test_the_validator_agrees_with_jsonschema():
    values = ["A", "D", "E", "a", "AB", "", 1, None, ["A"], {"A": "B"}]
    objects = [{"Solution": one, "Final Answer": two} for one in values for two in values]
    objects += [{"Solution": ""}, {"Final Answer": "A"}, {**json.loads(GOOD), "More": 1}]
    oracle = jsonschema.Draft202012Validator(SCHEMA)
    for value in [*values, *objects, list(json.loads(GOOD).items())]:
        assert (judge(json.dumps(value), ended=True)[0] == "conforming") == oracle.is_valid(value)


def test_options_are_shuffled_by_the_seed():
    problems = [pose(QUESTION, number, 0) for number in range(400)]
    assert problems == [pose(QUESTION, number, 0) for number in range(400)]
    assert problems != [pose(QUESTION, number, 1) for number in range(400)]
    assert all(70 < Counter(each.answer for each in problems)[letter] < 130 for letter in "ABCD")
    for problem in problems:
        assert problem.prompt.startswith(f"{INSTRUCTIONS}\n\n{QUESTION.text}\n\nA. ")
        assert f"{problem.answer}. eight" in problem.prompt
    assert "spider" not in repr([QUESTION, problems[0]])


@pytest.mark.parametrize(("successes", "trials"), [(81, 263), (0, 20), (1, 29), (198, 198)])
def test_an_interval_ends_where_the_score_test_rejects(successes, trials):
    low, high = wilson_interval(successes, trials)
    assert 0 <= low < high <= 1
    for bound in low, high:
        error = (bound * (1 - bound) / trials) ** 0.5
        assert abs(successes / trials - bound) == pytest.approx(1.959964 * error, abs=1e-6)


@pytest.mark.parametrize(
    ("reply", "spare", "verdict"),
    [("right", 0, "conforming"), ("right", -1, "truncated"), ("prose", 30, "malformed")],
)
def test_both_modes_get_the_same_budget(make_tiny_model, tokenizer, reply, spare, verdict):
    right = json.dumps({"Final Answer": pose(QUESTION, 0, 0).answer, "Solution": "Count the legs."})
    script = tokenizer.encode(right if reply == "right" else "Eight.")
    model = make_tiny_model(len(tokenizer), tokenizer.eos_token_id)
    written = []

    def start_again_at_a_prompt(module, inputs):
        if inputs[0].shape[1] > 1:
            written.clear()

    def follow_script(module, inputs, logits):
        written.append(
            script[len(written)] if len(written) < len(script) else tokenizer.eos_token_id
        )
        return logits.index_fill(-1, torch.tensor(written[-1:]), 1e4)

    model.get_input_embeddings().register_forward_pre_hook(start_again_at_a_prompt)
    model.lm_head.register_forward_hook(follow_script)
    evaluation = Evaluation([QUESTION], "scripted", max_new_tokens=len(script) + spare)
    evaluation.run(model, tokenizer, progress=False)
    free, constrained = evaluation.records
    assert (free.verdict, free.correct) == (verdict, verdict == "conforming")
    assert constrained.verdict == "conforming"
    if reply == "right":
        assert constrained.correct
        assert constrained.budget_forced == (spare < 0)
