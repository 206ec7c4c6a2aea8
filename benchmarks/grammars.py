"""Time the shipped grammars beside llguidance and XGrammar, and on very long and deep outputs.

    pip install llguidance xgrammar
    python -m benchmarks grammars --tokenizer google/gemma-3-270m

A run goes from the grammar's text to the last packed mask of a 200-token output, on one thread.
Each has its own output and a slightly different grammar, so no cache can hold the whole of it.
Caches of the vocabulary and of common parts are kept; the first run shows the cost without them.
With `--grammars`, the grammars of that folder are timed instead, each once, on their samples.
"""

import gc
import json
import random
import re
import statistics
import time
from importlib import metadata, resources
from statistics import fmean
from typing import NamedTuple

import fstconstrain as fc
from benchmarks.harness.arguments import add_shared, is_chosen
from benchmarks.harness.corpus import read_grammars
from benchmarks.harness.loading import encode, load_tokenizer
from benchmarks.harness.tables import print_header, print_row
from benchmarks.harness.timing import use_one_thread
from benchmarks.side_by_side.engines import Grammar, Llguidance, Ours, XGrammar

OUTPUT_TOKENS = 200
NOUNS = """account balance city customer delivery email invoice item label market note owner payment
price product quantity rating region status supplier title total warehouse weight"""
WORDS = NOUNS.split()

# llguidance is fastest where each lexeme is one terminal, so the peers also get JSON in this form.
JSON_IN_LARK = r"""
start: value
value: object | array | STRING | NUMBER | "true" | "false" | "null"
object: "{" [member ("," member)*] "}"
member: STRING ":" value
array: "[" [value ("," value)*] "]"
STRING: /"([^"\\\x00-\x1F]|\\(["\\\/bfnrt]|u[0-9a-fA-F]{4}))*"/
NUMBER: /-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?/
%ignore /[ \t\n\r]+/
"""


def shipped(name):
    return (resources.files("fstconstrain.frontends.grammar") / "shipped" / name).read_text("utf-8")


def json_output(rng):
    def record():
        keys = rng.sample(WORDS, 6)
        values = [
            " ".join(rng.choices(WORDS, k=5)),
            rng.randrange(10_000),
            round(rng.uniform(-90, 90), 2),
            rng.choice([True, False, None]),
            rng.sample(WORDS, 2),
            {rng.choice(WORDS): "naïve café"},
        ]
        return dict(zip(keys, values, strict=True))

    return json.dumps([record() for _ in range(6)], ensure_ascii=False)


def sql_output(rng):
    query = (
        "SELECT c.{0}, COUNT(*) AS {1}_count, SUM(o.{2} * o.{3}) AS {4}\n"
        "FROM {5}s AS c LEFT JOIN {6}s o ON o.{5}_id = c.id\n"
        "WHERE c.{7} LIKE '%{8} {9}%' AND (o.{2} BETWEEN 10 AND 250.5 OR o.{10} IS NULL)\n"
        "  AND c.id NOT IN (SELECT {5}_id FROM {11}s WHERE {12} = '{13}')\n"
        "GROUP BY c.{0} HAVING COUNT(*) > 2"
    )
    return "\nUNION ALL\n".join(query.format(*rng.sample(WORDS, 14)) for _ in range(3))


def varied(text, run):
    """Give the start rule one more alternative, which no other run has."""
    return re.sub(r"(?m)^(root +::=|start:)", rf'\1 "~{run}" |', text, count=1)


def follow(engine, text, tokens, patience):
    """Compile a grammar and fill each token's mask. Tell whether that ended in time."""
    deadline = time.monotonic() + patience
    fill, take = engine.start(Grammar(text))
    for token in tokens:
        fill()
        if not take(token):
            raise RuntimeError(f"{engine.name} refused token {token}")
        if time.monotonic() > deadline:
            return False
    return True


