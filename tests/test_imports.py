"""Imports point one way, and the heavy libraries load only when they are needed."""

import re
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import fstconstrain as fc

PACKAGE = Path(fc.__file__).parent
# A stage may import only those before it.
STAGES = [
    "errors",
    "limits",
    "expression",
    "drawing",
    "automata",
    "vocabulary",
    "export",
    "composition",
    "decoding",
    "inspection",
    "partial",
    "constraint",
    "frontends",
    "masking",
    "generation",
    "integrations",
    "evaluation",
    "cli",
]
SUFFIXES = (".py", ".pyi", ".pyx", ".pxd", ".pxi")
# Not `ast`, which cannot read Cython. Late imports count, and so do those that only name a type.
IMPORT = re.compile(
    r"^ *(?:c?import ([\w.]+)|from ([\w.]+) c?import (\([^)]*\)|.*)|include \"(\w+))", re.MULTILINE
)


def import_graph(package):
    """Return, for each module of a package, those of its modules that it imports or includes."""
    paths = defaultdict(list)
    for path in package.rglob("*"):
        if path.suffix in SUFFIXES:
            parts = path.relative_to(package.parent).with_suffix("").parts
            paths[".".join(parts).removesuffix(".__init__")].append(path)
    graph = {module: set() for module in paths}
    for module, imported in graph.items():
        text = "\n".join(path.read_text("utf-8") for path in paths[module])
        for whole, source, names, included in IMPORT.findall(text):
            assert not source.startswith("."), f"{module} has a relative import"
            imported |= {whole, f"{module.rpartition('.')[0]}.{included}"}
            for name in re.findall(r"(?:^|[(,])\s*(\w+|\*)", names):
                imported.add(f"{source}.{name}" if f"{source}.{name}" in paths else source)
        imported &= paths.keys() - {module}
    return graph


GRAPH = import_graph(PACKAGE)


def test_every_module_belongs_to_a_stage():
    found = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in found} == {*STAGES, "__init__", "__main__"}


@pytest.mark.parametrize("stage", STAGES)
def test_imports_point_one_way(stage):
    later = {f"fstconstrain.{each}" for each in STAGES[STAGES.index(stage) + 1 :]}
    if stage != STAGES[-1]:
        later.add("fstconstrain")  # It offers every stage but the last.
    for module, imported in GRAPH.items():
        if stage_of(module) == f"fstconstrain.{stage}":
            assert not set(map(stage_of, imported)) & later, module


def stage_of(module):
    return ".".join(module.split(".")[:2])


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(GRAPH)


@pytest.mark.parametrize(
    "statement",
    [
        "import toy.first",
        "from toy import first as other",
        "def late():\n    from toy.first import name",
        "if TYPE_CHECKING:\n    from toy import (\n        name,\n        first,\n    )",
        "from toy.first cimport name",
    ],
)
def test_a_circle_would_be_found(statement, tmp_path):
    (toy := tmp_path / "toy").mkdir()
    (toy / "first.pyx").write_text('include "part.pxi"')
    (toy / "part.pxi").write_text("from toy.second import name")
    (toy / "second.py").write_text(statement)
    with pytest.raises(CycleError):
        TopologicalSorter(import_graph(toy)).prepare()


def test_making_constraints_loads_nothing_heavy():
    program = """
import sys
import fstconstrain as fc
assert fc.regex("a+").matches("aa")
assert fc.grammar("json").matches("[1]")
assert fc.json_schema({"type": "integer"}).parse("1") == 1
print(*sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    heavy = {"numpy", "pydantic", "pynini", "tokenizers", "torch", "transformers"}
    assert not heavy & set(done.stdout.split())


def test_lazy_names_behave_as_the_others():
    assert set(fc.__all__) <= set(dir(fc))
    assert all(callable(getattr(fc, name)) for name in fc.__all__)
    assert not hasattr(fc, "no_such_name")
