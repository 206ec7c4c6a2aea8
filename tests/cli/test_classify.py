import json
from pathlib import Path

import pytest
from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc

LABELS = ["yes", "no way", "café"]


@pytest.fixture
def command(model_folder):
    return ["classify", "--model", model_folder]


@pytest.fixture
def classify(model_folder):
    model = AutoModelForCausalLM.from_pretrained(model_folder)
    tokenizer = AutoTokenizer.from_pretrained(model_folder)
    return lambda texts, **options: fc.classify(model, tokenizer, texts, LABELS, **options)


def test_one_text_prints_its_label_and_probability(run, command, classify):
    options = ["--prompt", "- {text}:", "--calibrate", "none", "--no-chat-template"]
    expected = classify("Hi", prompt="- {text}:", calibrate=False, chat_template=False)
    printed = f"{expected.label}\t{max(expected.probabilities.values()):.3f}\n"
    assert run(*command, "--labels", *LABELS, "--text", "Hi", *options) == (0, printed, "")


@pytest.mark.parametrize(
    ("name", "content", "entries"),
    [
        ("in.txt", '"Hi", I said \r\n\r\n{x}\r\n', ['"Hi", I said', "{x}"]),
        ("in.jsonl", '"a\\nb"\n{"text": "c", "id": 1}', ["a\nb", {"text": "c", "id": 1}]),
        ("in.txt", '{"text": "c"}\n"d"', [{"text": "c"}, "d"]),
    ],
)
def test_a_file_gives_a_line_for_each_text(run, command, classify, name, content, entries):
    Path(name).write_bytes(content.encode("utf-16"))
    Path("labels.txt").write_bytes(" \r\n".join([*LABELS, "", ""]).encode("utf-8-sig"))
    assert run(*command, "--labels-file", "labels.txt", "--texts", name, "-o", "out").code == 0
    rows = [json.loads(line) for line in Path("out").read_bytes().splitlines()]
    results = classify([each["text"] if isinstance(each, dict) else each for each in entries])
    assert rows == [
        {"version": 1, "input": entry, "label": at.label, "probabilities": at.probabilities}
        for entry, at in zip(entries, results, strict=True)
    ]


def test_bad_input_is_named(error_of, command):
    Path("in.jsonl").write_text('"a"\n{"prompt": "b"}\n')
    command += ["--labels", "a", "b"]
    assert "in.jsonl, line 2: expected a string" in error_of(*command, "--texts", "in.jsonl")
    assert "holds {text}" in error_of(*command, "--text", "a", "--prompt", "Which?")
    assert "cannot write" in error_of(*command, "--text", "a", "-o", "nowhere/out")


@pytest.mark.parametrize("content", ["", "yes, no", '["yes", "no"]', '[\n  "yes",\n  "no"\n]'])
def test_labels_in_another_layout_are_refused(error_of, command, content):
    Path("labels").write_text(content)
    assert "on a line of labels" in error_of(*command, "--text", "a", "--labels-file", "labels")
    assert "as an argument" in error_of(*command, "--text", "a", "--labels", "yes,no")


def test_a_table_is_not_silently_read_as_lines(run, command):
    Path("in.csv").write_text("id,text\n1,Hi\n")
    code, _, errors = run(*command, "--labels", "a", "b", "--texts", "in.csv")
    assert code == 0
    assert "in.csv: each whole line is a text" in errors