def routes(tokenizer, ours):
    """Return, for each grammar, a maker of outputs and the (name, engine, text) of each route."""
    import xgrammar
    from llguidance.gbnf_to_lark import gbnf_to_lark

    llguidance = Llguidance(tokenizer, ours.vocabulary)
    eager, dynamic = (XGrammar(tokenizer, ours.vocabulary, dynamic=lazy) for lazy in (False, True))
    json_in_gbnf, sql = shipped("json.gbnf"), shipped("sql.lark")
    # XGrammar's own JSON grammar is tuned for it with lookahead hints.
    tuned_json = str(xgrammar.Grammar.builtin_json_grammar())
    # The peers have no lookahead, so theirs is an easier grammar: a name may be a keyword.
    easier_sql = re.sub(r"(?ms)^NAME: .*?/ix$", "NAME: /[A-Za-z_][A-Za-z0-9_]*/", sql)
    json_routes = [
        ("fstconstrain", ours, json_in_gbnf),
        ("llguidance, Lark", llguidance, JSON_IN_LARK),
        ("llguidance, GBNF converted beforehand", llguidance, gbnf_to_lark(json_in_gbnf)),
        ("XGrammar, its own JSON grammar", eager, tuned_json),
        ("XGrammar, its own JSON grammar, dynamic", dynamic, tuned_json),
        ("XGrammar, GBNF, dynamic", dynamic, json_in_gbnf),
    ]
    sql_routes = [
        ("fstconstrain", ours, sql),
        ("llguidance, Lark", llguidance, easier_sql),
        ("XGrammar, Lark, dynamic", dynamic, easier_sql),
    ]
    return {"JSON": (json_output, json_routes), "SQL": (sql_output, sql_routes)}


def compare(tokenizer, ours, runs, patience):
    header = ["grammar", "engine", "first run (ms)", "median of the rest (ms)", "times ours"]
    print_header("Compile plus all masks", header)
    for title, (make_output, contenders) in routes(tokenizer, ours).items():
        seconds = {name: [] for name, _, _ in contenders}
        stopped = set()
        for run in range(runs):
            tokens = encode(tokenizer, make_output(random.Random(run)))[:OUTPUT_TOKENS]
            assert len(tokens) == OUTPUT_TOKENS
            for name, engine, text in contenders:
                if run < 2 or sum(seconds[name]) < patience:
                    source = varied(text, run)
                    started = time.process_time()
                    if not follow(engine, source, tokens, patience):
                        stopped.add(name)
                    seconds[name].append(time.process_time() - started)
        medians = {name: statistics.median(times[1:]) for name, times in seconds.items()}
        for name, median in medians.items():
            figures = [seconds[name][0] * 1e3, median * 1e3, median / medians["fstconstrain"]]
            cells = [f"{'over ' * (name in stopped)}{figure:,.1f}" for figure in figures]
            print_row([title, name, *cells])


def step_times(ours, name, tokens):
    """Return the median µs for a mask and an advance, in each tenth of an output."""
    compiled = fc.grammar(name).compile(ours.vocabulary)
    state, times = compiled.start, []
    for token in tokens:
        started = time.perf_counter()
        compiled.fill_bitmask(state, ours.mask)
        state = compiled.advance(state, token)
        times.append(time.perf_counter() - started)
    assert compiled.is_accepting(state)
    tenth = len(times) // 10
    return [statistics.median(times[at * tenth :][:tenth]) * 1e6 for at in range(10)]


def show_flat_cost(tokenizer, ours):
    rng = random.Random(0)
    # Opening brackets one to a token makes each tenth of a deep output a tenth of the depth.
    opening, closing = encode(tokenizer, "["), encode(tokenizer, "]")
    outputs = {
        "JSON, flat": (
            "json",
            encode(tokenizer, f"[{', '.join(json_output(rng) for _ in range(40))}]"),
        ),
        "JSON, depth 5,000": ("json", opening * 5_000 + closing * 5_000),
        "arithmetic, depth 5,000": (
            "arithmetic",
            encode(tokenizer, "(1+" * 5_000 + "1" + ")*2" * 5_000),
        ),
    }
    header = ["output", "tokens", "median µs a step, in each tenth of the output"]
    print_header("Long and deep outputs", header)
    for title, (name, tokens) in outputs.items():
        tenths = " ".join(f"{median:.1f}" for median in step_times(ours, name, tokens))
        print_row([title, len(tokens), tenths])


