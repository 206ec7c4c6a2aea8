"""Imports point one way, and the heavy libraries load only when they are needed."""

import re
import subprocess
import sys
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
# Not `ast`, which cannot read Cython.
IMPORT = re.compile(r"^ *(?:from|c?import) fstconstrain(?:\.| import )(\w+)", re.MULTILINE)


def sources(stage):
    paths = [*PACKAGE.glob(f"{stage}.py"), *(PACKAGE / stage).rglob("*")]
    return [path for path in paths if path.suffix in (".py", ".pyi", ".pyx", ".pxd", ".pxi")]


def test_every_module_belongs_to_a_stage():
    found = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in found} == {*STAGES, "__init__", "__main__"}


@pytest.mark.parametrize("stage", STAGES)
def test_imports_point_one_way(stage):
    allowed = set(STAGES[: STAGES.index(stage) + 1])
    for path in sources(stage):
        assert set(IMPORT.findall(path.read_text(encoding="utf-8"))) <= allowed, path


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
