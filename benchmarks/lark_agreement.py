"""Compare what we accept with what Lark accepts, on real grammars.

    python -m benchmarks lark_agreement --grammars FOLDER

FOLDER has Lark files and an index.json, which lists for each its "file", some valid "samples" and
perhaps a "start". The texts are random walks that a budget brings to an end, and samples with one
edit. Lark accepts a text if its LALR parser or its Earley parser does.
"""

import contextlib
import random
import re
import sys

import lark
from support.lexed_grammars import indenter, lark_accepts, random_walks

import fstconstrain as fc
from benchmarks.harness.arguments import add_shared, is_chosen
from benchmarks.harness.corpus import read_grammars
from benchmarks.harness.tables import print_header, print_row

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


def compare(entry, text, options):
    parsers = lark_parsers(text, entry.get("start"))
    if not parsers:
        return ["Lark refuses it"]
    try:
        constraint = fc.grammar(text, start=entry.get("start"), lexer=options.lexer)
    except fc.GrammarError as error:
        return [f"refused: {error.reason[:60]}"]
    rng = random.Random(0)
    words = re.findall(r'"([^"\\\s]+)"', text)
    pieces = sorted({*PIECE.findall("".join(entry["samples"])), *words, *COMMENTS})
    walks = list(random_walks(constraint, pieces, options.walks, 60))
    samples = rng.choices(entry["samples"], k=options.edits)
    edits = [edited(sample, rng.choice([pieces, COMMENTS]), rng) for sample in samples]
    ours = {each: constraint.matches(each) for each in (*walks, *edits)}
    theirs = {each: any(lark_accepts(parser, each) for parser in parsers) for each in ours}
    invalid = [each for each in ours if ours[each] and not theirs[each]]
    missed = [each for each in ours if theirs[each] and not ours[each]]
    for each in (*invalid, *missed) if options.show else ():
        print(f"{'only we' if ours[each] else 'only Lark'}: {each!r}", file=sys.stderr)
    return len(ours), sum(theirs.values()), len(invalid), len(missed)


def add_arguments(parser):
    add_shared(parser, "only", required=["grammars"])
    parser.add_argument("--walks", type=int, default=20)
    parser.add_argument("--edits", type=int, default=40)
    parser.add_argument("--lexer", default="auto")
    parser.add_argument("--show", action="store_true", help="print each text that differs")


def main(options):
    header = ["grammar", "texts", "Lark accepts", "only we accept", "only Lark accepts"]
    print_header("Beside Lark", header)
    for entry in read_grammars(options.grammars):
        if entry["file"].endswith(".lark") and is_chosen(entry["file"], options):
            text = (options.grammars / entry["file"]).read_text("utf-8")
            print_row([entry["file"], *compare(entry, text, options)])
