import json
import re
import shlex
from pathlib import Path

import jsonschema
import pytest

SCHEMA = {"type": "object", "properties": {"name": {"type": "string"}}, "required": ["name"]}


@pytest.fixture
def command(model_folder):
    return ["generate", "--model", model_folder, "--max-new-tokens", 20]


def test_one_prompt_prints_its_text(run, command):
    code, out, err = run(*command, "--regex", r"\d{4}-é", "--prompt", "When?")
    assert (code, err) == (0, "")
    assert re.fullmatch(r"\d{4}-é\n", out)


def test_a_file_of_prompts_gives_a_line_for_each(run, command):
    entries = ["one\u2028line", {"prompt": "two", "id": 7}, {"prompt": "three"}]
    lines = [json.dumps(entry, ensure_ascii=False) for entry in entries]
    Path("in.jsonl").write_bytes("\r\n\r\n".join(lines).encode("utf-16"))
    files = ["--prompts", "in.jsonl", "--output", "out.jsonl"]
    assert run(*command, "--schema", json.dumps(SCHEMA), *files, "--batch-size", 2).code == 0
    rows = [json.loads(line) for line in Path("out.jsonl").read_bytes().splitlines()]
    assert [row["input"] for row in rows] == entries
    for row in rows:
        assert json.loads(row["text"]) == row["value"]
        jsonschema.validate(row["value"], SCHEMA)


def test_a_seed_repeats_a_sample(run, command):
    def sample(seed):
        options = ["--temperature", 5, "--seed", seed]
        return run(*command, "--regex", "[a-z]{12}", "--prompt", "Go", *options).out

    assert sample(1) == sample(1) != sample(2)


@pytest.mark.parametrize(
    ("content", "part"),
    [
        ('"a"\n{"prompt": \n', "line 2: not valid JSON"),
        ('"a"\n\n{"text": "b"}\n', "line 3: expected a string"),
        ('{"messages": ["hello"]}', "line 1: expected a string"),
        ('"\\ud800"', "line 1"),
        ("[" * 100_000, "line 1"),
        ("\n", "holds no prompts"),
    ],
    ids=["syntax", "key", "messages", "surrogate", "nesting", "empty"],
)
def test_a_broken_prompts_file(error_of, command, content, part):
    Path("in.jsonl").write_text(content)
    assert part in error_of(*command, "--regex", "a", "--prompts", "in.jsonl")


def test_a_failed_run_leaves_an_earlier_output_alone(error_of, command):
    Path("out").write_text("earlier")
    assert "needs 30 tokens" in error_of(*command, "--regex", "a{30}", "--prompt", "a", "-o", "out")
    assert Path("out").read_text() == "earlier"


@pytest.mark.parametrize(
    ("options", "part"),
    [
        (["--model", "./missing"], "not a folder"),
        (["--model", "."], "cannot load the tokenizer"),
        (["--device", "abacus"], "abacus"),
        (["--batch-size", "0"], "at least 1"),
        (["--temperature", "nan"], "at least 0"),
    ],
)
def test_bad_options(error_of, command, options, part):
    assert part in error_of(*command, "--regex", "a", "--prompt", "a", *options)


def test_a_failure_inside_the_model_takes_one_line(run, error_of, command, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("out of memory.\nTried to allocate")

    monkeypatch.setattr("transformers.LlamaForCausalLM.generate", fail)
    command = [*command, "--regex", "a", "--prompt", "a"]
    assert "RuntimeError: out of memory. Tried to allocate" in error_of(*command)
    monkeypatch.setenv("FSTCONSTRAIN_TRACEBACK", "1")
    assert "Traceback" in run(*command).err


@pytest.mark.parametrize("output", ["missing/out.txt", "."])
def test_a_bad_output_path_is_refused_before_the_model_loads(error_of, output):
    options = "--regex", "a", "--prompt", "x", "--model", "./none", "--output", output
    assert "cannot write" in error_of("generate", *options)


def test_the_manuals_first_command_prints_its_answer(run):
    page = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text("utf-8")
    command, answer = re.search(r"\$ fstconstrain (generate .*)\n(.*)\n", page).groups()
    assert run(*shlex.split(command))[:2] == (0, f"{answer}\n")


def test_forced_endings_get_one_warning_for_the_run(run, command):
    Path("in.jsonl").write_text('"a"\n"b"\n')
    options = ["--prompts", "in.jsonl", "--batch-size", 1, "--max-new-tokens", 2, "--quiet"]
    code, _, err = run(*command, "--regex", "[a-z ]+!", *options)
    assert (code, len(err.splitlines())) == (0, 1)
    assert "tokens ran out for prompts[0] ('a'), prompts[1] ('b')" in err


def test_streaming_prints_the_same_text(run, command):
    options = ["--schema", json.dumps(SCHEMA), "--prompt", "Who?"]
    assert run(*command, *options, "--stream")[:2] == run(*command, *options)[:2]
    assert run(*command, *options, "--stream", "--output", "out.txt").code == 2