class Times(NamedTuple):
    compiling: float
    steps: list[float]

    @property
    def total(self):
        return self.compiling + sum(self.steps)


def time_ours(ours, text, outputs, **options):
    started = time.thread_time()
    compiled = fc.grammar(text, **options).compile(ours.vocabulary)
    times = Times(time.thread_time() - started, [])
    for tokens in outputs:
        state = compiled.start
        for token in tokens:
            started = time.thread_time()
            compiled.fill_bitmask(state, ours.mask)
            state = compiled.advance(state, token)
            times.steps.append(time.thread_time() - started)
    return times


def time_llguidance(peer, text, outputs):
    """Return None if it refuses the grammar or an output. Converting GBNF is not counted."""
    from llguidance.gbnf_to_lark import gbnf_to_lark

    text = gbnf_to_lark(text) if re.search(r"(?m)^root\s*::=", text) else text
    address, size = peer.mask.ctypes.data, peer.mask.nbytes
    started = time.thread_time()
    matcher = peer.matcher_class(peer.tokenizer, text, log_level=0)
    times = Times(time.thread_time() - started, [])
    for tokens in outputs:
        matcher.reset()
        for token in tokens:
            started = time.thread_time()
            matcher.unsafe_compute_mask_ptr(address, size)
            if not matcher.consume_token(token):
                return None
            times.steps.append(time.thread_time() - started)
    return times


def compare_folder(tokenizer, ours, options):
    """Time each grammar of an index once on its samples, beside llguidance where that reads it."""
    peer = Llguidance(tokenizer, ours.vocabulary)
    first = 'start: "a"', [encode(tokenizer, "a")]
    time_ours(ours, *first)
    time_llguidance(peer, *first)
    gc.freeze()  # Or one grammar would pay for a collection that visits all of transformers.
    header = ["grammar", "compile", "mean step", "median step", "in all"]
    print_header("Times in ms", [*header, "llguidance: mean step", "in all", "ratio"])
    ratios = []
    for entry in read_grammars(options.grammars):
        if not is_chosen(entry["file"], options):
            continue
        text = (options.grammars / entry["file"]).read_text("utf-8")
        outputs = [encode(tokenizer, sample) for sample in entry["samples"]]
        lexer = options.lexer if entry["file"].endswith(".lark") else "auto"
        try:
            mine = time_ours(ours, text, outputs, start=entry.get("start"), lexer=lexer)
        except fc.GrammarError:
            print_row([entry["file"], "refused"])
            continue
        times = [mine.compiling, fmean(mine.steps), statistics.median(mine.steps), mine.total]
        row = [entry["file"], *(seconds * 1e3 for seconds in times)]
        if "start" not in entry and (theirs := time_llguidance(peer, text, outputs)):
            ratios.append(mine.total / theirs.total)
            row += [fmean(theirs.steps) * 1e3, theirs.total * 1e3, ratios[-1]]
        print_row(row)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(f"\nOf {len(ratios)} ratios: geometric mean {mean:.2f}, worst {max(ratios):.2f}")


def add_arguments(parser):
    add_shared(parser, "tokenizer", "grammars", "only")
    parser.add_argument("--lexer", default="auto", help="for the Lark files of the folder")
    parser.set_defaults(tokenizer="google/gemma-3-270m")
    parser.add_argument("--runs", type=int, default=21, help="at least 2")
    parser.add_argument("--patience", type=float, default=5, help="seconds to give a slow route")
    parser.add_argument("--no-peers", action="store_true", help="only the long and deep outputs")


def main(options):
    if options.runs < 2:
        raise SystemExit("--runs must be at least 2")
    use_one_thread()
    tokenizer = load_tokenizer(options.tokenizer)
    ours = Ours(tokenizer, fc.Vocabulary.from_tokenizer(tokenizer))
    if options.grammars:
        compare_folder(tokenizer, ours, options)
        return
    if not options.no_peers:
        versions = [f"{name} {metadata.version(name)}" for name in ("llguidance", "xgrammar")]
        print(f"{len(tokenizer):,} tokens; {', '.join(versions)}; CPU time")
        compare(tokenizer, ours, options.runs, options.patience)
    show_flat_cost(tokenizer, ours)
