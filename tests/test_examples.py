"""Every example runs, and prints the right answer."""

import re
import runpy
import sys
import warnings
from pathlib import Path

import pytest

import fstconstrain as fc

FOLDER = Path(__file__).parents[1] / "examples"
PRINTED = {
    "agent": r"multiply \{'a': 127, 'b': 43\} -> 5461\n.*5461.*\n",
    "batched_loop": r".* Paris\n.* 1989\n.* cold\.\n",
    "budget": r"4 tokens: capital of France\. \(ending forced: True\)\n"
    r"60 tokens: capital of France, .*\. \(ending forced: False\)\n.* needs 2 tokens .*\n",
    "datasets_map": r"(?:\{'name': '(?:Ada', .*36|Kenji', .*52|Maria', .*34|Omar', .*19)\}\n){4}",
    "generate": r"Person\(name='Ada', age=36\)\nPerson\(name='Kenji', age=52\)\n",
    "jump_forward": r"Person\(full_name='Maria Lopez', age_in_years=34, home_city='Madrid'\)\n"
    r"\d+ tokens in \d+ forward passes\n",
    "quickstart": r"Apollo 11 .+\n1969-07-20\n",
    "reasoning": r"(?s).*\nAnswer: Jupiter\nParsed: Jupiter\n",
    "speculative": r"target alone: (1, 2, 3, 4, 5, 6)\nwith a draft: \1\n",
    "sql_query": r"SELECT .+ WHERE price > 10;\n\('Persuasion', .*\n\('Les Misérables', .*\n",
}


@pytest.mark.usefixtures("shared_weights")
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_it_runs(path, monkeypatch, capsys):
    if path.stem == "datasets_map":
        pytest.importorskip("datasets")
    monkeypatch.setattr(sys, "argv", [str(path)])
    with warnings.catch_warnings(action="error", category=fc.AnswerWarning):
        runpy.run_path(str(path), run_name="__main__")
    assert re.fullmatch(PRINTED[path.stem], capsys.readouterr().out)
