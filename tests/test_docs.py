"""The manual's code runs, its links lead somewhere, and its API page is complete."""

import inspect
import re
import sys
import types
from pathlib import Path

import pytest

import fstconstrain as fc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def python_blocks(page):
    """Compile each block at its own line, so that a traceback points into the page."""
    text = page.read_text(encoding="utf-8")
    return [
        compile("\n" * text.count("\n", 0, block.start(2)) + block[2], str(page), "exec")
        for block in FENCE.finditer(text)
        if block[1] == "python"
    ]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    return re.findall(r"\]\((?!https?:)([^)\s]+)\)", text)


@pytest.mark.usefixtures("shared_weights")
@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)), ids=lambda page: page.name)
def test_code_runs(page, monkeypatch, tmp_path, capsys):
    # Dataclasses and Pydantic look annotations up in the module that defines them.
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.chdir(tmp_path)
    limits = fc.get_limits()
    try:
        for block in python_blocks(page):
            exec(block, vars(module))
    finally:
        fc.set_limits(**vars(limits))
    printed = capsys.readouterr().out.splitlines()
    for promised in re.findall(r"^print\(.*\)  # (.+)$", page.read_text("utf-8"), re.MULTILINE):
        assert promised in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_readme_lists_every_page():
    readme, *others = PAGES
    assert {f"docs/{page.name}" for page in others} <= set(links(readme))


def test_api_page_lists_exactly_the_public_names():
    assert set(re.findall(r"`fc\.(\w+)", prose(ROOT / "docs" / "api.md"))) == set(fc.__all__)


@pytest.mark.parametrize("name", fc.__all__)
def test_api_page_names_every_parameter(name):
    public = getattr(fc, name)
    assert public.__doc__
    if inspect.isfunction(public):
        shown = re.search(rf"`fc\.{name}\((.*?)\)`", prose(ROOT / "docs" / "api.md"))[1]
        names = re.findall(r"(?:^|, )\**(\w+)", shown)
        assert names == list(inspect.signature(public).parameters)
