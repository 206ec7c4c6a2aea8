"""Compare what we accept with what Lark accepts, on real grammars.

    python benchmarks/lark_agreement.py FOLDER

FOLDER has Lark files and an index.json, which lists for each its "file", some valid "samples" and
perhaps a "start". The texts are random walks that a budget brings to an end, and samples with one
edit. Lark accepts a text if its LALR parser or its Earley parser does.
"""

import argparse
import contextlib
import json
import random
import re
import sys
from pathlib import Path

import lark

import fstconstrain as fc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.lexed_grammars import indenter, lark_accepts, random_walks

PIECE = re.compile(r"\w+|\n *|.")
COMMENTS = ["/*", "*/", "//", "--", "#", "\n", " ", "\n    ", '"', "'"]


def lark_parsers(text, start):
    blocks = "_INDENT" in text
    newline = "_NEWLINE" if "_NEWLINE" in text else "_NL"
    options = {"start": start or "start", "postlex": indenter(newline) if blocks else None}
    parsers = []
    for kind in ({"parser": "lalr"}, {"ambiguity": "forest"}):
        with contextlib.suppress(lark.LarkError):
            parsers.append(lark.Lark(text, **kind, **options))
    return parsers


def edited(sample, pieces, rng):
    parts = PIECE.findall(sample)
    at = rng.randrange(len(parts))
    parts[at : at + rng.randint(0, 1)] = rng.choices(pieces, k=rng.randint(0, 1))
    return "".join(parts)


def compare(entry, text, arguments):
    parsers = lark_parsers(text, entry.get("start"))
    if not parsers:
        return "Lark refuses it"
    try:
        constraint = fc.grammar(text, start=entry.get("start"), lexer=arguments.lexer)
    except fc.GrammarError as error:
        return f"refused: {error.reason[:60]}"
    rng = random.Random(0)
    words = re.findall(r'"([^"\\\s]+)"', text)
    pieces = sorted({*PIECE.findall("".join(entry["samples"])), *words, *COMMENTS})
    walks = list(random_walks(constraint, pieces, arguments.walks, 60))
    samples = rng.choices(entry["samples"], k=arguments.edits)
    edits = [edited(sample, rng.choice([pieces, COMMENTS]), rng) for sample in samples]
    ours = {each: constraint.matches(each) for each in (*walks, *edits)}
    theirs = {each: any(lark_accepts(parser, each) for parser in parsers) for each in ours}
    invalid = [each for each in ours if ours[each] and not theirs[each]]
    missed = [each for each in ours if theirs[each] and not ours[each]]
    for each in (*invalid, *missed) if arguments.show else ():
        print(f"{'only we' if ours[each] else 'only Lark'}: {each!r}", file=sys.stderr)
    return f"{len(ours)} | {sum(theirs.values())} | {len(invalid)} | {len(missed)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--walks", type=int, default=20)
    parser.add_argument("--edits", type=int, default=40)
    parser.add_argument("--lexer", default="auto")
    parser.add_argument("--only", default="", help="a part of the files' names")
    parser.add_argument("--show", action="store_true", help="print each text that differs")
    arguments = parser.parse_args()
    print("| grammar | texts | Lark accepts | only we accept | only Lark accepts |")
    print("|---|--:|--:|--:|--:|")
    for entry in json.loads((arguments.folder / "index.json").read_text("utf-8")):
        if entry["file"].endswith(".lark") and arguments.only in entry["file"]:
            text = (arguments.folder / entry["file"]).read_text("utf-8")
            print(f"| {entry['file']} | {compare(entry, text, arguments)} |", flush=True)


if __name__ == "__main__":
    main()
