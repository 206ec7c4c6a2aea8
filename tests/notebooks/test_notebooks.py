import ast
import re
import shutil
import sys
import types
import warnings
from pathlib import Path

import nbformat
import pytest
from IPython.core.formatters import DisplayFormatter
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
PAPER = FOLDER / "paper.ipynb"

ANSWERS = {
    "quick_start": [
        "'1970-01-01'",
        "['It is yellow.', 'It is green.']",
        "Person(name='Ada Lovelace', age=36)",
        "'2 + 3 = 5'",
    ],
    "extraction": [
        "Order(item='tea', quantity=3, customer='Maria')",
        "Order(item='juice', quantity=2, customer='Kenji')",
        "arguments={'degrees': 20, 'to': 'fahrenheit'}",
    ],
}


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def assert_right_answers(path, shown):
    """`shown` has the forms of each displayed value, by media type."""
    text = "".join(forms.get("text/plain", "") for forms in shown)
    for answer in ANSWERS.get(path.stem, []):
        assert answer in text


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_is_committed_as_one_clean_run(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert outputs(notebook)
    assert_right_answers(path, [each.get("data", {}) for each in outputs(notebook)])
    for output in outputs(notebook):
        assert output.output_type != "error"
        assert output.get("name") != "stderr"
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    for link in re.findall(r"\]\((?!https:)(.+?)\)", text):
        assert (FOLDER / link).exists()


@pytest.mark.notebook
def test_the_papers_notebook_runs_in_a_kernel(tmp_path):
    pytest.importorskip("pynini")
    if not shutil.which("dot"):
        pytest.skip("pynini needs Graphviz to draw")
    notebook = nbformat.read(PAPER, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    # A picture that fails to draw leaves an error among the outputs, and does not stop the run.
    assert "error" not in [output.output_type for output in outputs(notebook)]


@pytest.mark.notebook
@pytest.mark.usefixtures("shared_weights")
@pytest.mark.parametrize("path", sorted({*NOTEBOOKS} - {PAPER}), ids=lambda path: path.stem)
def test_it_runs(path, monkeypatch, tmp_path, capsys):
    """These run in this process, since a kernel would spend half of its time importing torch."""
    module = types.ModuleType("notebook")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.chdir(tmp_path)
    formatter, shown = DisplayFormatter(), []
    with warnings.catch_warnings():
        for cell in code_cells(nbformat.read(path, as_version=4)):
            if (value := run_cell(cell.source, vars(module))) is not None:
                shown.append(formatter.format(value)[0])
    # The formatter prints the error of a picture that fails to draw.
    assert "Traceback" not in capsys.readouterr().err
    assert_right_answers(path, shown)


def run_cell(source, names):
    """Return the value of the last statement, if that is an expression."""
    tree = ast.parse(source)
    last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, "cell", "exec"), names)
    return last and eval(compile(ast.Expression(last), "cell", "eval"), names)
