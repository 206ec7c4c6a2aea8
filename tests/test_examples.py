"""Every example runs, and prints what its constraint promises."""

import re
import runpy
import sys
from pathlib import Path

import pytest
from transformers import AutoModelForCausalLM

FOLDER = Path(__file__).parents[1] / "examples"
PRINTED = {
    "batched_loop": r".* Paris\n.* 1989\n.* cold\.\n",
    "budget": r'6 tokens: "[A-Za-z ,]+\." \(ending forced: True\)\n60 tokens: ".*\n.*token.*\n',
    "generate": r"(Capital\(country=.+, city=.+\)\n){2}",
    "jump_forward": r"Person\(full_name=.+\)\n\d+ tokens in \d+ forward passes\n",
    "quickstart": r"Apollo 11 .+\n\d{4}-\d\d-\d\d\n",
    "reasoning": r"(?s).*\nAnswer: (Venus|Mars|Jupiter)\nParsed: \1\n",
    "speculative": r"target alone: ([\d, ]+)\nwith a draft: \1\n",
    "sql_query": r"(?is)SELECT .+",
    "tool_calls": r"((get_weather|add) \{.+\} -> .+\n){2}",
}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_it_runs(path, monkeypatch, capsys):
    # The smaller model stands in for the larger, which saves a download and most of the time.
    load = AutoModelForCausalLM.from_pretrained
    monkeypatch.setattr(
        AutoModelForCausalLM,
        "from_pretrained",
        lambda name, **options: load(name.replace("360M", "135M"), **options),
    )
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert re.fullmatch(PRINTED[path.stem], capsys.readouterr().out)
