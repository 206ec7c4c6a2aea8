"""The architecture page is true of the engine."""

import re
from pathlib import Path

import fstconstrain as fc
from fstconstrain.automata import DONE, lower

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")


def test_the_worked_mask_is_the_engines():
    section = PAGE.split("## One mask by hand")[1].split("\n## ")[0]
    names = {}
    exec(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1], names)
    compiled, state = names["compiled"], names["state"]
    row = compiled.row(state)
    label, walked = row.pieces
    lines = re.findall(r"^\| (\d+) \| `(.+?)` \|(.*?)\| (.+) \|$", section, re.MULTILINE)
    assert [(int(at), text.encode()) for at, text, _, _ in lines] == [
        *enumerate(names["tokens"][:-1])
    ]
    for token, (_, _, found_by, leads_to) in enumerate(lines):
        assert (token in label, token in walked) == ("label" in found_by, "walk" in found_by)
        following = compiled.step(state, token)
        if not found_by.strip():
            assert following is None
        elif leads_to == "The end":
            assert following.term is DONE
        else:
            assert following.term is lower(fc.regex(leads_to.strip("`")).expression)
    assert f"`{int.from_bytes(row.packed(), 'little'):#b}`" in section

    other = fc.regex('"[a-z]*"}').compile(compiled.vocabulary)
    assert other.row(other.advance(other.start, 6)).pieces[0] is label


def test_the_files_that_it_names_exist():
    paths = [
        f"/{path.relative_to(ROOT).as_posix()}"
        for folder in ("fstconstrain", "tests", "benchmarks")
        for path in (ROOT / folder).rglob("*.p*")
    ]
    named = set(re.findall(r"`([\w/]+\.(?:py|pyx|pxd|pxi))`", PAGE))
    assert named
    assert not {name for name in named if not any(path.endswith(f"/{name}") for path in paths)}
