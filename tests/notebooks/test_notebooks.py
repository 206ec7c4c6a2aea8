import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "notebooks"
each_notebook = pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem
)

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


def assert_right_answers(path, notebook):
    shown = "".join(each.get("data", {}).get("text/plain", "") for each in outputs(notebook))
    for answer in ANSWERS.get(path.stem, []):
        assert answer in shown


@each_notebook
def test_it_is_committed_as_one_clean_run(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert outputs(notebook)
    assert_right_answers(path, notebook)
    for output in outputs(notebook):
        assert output.output_type != "error"
        assert output.get("name") != "stderr"
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    for link in re.findall(r"\]\((?!https:)(.+?)\)", text):
        assert (FOLDER / link).exists()


@pytest.mark.notebook
@each_notebook
def test_it_runs(path, tmp_path):
    if path.stem == "paper":
        pytest.importorskip("pynini")
        if not shutil.which("dot"):
            pytest.skip("pynini needs Graphviz to draw")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    # A picture that fails to draw leaves an error among the outputs, and does not stop the run.
    assert "error" not in [output.output_type for output in outputs(notebook)]
    assert_right_answers(path, notebook)
