"""The benchmarks' entry point, and the commands that the manual gives for it."""

import re
from pathlib import Path

from benchmarks.__main__ import BENCHMARKS

ROOT = Path(__file__).parents[1]


def test_entry_point_lists_every_benchmark():
    modules = (ROOT / "benchmarks").glob("*.py")
    found = {path.stem for path in modules if "def main(options)" in path.read_text("utf-8")}
    assert found == set(BENCHMARKS)


def test_manual_has_a_command_for_every_benchmark():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert set(re.findall(r"python -m benchmarks ([a-z_]+)", manual)) == set(BENCHMARKS)
