"""The budget guarantee through the processor, whatever the logits are."""

import json
import re

import pytest
import torch

import fstconstrain as fc

SCHEMA = {
    "type": "object",
    "properties": {"name": {"type": "string"}, "tags": {"type": "array"}},
    "required": ["name", "tags"],
    "additionalProperties": False,
}
WORDS = r"[a-z]+( [a-z]+){2,}\."


def is_record(text):
    value = json.loads(text)
    return isinstance(value["name"], str) and isinstance(value["tags"], list)


def is_nested(text):
    depth = text.count("(")
    return re.fullmatch(rf"\({{{depth}}}[a-z]+\){{{depth}}}", text)


CASES = {
    "regex": (lambda: fc.regex(WORDS), lambda text: re.fullmatch(WORDS, text)),
    "schema": (lambda: fc.json_schema(SCHEMA), is_record),
    "grammar": (lambda: fc.grammar('root ::= "(" root ")" | [a-z]+'), is_nested),
}


def random_logits(vocabulary):
    return lambda input_ids, scores: 5 * torch.randn_like(scores)


def never_ending_logits(vocabulary):
    """Prefer to open things, and shun every token that closes or ends one."""
    bias = torch.tensor(
        [
            -100.0 if not token or re.search(rb'[]})".]', token) else 20.0 * (token in b"[({")
            for token in vocabulary.tokens
        ]
    )
    return lambda input_ids, scores: bias + torch.rand_like(scores)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("make_logits", [random_logits, never_ending_logits])
@pytest.mark.parametrize("mode", ["batch", "beams", "speculative"])
def test_outputs_are_complete_in_time(tiny_model, tokenizer, vocabulary, case, make_logits, mode):
    torch.manual_seed(0)
    make_constraint, is_valid = CASES[case]
    options = {
        "batch": {"do_sample": True, "num_return_sequences": 3},
        "beams": {"num_beams": 3, "num_return_sequences": 3},
        "speculative": {"assistant_model": tiny_model},
    }[mode]
    logits = make_logits(vocabulary)
    for budget in 11, 16:
        processor = fc.ConstraintLogitsProcessor(
            make_constraint(), tokenizer, model=tiny_model, max_new_tokens=budget
        )
        output = tiny_model.generate(
            torch.tensor([[100]]),
            logits_processor=[logits, processor],
            max_new_tokens=budget,
            **options,
        )
        for text in tokenizer.batch_decode(output[:, 1:], skip_special_tokens=True):
            assert is_valid(text), text
        if make_logits is never_ending_logits:
            assert all(processor.budget_forced(output))


def test_the_report_is_for_each_row(tiny_model, tokenizer, vocabulary):
    constraints = [fc.regex(r"\d\d"), fc.regex("[a-z]*"), fc.regex(r'"[a-z]*"')]
    processor = fc.ConstraintLogitsProcessor(constraints, tokenizer, max_new_tokens=8)
    output = tiny_model.generate(
        torch.tensor([[100]] * 3),
        logits_processor=[never_ending_logits(vocabulary), processor],
        max_new_tokens=20,
    )
    assert processor.budget_forced(output) == [False, True, True]
    assert [len(each.token_ids) for each in processor.outputs(output)] == [2, 8, 8]


@pytest.mark.parametrize(
    ("wanted", "budget", "forced"),
    [('"a"', 3, False), ('"aa"', 4, False), ('"aa"', 3, True), ('"a"!', 3, True)],
)
def test_an_ending_that_the_model_chose_is_not_forced(device, wanted, budget, forced):
    vocabulary = fc.Vocabulary([None, b'"', b"a", b"!"], 0)
    constraint = fc.regex('"a*"!?' if "!" in wanted else '"a*"')
    processor = fc.ConstraintLogitsProcessor(constraint, vocabulary, max_new_tokens=budget)
    ids = torch.tensor([[0]], device=device)
    for character in wanted[:budget]:
        scores = torch.eye(4, device=device)[[vocabulary.tokens.index(character.encode())]]
        ids = torch.cat([ids, processor(ids, scores).argmax(1, keepdim=True)], dim=1)
    assert processor.budget_forced(ids) == [forced]


@pytest.mark.parametrize("mode", ["plain", "jump_forward", "speculative"])
def test_forced_means_that_a_larger_budget_changes_the_output(
    tiny_model, make_tiny_model, tokenizer, mode
):
    draft = make_tiny_model(len(tokenizer), tokenizer.eos_token_id, seed=1)
    options = {"jump_forward": {"jump_forward": True}, "speculative": {"assistant_model": draft}}
    constraint = fc.regex(r"The answer is [a-z]{2,12}\.")

    def run(budget):
        extra = options.get(mode, {})
        return fc.generate(
            tiny_model, tokenizer, "Go", constraint, details=True, max_new_tokens=budget, **extra
        )

    free = run(40)
    length = len(free.token_ids)
    assert (run(length).token_ids, run(length).budget_forced) == (free.token_ids, False)
    assert run(length - 1).budget_forced


def test_far_from_the_limit_no_mask_changes(tiny_model, tokenizer):
    def masks(budget):
        output = tiny_model.generate(
            torch.tensor([[100]]),
            logits_processor=[
                fc.ConstraintLogitsProcessor(fc.regex(WORDS), tokenizer, max_new_tokens=budget)
            ],
            max_new_tokens=10,
            return_dict_in_generate=True,
            output_scores=True,
        )
        return torch.cat(output.scores)

    assert torch.equal(masks(100), masks(None))


def test_too_small_a_budget_is_refused_with_the_number_needed(tokenizer):
    with pytest.raises(fc.ConstraintError, match="needs 10 tokens"):
        fc.ConstraintLogitsProcessor(fc.regex(r"\d{4}-\d\d-\d\d"), tokenizer, max_new_tokens=9)
