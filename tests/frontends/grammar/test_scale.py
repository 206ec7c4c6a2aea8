"""Large grammars work or meet a limit, and the work of a step is bounded as promised."""

import gc
import itertools
import subprocess
import sys

import pytest

import fstconstrain as fc
from fstconstrain.automata import clear_cache, count_work

TOKENS = [*(bytes([byte]) for byte in range(128)), b"aa", b"))", b"]}]}", None]


def chain(link, last, length=5_000):
    rules = [f"r{index} ::= {link.format(f'r{index + 1}', index)}" for index in range(length)]
    return "\n".join(["root ::= r0", *rules, f"r{length} ::= {last}"])


LARGE = {
    "a chain of names": (chain("{0}", '"a"'), "a"),
    "a chain to the right": (chain('"a" {0}', '"b"'), "a" * 5_000 + "b"),
    "a chain to the left": (chain('{0} "a"', '"b"'), "b" + "a" * 5_000),
    "a left-recursive ring": (chain('{0} "a"', 'r0 | "b"'), "b" + "a" * 10_000),
    "a ring of names": (chain('{0} | "w{1}"', 'r0 | r0 "b"'), "w4999bb"),
    "levels of precedence": (chain('r{1} "o{1};" {0} | {0}', '"a" | "(" r0 ")"', 200), "(ao5;a)"),
    "doubling": (chain("{0} {0}", '"a"?', 60), "aaaa"),
    "forking": (chain('{0} "a" | {0} "b"', '"c" | "(" r0 ")"', 80), "c" + "ab" * 40),
    "options before left recursion": (
        "root ::= " + " ".join(f'"{index},"?' for index in range(2_000)) + ' root "x" | "y"',
        "5,1999,7,yxx",
    ),
    "50,000 alternatives": ("S -> " + "|".join(f'"w{index}"' for index in range(50_000)), "w49999"),
    "nesting at the limit": ("start: " + '("a" | ' * 100 + "start" + ' "b")*' * 100, "abb"),
    "the same, lexed": ("start: " + '("a" | ' * 100 + "/c+/" + ' "b")*' * 100, "abb"),
    "a lexed chain": (
        "start: r0\n" + "".join(f'r{at}: "a" r{at + 1}\n' for at in range(1_200)) + "r1200: /b+/",
        "a" * 1_200 + "b",
    ),
    "a long repeat": ("root ::= .{1,100000}", "é" * 1_000),
}


@pytest.mark.parametrize(("text", "valid"), LARGE.values(), ids=LARGE)
def test_large_grammars_work(text, valid):
    constraint = fc.grammar(text)
    assert constraint.matches(valid)
    compiled = constraint.compile(fc.Vocabulary([bytes([byte]) for byte in range(256)], []))
    assert valid.encode()[0] in compiled.allowed_tokens(compiled.start)


# Python source for the arguments, since some are too large to pass to another process.
EXCESSIVE = [
    ("'root ::= ' + '(' * 50_000", "max_nesting"),
    ("'start: ' + '[' * 50_000", "max_nesting"),
    ("'start: ' + 't{' * 50_000", "max_nesting"),
    ("'S -> /' + '(' * 50_000 + '/'", "max_nesting"),
    ("'root ::= [a]' + '*' * 50_000", "max_nesting"),
    ("'start: t{/a/}\\nt{x}: x | t{w{x}}\\nw{x}: x x'", "max_nesting"),
    ("'start: t{/a/}\\nt{x}: x | t{v{x}} | t{w{x}}\\nv{x}: x\\nw{x}: x'", "max_states"),
    ("'root ::= ' + '. ' * 5_000_000", "max_states"),
    ("'root ::= [' + 'ab' * 9_000_000 + ']'", "max_step_work"),
    ("'root ::= .' + ' ' * 20_000_000", "max_source_size"),
    ("'root ::= ' + '(' * 9 + '.' + '){999}' * 9, deterministic=True", "max_states"),
    ("'start: /b+/ ' + '/a/? ' * 20_000, lexer='contextual'", "max_step_work"),
    ("'S -> /(a|b)*a(a|b){40}/', deterministic=True", "max_st"),
]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_excessive_grammars_are_refused_under_real_caps():
    script = f"""
import resource
import fstconstrain as fc
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for arguments, _ in {EXCESSIVE!r}:
    try:
        print(eval(f"fc.grammar({{arguments}})"))
    except fc.LimitError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    for (arguments, limit), message in zip(EXCESSIVE, done.stdout.splitlines(), strict=True):
        assert f"set_limits({limit}" in message, arguments


def test_a_limit_can_be_raised(set_limits):
    text = "root ::= " + "(" * 120 + '"a"' + ")" * 120
    with pytest.raises(fc.LimitError, match="line 1, column 110 exceeds max_nesting"):
        fc.grammar(text)
    set_limits(max_nesting=100_000)
    assert fc.grammar(text).matches("a")
    with pytest.raises(fc.LimitError, match="Python's stack"):
        fc.grammar("root ::= " + "(" * 50_000)


def test_no_raised_limit_lets_brackets_overflow_the_stack():
    script = """
