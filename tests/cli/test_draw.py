import shutil
from pathlib import Path

import pytest


def test_text_by_default(run):
    code, out, _ = run("draw", "--regex", "a[0-9]")
    assert code == 0
    assert out.splitlines()[1:] == ["  0 (start): 'a' -> 1", "  1: [0-9] -> 2", "  2 (final)"]


def test_composition_with_listed_tokens(run):
    out = run("draw", "--regex", "(foo)+d", "--tokens", "f", "oo", "food", "--format", "dot").out
    assert out.startswith("digraph")
    assert ">food<" in out


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
@pytest.mark.parametrize(("name", "mark"), [("a.svg", b"<?xml"), ("a.PNG", b"\x89PNG")])
def test_the_suffix_names_the_format(run, name, mark):
    assert run("draw", "--regex", "a", "--output", name).code == 0
    assert Path(name).read_bytes().startswith(mark)


def test_an_image_without_graphviz_is_refused(error_of, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "install Graphviz" in error_of("draw", "--regex", "a", "--output", "a.svg")
    assert not Path("a.svg").exists()


def test_bad_outputs(error_of):
    assert "choose from" in error_of("draw", "--regex", "a", "--output", "a.gif")
    assert "no/a.txt" in error_of("draw", "--regex", "a", "--output", "no/a.txt")
