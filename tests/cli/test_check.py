import io
import subprocess
import sys
from pathlib import Path

import pytest

SOURCES = {
    "json": ("--schema", '{\n "type": "array",\n "items": {"enum": ["é"]}\n}', '["é"]'),
    "yaml": ("--schema", "type: array\nitems:\n  enum: [é]", '["é"]'),
    "gbnf": ("--grammar", '# a list\nroot ::= "[" item "]"\nitem ::= "é"', "[é]"),
    "lark": ("--grammar", 'start: "[" ITEM "]"\nITEM: /é/', "[é]"),
    "arrow": ("--grammar", 'S -> "[" T "]"\nT -> /é/', "[é]"),
    "pattern": ("--regex-file", "\\[é\\]", "[é]"),
    "two-line pattern": ("--regex-file", "a\né", "a\né"),
}
SAVINGS = {
    "as it is": str.encode,
    "final newline": lambda text: f"{text}\n".encode(),
    "blank lines": lambda text: f"{text}\n  \n\n".encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: f"{text}\n".replace("\n", "\r\n").encode(),
    "utf-16": lambda text: f"{text}\n".replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", SOURCES)
def test_a_file_means_the_same_however_it_is_saved(run, kind, saving):
    option, source, valid = SOURCES[kind]
    Path("source").write_bytes(SAVINGS[saving](source))
    assert run("check", option, "source", "--text", valid) == (0, "the text matches\n", "")
    assert run("check", option, "source", "--text", valid.replace("é", "e")).code == 1


@pytest.mark.parametrize(
    ("option", "source", "parts"),
    [
        ("--schema", b'{\r\n "type": "array",\r\n "items" {}\r\n}', ["line 3", "':'"]),
        ("--schema", b"type: array\nitems: [\n", ["line 3", "YAML"]),
        ("--schema", b'{\n"const": "caf\xe9"}', ["line 2", "UTF-8"]),
        ("--grammar", b'root ::= a\r\na ::= "x" b\r\n', ["line 2", "'b'"]),
        ("--grammar", b"", ["source holds no grammar"]),
        ("--grammar", b"\xef\xbb\xbf\r\n", ["source holds no grammar"]),
        ("--regex-file", b"ab(c\n", ["line 1, column 3", "never closed"]),
        ("--regex-file", b"(?x) a\r\n b)\r\n", ["line 2, column 3"]),
        ("--regex-file", b"\n", ["holds no pattern"]),
    ],
)
def test_a_broken_file_gets_its_line_and_cause(error_of, option, source, parts):
    Path("source").write_bytes(source)
    line = error_of("check", option, "source")
    assert [part for part in parts if part not in line] == []


def test_a_no_break_space_in_a_grammar_counts_and_is_pointed_out(run):
    Path("grammar").write_bytes('root ::= a\r\na\xa0::=\xa0"x\xa0y"\r\n'.encode())
    code, _, err = run("check", "--grammar", "grammar", "--text", "x y")
    assert code == 1
    assert err.startswith("fstconstrain: warning: grammar, line 2: a no-break space")
    assert run("check", "--grammar", "grammar", "--text", "x\xa0y").code == 0
    Path("grammar").write_text('root ::= "x\\u00a0y"')
    assert run("check", "--grammar", "grammar", "--text", "x\xa0y") == (0, "the text matches\n", "")


def test_a_space_at_the_end_of_a_pattern_counts_and_is_pointed_out(run):
    Path("pattern").write_text("a \n")
    code, _, err = run("check", "--regex-file", "pattern", "--text", "a ")
    assert code == 0
    assert err.startswith("fstconstrain: warning: pattern, line 1")


def test_a_mismatch_says_why(run):
    code, out, err = run("check", "--regex", r"\d{4}-\d\d", "--text", "2024/01")
    assert (code, err) == (1, "")
    assert out == "line 1, column 5: expected '-', but found '/'\n  2024/01\n      ^\n"


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["--choice", "a.b", "c", "--choice", "d"], "a.b"),
        (["--regex", ""], ""),
        (["--schema", '{"type": "integer"}'], "12"),
        (["--schema", '{"required": ["a", "b"]}', "--key-order", "any"], '{"b": 1, "a": 2}'),
        (["--schema", '{"type": "array"}', "--whitespace", "compact"], "[1,2]"),
        (["--grammar", "arithmetic"], "1+2"),
        (["--grammar", 'root ::= "a"\nother ::= "b"', "--start", "other"], "b"),
    ],
)
def test_constraints_given_inline(run, arguments, text):
    assert run("check", *arguments) == (0, "the constraint compiles\n", "")
    assert run("check", *arguments, "--text", text).code == 0
    assert run("check", *arguments, "--text", f"{text}?").code == 1


