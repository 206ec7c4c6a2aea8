"""Choosing a command, and turning whatever stops it into one line and an exit code."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from fstconstrain.cli import check, classify, draw, generate, gpqa, values
from fstconstrain.drawing.captions import printable
from fstconstrain.errors import ConstraintError, LimitError
from fstconstrain.limits import set_limits

_COMMANDS = {"generate": generate, "classify": classify, "check": check, "draw": draw, "gpqa": gpqa}
_ERROR, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141
_SET_LIMITS_CALL = re.compile(r"fstconstrain\.set_limits\((\w+)=\.\.\.\)")
_TEXT_OPTIONS = ("--regex", "--text", "--prompt")
_LONG_OPTION = re.compile("--[a-z]")
_TRACEBACK_VARIABLE = "FSTCONSTRAIN_TRACEBACK"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ConstraintError(f"{message}; see '{self.prog} --help'")


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import distributions

        versions = (found.version for found in distributions(name="fstconstrain"))
        print(parser.prog, next(versions, "(not installed)"))
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` names, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Any other encoding could fail on a model's output, or change it.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    words = _with_texts_joined(sys.argv[1:] if argv is None else argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            arguments = _parser().parse_args(words)
            set_limits(**dict(arguments.set_limit))
            code: int = _COMMANDS[arguments.command].run(arguments)
            sys.stdout.flush()
            return code
    except BrokenPipeError:
        # Python flushes again as it exits, and would complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except LimitError as error:
        _report("error", _SET_LIMITS_CALL.sub(r"--set-limit \1=N", str(error)))
        return _ERROR
    except (ConstraintError, OSError) as error:
        _report("error", error)
        return _ERROR
    except KeyboardInterrupt:
        _report("error", "interrupted")
        return _INTERRUPTED
    except Exception as error:
        # A model can fail in any way, and Python's own exit code would read as "does not match".
        if os.environ.get(_TRACEBACK_VARIABLE):
            sys.excepthook(type(error), error, error.__traceback__)
        reason = f"{type(error).__name__}: {' '.join(str(error).split())}"
        _report("error", f"{reason} (set {_TRACEBACK_VARIABLE}=1 to see where)")
        return _ERROR


def _with_texts_joined(argv: Sequence[str]) -> list[str]:
    """Join a text to its option, or argparse would take a pattern such as -?[0-9] for another."""
    words: list[str] = []
    for word in argv:
        if words and words[-1] in _TEXT_OPTIONS and not _LONG_OPTION.match(word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fstconstrain",
        description="Make a language model's output match a regex, a schema or a grammar.",
        epilog="Exit codes: 0 success, 1 the text does not match, 2 an error, 130 interrupted.",
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            description=module.__doc__,
            epilog=module.EXAMPLES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.add_argument(
            "--set-limit",
            metavar="NAME=N",
            type=values.limit,
            action="append",
            default=[],
            help="change a resource limit, as in max_states=1000000",
        )
    return parser


def _report(kind: str, message: object) -> None:
    # Further lines are an excerpt with a caret, under a first line that gives the place.
    first_line = str(message).strip().partition("\n")[0]
    print(f"fstconstrain: {kind}: {printable(first_line)}", file=sys.stderr)