import sys
import fstconstrain as fc
sys.setrecursionlimit(10**6)
fc.set_limits(max_nesting=10**6)
for depth in 1_900, 50_000:
    for make, head, opener, inside in [
        (fc.regex, "", "(?i:", "a"),
        (fc.grammar, "root ::= ", "(", '"a"'),
        (lambda text: fc.grammar(text, syntax="llguidance"), "start: ", "(", '"a"'),
    ]:
        try:
            print(make(head + opener * depth + inside + ")" * depth).matches("a"))
        except fc.LimitError:
            print("refused")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["True"] * 3 + ["refused"] * 3, done.stderr


def walk(constraint, text):
    """Take every mask along `text`, and tell whether it ends in an accepting state."""
    compiled = constraint.compile(fc.Vocabulary(TOKENS, [len(TOKENS) - 1]))
    state = compiled.start
    for byte in text.encode():
        assert byte in compiled.row(state)
        state = compiled.advance(state, byte)
    return compiled.is_accepting(state)


@pytest.mark.parametrize(
    ("text", "output"),
    [
        ('root ::= root "+" n | n\nn ::= /[0-9]*/ root "!" | "(" root ")" | "a"', "(a+1a!)"),
        ('start: (NAME | "(" start ")")+\nNAME: /[a-z]+/\n%ignore /#.*/\n%ignore "\\n"', "a(b)"),
    ],
)
def test_a_dead_grammar_does_not_wait_for_the_collector(text, output):
    gc.collect()
    gc.disable()
    try:
        assert fc.grammar(text).matches(output)
        clear_cache()
        assert gc.collect() == 0
    finally:
        gc.enable()


def deterministic_outputs(n):
    """Return, for each grammar, an output whose length and depth grow with `n`."""
    return {
        "S -> /ab/ | /a/ S /b/": "a" * n + "b" * n,
        'S -> "(" S ")" S |': "(" * n + ")" * n + "()" * n,
        'S -> "a" S "b" | "a" S "c" |': "a" * n + "bc" * (n // 2),
        'S -> A | B\nA -> "a" A "b" | "0"\nB -> "a" B "c" | "1"': "a" * n + "1" + "c" * n,
        'S -> "a" S | T\nT -> "a" T "b" |': "a" * n + "b" * (n // 2),
        'S -> S S "+" | "n"': "n" * (n + 1) + "+" * n,
        'E -> T "^" E | T\nT -> "n" | "(" E ")"': "n^" * n + "(" * n + "n" + ")" * n,
        'A -> B "x" | "(" A ")" | "n"\nB -> A "y" | B "z"': "(" * n + "n" + "yzx)" * n,
        'S -> M | U\nM -> "i" M "e" M | "x"\nU -> "i" S | "i" M "e" U': "i" * n + "xe" * 99 + "x",
        "arithmetic": "(1+" * n + "2" + ")" * n,
        "json": '[{"a":' * (n // 2) + "1" + "}]" * (n // 2),
    }


@pytest.mark.parametrize("text", deterministic_outputs(0), ids=itertools.count())
def test_a_deterministic_step_does_not_grow_with_length_or_depth(text, set_limits):
    """One step that so much as looked at each level of the stack would pass the limit."""

    def work_of_a_step(depth):
        output = deterministic_outputs(depth)[text]
        clear_cache()  # Or what other tests left there could fill it on the way.
        before = count_work()
        assert walk(constraint, output)
        return (count_work() - before) / len(output)

    constraint = fc.grammar(text, deterministic=True)
    set_limits(max_step_work=2_500)
    assert 0 < work_of_a_step(5_000) < 1.5 * work_of_a_step(500)


@pytest.mark.parametrize(
    ("text", "output"),
    [
        ('E -> E "+" E | "n"', "n+" * 60 + "n"),
        ('S -> S S | "a" |', "a" * 60),
        ('S -> ("a" S*)* | "(" S ")"', "a" * 60),
        ('S -> "a" S "b" S | "b" S "a" S |', "ab" * 40),
        ('S -> "i" S | "i" S "e" S | "x"', "i" * 60 + "xe" * 30 + "x"),
    ],
)
def test_an_ambiguous_step_is_at_most_quadratic(text, output, set_limits):
    constraint = fc.grammar(text)
    set_limits(max_step_work=50 * len(output) ** 2)
    assert walk(constraint, output)


def test_parses_stay_merged_within_a_mask(tokenizer, vocabulary, set_limits):
    """From cold, this takes 1.2 million operations, and 2.1 million with each head walked apart."""
    compiled = fc.grammar("S -> S S | /[a-z]+/ | / /").compile(vocabulary)
    set_limits(max_step_work=1_600_000)
    state = compiled.start
    for token in tokenizer.encode("hello world again"):
        state = compiled.advance(state, token)
    assert tokenizer.encode(" more")[0] in compiled.row(state)