@pytest.mark.parametrize(
    ("pattern", "data", "code"),
    [("a", b"a\n", 0), ("a", b"a\r\n", 0), (r"a\n", b"a\n", 0), ("a", b"a\n\n", 1)],
)
def test_a_final_line_end_of_the_text_is_optional(run, monkeypatch, pattern, data, code):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert run("check", "--regex", pattern, "--text-file", "-").code == code


def test_counting_tokens_needs_a_tokenizer(run, error_of, model_folder):
    arguments = ["check", "--regex", "(?P<TEXT_TOKEN>){2}"]
    assert "--tokenizer" in error_of(*arguments, "--text", "ab")
    assert run(*arguments, "--tokenizer", model_folder, "--text", "ab").code == 0
    assert run(*arguments, "--tokenizer", model_folder, "--text", "abc").code == 1


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        ([], "COMMAND"),
        (["check"], "--regex"),
        (["check", "--regex", "a", "--choice", "b"], "not allowed with"),
        (["check", "--regex", r"(a)\1"], "position 3"),
        (["check", "--schema", "missing.json"], "missing.json"),
        (["check", "--schema", "."], "cannot read"),
        (["check", "--regex", "a", "--key-order", "any"], "--key-order needs --schema"),
        (["check", "--regex", "a", "--set-limit", "max_states"], "NAME=N"),
        (
            ["check", "--regex", "(((a)))", "--set-limit", "max_nesting=2"],
            "--set-limit max_nesting=N",
        ),
        (["check", "--grammar", 'root ::= root root | "a"', "--deterministic"], "conflict"),
        (["check", "--regex", "a", "--text", "\udcff"], "--text"),
    ],
)
def test_errors_take_one_line(error_of, arguments, part):
    assert part in error_of(*arguments)


@pytest.mark.parametrize("command", ["generate", "check", "draw", "gpqa"])
def test_help_has_examples(run, capsys, command):
    with pytest.raises(SystemExit) as stop:
        run(command, "--help")
    assert stop.value.code == 0
    assert f"examples:\n  fstconstrain {command} " in capsys.readouterr().out


def test_check_loads_nothing_heavy():
    command = ["check", "--schema", '{"type": "string", "pattern": "a"}', "--text", '"b"']
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fstconstrain", *command],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "fstconstrain.cli.check" in loaded
    assert not loaded & {"torch", "transformers", "pynini", "numpy", "huggingface_hub", "pydantic"}


def test_a_pattern_or_a_text_may_start_with_a_dash(run, error_of):
    assert run("check", "--regex", "-?[a-z]+", "--text", "-x").code == 0
    assert "expected one argument" in error_of("check", "--regex", "--text", "x")


PAIR = '{"properties": {"a": {}, "b": {}}}'


def test_extra_keys_can_be_forbidden(run, error_of):
    check = "check", "--schema", PAIR, "--text", '{"a": 1, "z": 2}'
    assert run(*check).code == run(*check, "--extra-keys", "allow").code == 0
    assert run(*check, "--extra-keys", "forbid").code == 1
    assert "needs --schema" in error_of("check", "--regex", "a", "--extra-keys", "forbid")


def test_the_option_that_mends_the_key_order_is_named(run):
    check = "check", "--schema", PAIR, "--text", '{"b": 1, "a": 2}'
    code, out, _ = run(*check)
    assert code == 1
    assert "out of order, which --key-order flexible would allow" in out
    assert run(*check, "--key-order", "flexible").code == 0
