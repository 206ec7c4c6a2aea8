"""Judge the shipped "python" grammar: by `ast.parse` on random walks, and on the standard library.

python -m benchmarks python_grammar --walks 300 --files 40
"""

import ast
import random
import sysconfig
import tokenize
import warnings
from pathlib import Path

from support.lexed_grammars import PYTHON_PIECES, random_walks

import fstconstrain as fc


def add_arguments(parser):
    parser.add_argument("--walks", type=int, default=300)
    parser.add_argument("--files", type=int, default=40, help="a seeded sample of the modules")
    parser.add_argument("--largest", type=int, default=40_000, help="in bytes")


def main(options):
    constraint = fc.grammar("python")

    invalid = 0
    for text in random_walks(constraint, PYTHON_PIECES, options.walks, 50):
        try:
            with warnings.catch_warnings(action="error"):
                ast.parse(text)
        except (SyntaxError, ValueError) as error:
            invalid += 1
            print(f"{error}: {text!r}")
    print(f"{options.walks - invalid} of {options.walks} random walks parse")

    library = Path(sysconfig.get_path("stdlib"))
    paths = [
        path
        for path in sorted(library.rglob("*.py"))
        if not {"site-packages", "test", "tests", "idle_test"} & set(path.parts)
        and path.stat().st_size <= options.largest
    ]
    paths = random.Random(0).sample(paths, min(options.files, len(paths)))
    missed = 0
    for path in paths:
        with tokenize.open(path) as file:
            text = file.read()
        if not constraint.matches(text):
            missed += 1
            print(f"{path.relative_to(library)}: {constraint.explain(text)}")
    print(f"{len(paths) - missed} of {len(paths)} modules match")
