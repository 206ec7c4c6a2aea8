"""`classify`, against the model run on each spelling alone."""

import enum
from typing import Literal

import pytest
import torch
import transformers

import fstconstrain as fc
from fstconstrain.generation.classification import labels, passes
from fstconstrain.generation.classification.tree import takes_trees

SIZES = {"hidden_size": 16, "num_hidden_layers": 2, "initializer_range": 0.5}
ATTENTION = {"num_attention_heads": 2, "num_key_value_heads": 2, "intermediate_size": 16}
# Each family, and whether it can be given a trie.
FAMILIES = {
    "llama": (ATTENTION, True),
    "gpt2": ({"num_attention_heads": 2}, True),
    "mistral": ({**ATTENTION, "sliding_window": 4}, True),
    "gemma3_text": (
        {**ATTENTION, "sliding_window": 4, "layer_types": ["sliding_attention", "full_attention"]},
        True,
    ),
    "bloom": ({"num_attention_heads": 2}, False),
    "mamba": ({"state_size": 4}, False),
}
TEXTS = ["My card was lost on the way.", "My card is here.", "Top up"]
# What the docs promise for each label, written out.
CASES = {
    "card": ["card", "Card", "CARD"],
    "card arrival": ["card arrival", "Card arrival", "Card Arrival"],
    "US": ["US"],
    "us": ["us"],
    "été_2": ["été_2"],
}
REVIEWS = {
    "I loved every minute of it.": "positive",
    "A dull, badly acted mess.": "negative",
    "The best meal I have had in years!": "positive",
    "It broke after one day. Waste of money.": "negative",
}


def make_model(family, tokenizer, **options):
    ids = {"bos_token_id": None, "pad_token_id": None, "eos_token_id": tokenizer.eos_token_id}
    config = transformers.AutoConfig.for_model(
        family, vocab_size=len(tokenizer), **SIZES, **FAMILIES[family][0], **ids
    )
    torch.manual_seed(0)
    return transformers.AutoModelForCausalLM.from_config(config, **options).eval()


@pytest.fixture(scope="module")
def endings(tokenizer):
    texts = tokenizer.batch_decode([[at] for at in range(len(tokenizer))])
    marks = (*'.,;!"`*)]}。，',)
    return [tokenizer.eos_token_id] + [
        at
        for at, text in enumerate(texts)
        if text.startswith(marks) or text.lstrip(" \t").startswith(("\r", "\n"))
    ]


def brute_force(model, tokenizer, prompt, cases, endings, spaces=("", " ")):
    start, totals = tokenizer.encode(prompt), []
    for texts in cases.values():
        found = []
        for ids in (tokenizer.encode(space + text) for text in texts for space in spaces):
            with torch.no_grad():
                logits = model(torch.tensor([start + ids])).logits[0, len(start) - 1 :]
            lines = logits.log_softmax(dim=1).double()
            found.append(lines[range(len(ids)), ids].sum() + lines[-1, endings].logsumexp(dim=0))
        totals.append(torch.stack(found).logsumexp(dim=0))
    return torch.stack(totals)


def logarithms(result):
    return torch.tensor(list(result.probabilities.values()), dtype=torch.float64).log()


