"""Check that a constraint compiles and, if a text is given, that the text matches.

Exits with 0 if all is well, 1 if the text does not match, and 2 if the constraint is refused.
"""

import argparse
import re
from dataclasses import replace

from fstconstrain.automata import lower
from fstconstrain.cli import values
from fstconstrain.cli.constraints import add_constraint_arguments, constraint_from
from fstconstrain.cli.files import read_file
from fstconstrain.cli.models import load_vocabulary
from fstconstrain.errors import ConstraintError

SUMMARY = "tell whether a constraint compiles, whether a text matches, and why not"
EXAMPLES = r"""examples:
  fstconstrain check --schema person.yaml
  fstconstrain check --regex '\d{4}-\d\d-\d\d' --text 2024-1-15
  fstconstrain check --grammar sql --text-file query.sql
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_constraint_arguments(parser)
    add = parser.add_argument_group("the text").add_mutually_exclusive_group().add_argument
    add("--text", type=values.text, help="a text to match")
    add("--text-file", metavar="FILE", help="a file to match, or - for standard input")
    parser.add_argument(
        "--tokenizer",
        metavar="NAME_OR_FOLDER",
        help="also compile for this tokenizer; a pattern that counts tokens needs one",
    )


def run(arguments: argparse.Namespace) -> int:
    constraint = constraint_from(arguments)
    vocabulary = None
    if arguments.tokenizer is not None:
        vocabulary = load_vocabulary(arguments.tokenizer)
        constraint.compile(vocabulary)
    text = arguments.text if arguments.text_file is None else read_file(arguments.text_file, "text")
    if text is None:
        print("the constraint compiles")
        return 0
    if vocabulary is None and lower(constraint.expression).counts_tokens:
        raise ConstraintError("this constraint counts tokens; name their source with --tokenizer")
    # Editors and `echo` end a text with a line end that its writer did not mean.
    if arguments.text_file is not None and not constraint.matches(text, vocabulary=vocabulary):
        text = re.sub(r"\r?\n\Z", "", text)
    explanation = constraint.explain(text, vocabulary=vocabulary)
    advice = re.sub(r'key_order="(\w+)"', r"--key-order \1", explanation.advice)
    print(replace(explanation, advice=advice))
    return 0 if explanation.matches else 1
