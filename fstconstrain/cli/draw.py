"""Draw a constraint's automaton, or its composition with a vocabulary.

The formats svg, png and pdf need Graphviz's dot; txt and dot do not.
"""

import argparse
import os
import sys
from pathlib import Path

from fstconstrain.cli import values
from fstconstrain.cli.constraints import add_constraint_arguments, constraint_from
from fstconstrain.cli.models import load_vocabulary
from fstconstrain.drawing import DEFAULT_MAX_STATES
from fstconstrain.drawing.picture import FORMATS
from fstconstrain.vocabulary import Vocabulary

SUMMARY = "draw a constraint's automaton"
EXAMPLES = """examples:
  fstconstrain draw --regex '(foo)+d'
  fstconstrain draw --regex '(foo)+d' --tokens f oo foo for food --output composed.svg
  fstconstrain draw --schema person.json --max-states 60 --output person.png
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_constraint_arguments(parser)
    vocabulary = parser.add_argument_group("a vocabulary to compose with")
    add = vocabulary.add_mutually_exclusive_group().add_argument
    add("--tokens", metavar="TOKEN", nargs="+", help="the tokens of a small vocabulary")
    add("--tokenizer", metavar="NAME_OR_FOLDER", help="a real tokenizer")

    add = parser.add_argument_group("the picture").add_argument
    add("--output", "-o", metavar="FILE", type=Path, help="where to write it (standard output)")
    add("--format", choices=FORMATS, help="by default the output file's suffix, or else txt")
    add(
        "--max-states",
        metavar="N",
        type=values.count,
        default=DEFAULT_MAX_STATES,
        help="where a large automaton is cut short (%(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    constraint = constraint_from(arguments)
    vocabulary = _vocabulary(arguments)
    automaton = constraint if vocabulary is None else constraint.compile(vocabulary)
    picture = automaton.draw(max_states=arguments.max_states)
    if arguments.output is None:
        sys.stdout.buffer.write(picture.render(arguments.format or "txt"))
    elif arguments.format is None:
        picture.save(arguments.output)
    else:
        arguments.output.write_bytes(picture.render(arguments.format))
    return 0


def _vocabulary(arguments: argparse.Namespace) -> Vocabulary | None:
    if arguments.tokens is not None:
        return Vocabulary(map(os.fsencode, arguments.tokens), eos_token_ids=())
    return None if arguments.tokenizer is None else load_vocabulary(arguments.tokenizer)
