from collections import namedtuple

import pytest
from support.gpqa import save_tiny_model

from fstconstrain.cli import main

Result = namedtuple("Result", "code out err")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, set_limits):
    """Run a command in this process and in an empty folder. Limits that it sets are undone."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Result(code, *capsys.readouterr())

    return run


@pytest.fixture
def error_of(run):
    """Run a command that must fail with exit code 2 and one line, and return that line."""

    def error_of(*arguments):
        code, out, err = run(*arguments)
        assert (code, out) == (2, "")
        (line,) = err.splitlines()
        assert line.startswith("fstconstrain: error: ")
        return line

    return error_of


@pytest.fixture(scope="session")
def model_folder(tmp_path_factory, make_tiny_model):
    return save_tiny_model(tmp_path_factory.mktemp("model"), make_tiny_model)