def assert_same(result, expected):
    torch.testing.assert_close(logarithms(result), expected.log_softmax(dim=0), rtol=0, atol=2e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_probabilities_are_exact(family, tokenizer, endings):
    model = make_model(family, tokenizer)
    options = {"prompt": "Say {a}: {text} Label:", "chat_template": False, "calibrate": False}
    results = fc.classify(model, tokenizer, TEXTS, list(CASES), batch_size=2, **options)
    assert takes_trees(model) == FAMILIES[family][1]
    for text, result in zip(TEXTS[1:], results[1:], strict=True):
        expected = brute_force(model, tokenizer, f"Say {{a}}: {text} Label:", CASES, endings)
        assert_same(result, expected)
        assert result.label == list(CASES)[expected.argmax()]


def test_calibration_and_the_end_of_the_prompt(tokenizer, endings):
    model = make_model("llama", tokenizer, attn_implementation="eager")

    def run(ending, **options):
        prompt = "{text}" + ending
        return fc.classify(
            model, tokenizer, TEXTS, list(CASES), prompt=prompt, chat_template=False, **options
        )

    own, empty = (brute_force(model, tokenizer, f"{at}:", CASES, endings) for at in (TEXTS[0], ""))
    assert_same(run(":")[0], own - empty)
    assert_same(run(": ")[0], own - empty)
    raw = torch.stack(list(map(logarithms, run(":", calibrate=False))))
    assert_same(run(":", calibrate="batch")[0], raw[0] - raw.mean(dim=0))


@pytest.mark.parametrize(("ending", "space"), [(":", " "), ("\n", ""), (' "', "")])
def test_many_labels_get_only_the_most_usual_spellings(
    ending, space, tiny_model, tokenizer, endings, monkeypatch
):
    monkeypatch.setattr(labels, "_MOST_NODES", 1)
    options = {"prompt": "{text}" + ending, "chat_template": False, "calibrate": False}
    result = fc.classify(tiny_model, tokenizer, "x", list(CASES), **options)
    cases = {label: texts[:2] for label, texts in CASES.items()}
    assert_same(result, brute_force(tiny_model, tokenizer, f"x{ending}", cases, endings, [space]))


@pytest.mark.parametrize("family", ["llama", "gemma3_text"])
def test_neither_the_batch_nor_the_size_of_a_pass_matters(family, tokenizer, monkeypatch):
    model = make_model(family, tokenizer)
    texts = [*TEXTS, TEXTS[0], "", "word " * 40]
    together = fc.classify(model, tokenizer, texts, list(CASES))
    monkeypatch.setattr(passes, "_MOST_LINES", 12)
    for text, result in zip(texts, together, strict=True):
        assert_same(fc.classify(model, tokenizer, text, list(CASES)), logarithms(result))


def test_a_label_does_not_count_the_labels_that_go_on_from_it(tiny_model, tokenizer, endings):
    options = {"prompt": "{text}\n", "chat_template": False, "calibrate": False}
    result = fc.classify(tiny_model, tokenizer, "x", ["1", "1.5"], **options)
    others = [at for at in endings if tokenizer.decode([at]) != "."]
    expected = [
        brute_force(tiny_model, tokenizer, "x\n", {text: [text]}, ends)
        for text, ends in [("1", others), ("1.5", endings)]
    ]
    assert_same(result, torch.cat(expected))


def test_enums_and_literals_come_back_as_they_are(tiny_model, tokenizer):
    mood = enum.Enum("Mood", {"GOOD": "happy", "BAD": "sad"})
    plain = fc.classify(tiny_model, tokenizer, "x", ["happy", "sad"])
    result = fc.classify(tiny_model, tokenizer, "x", mood)
    assert result.probabilities == {mood(key): at for key, at in plain.probabilities.items()}
    assert result.label is mood(plain.label)
    assert list(fc.classify(tiny_model, tokenizer, "x", Literal[1, 2]).probabilities) == [1, 2]
    assert fc.classify(tiny_model, tokenizer, iter([]), mood) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"labels": "ab"}, "labels must be a list of strings"),
        ({"labels": []}, "labels must be a list of strings"),
        ({"labels": {"a": "the first"}}, "labels must be a list of strings"),
        ({"labels": [1, 2]}, "a Literal such as"),
        ({"labels": ["a", " a"]}, "'a' is given twice"),
        ({"labels": ["a", " "]}, "a label is blank"),
        ({"texts": ["a", None]}, r"texts\[1\] must be a string"),
        ({"texts": ["a", "word " * 3000]}, r"texts\[1\] makes 3,0\d\d tokens"),
        ({"prompt": "No place"}, "holds {text}"),
        ({"prompt": [{"role": "user", "content": "No place"}]}, "holds {text}"),
        ({"calibrate": "yes"}, "calibrate must be"),
        ({"calibrate": "batch"}, "needs several"),
        ({"batch_size": 0}, "batch_size must be"),
    ],
)
def test_bad_input_is_refused(tiny_model, tokenizer, changes, message):
    with pytest.raises(fc.ConstraintError, match=message):
        fc.classify(tiny_model, tokenizer, **{"texts": "a", "labels": ["a", "b"], **changes})


@pytest.mark.parametrize("name", ["smol", "t5"])
def test_real_models_tell_easy_reviews_apart(name, load_model, load_tokenizer):
    results = fc.classify(
        load_model(name), load_tokenizer(name), [*REVIEWS], ["positive", "negative"]
    )
    assert [result.label for result in results] == list(REVIEWS.values())


def test_a_label_that_the_tokenizer_cannot_write_is_refused(load_model, load_tokenizer):
    with pytest.raises(fc.ConstraintError, match="cannot write the label '好'"):
        fc.classify(load_model("t5"), load_tokenizer("t5"), "x", ["good", "好"])
