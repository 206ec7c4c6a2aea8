"""What release 0.1.0 offered, as `released.json` records it, is still there. It may only grow."""

import inspect
import json
import operator
import re
from pathlib import Path

import pytest

import fstconstrain as fc
import fstconstrain.evaluation
from fstconstrain.cli import main

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text("utf-8"))


@pytest.mark.parametrize(("name", "signature"), RELEASED["names"].items(), ids=RELEASED["names"])
def test_every_call_still_fits(name, signature):
    found = operator.attrgetter(name)(fstconstrain)
    if signature is None:
        return
    before = inspect.signature(eval(f"lambda {signature[1:-1]}: None")).parameters
    now = inspect.signature(found).parameters
    for place, old in enumerate(before.values()):
        assert (now[old.name].kind, now[old.name].default) == (old.kind, old.default)
        assert old.kind is not old.POSITIONAL_OR_KEYWORD or list(now)[place] == old.name
    assert all(new.default is not new.empty for new in now.values() if new.name not in before)


@pytest.mark.parametrize("name", RELEASED["fields"])
def test_results_keep_their_fields_in_order(name):
    expected = tuple(RELEASED["fields"][name].split())
    assert getattr(fc, name).__match_args__[: len(expected)] == expected


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_commands_keep_their_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    offered = re.findall(r"--?[\w-]+", capsys.readouterr().out)
    assert set(RELEASED["flags"][command].split()) <= set(offered)
