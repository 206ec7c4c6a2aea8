"""JSON Schema's `pattern`: a search in ECMA-262's dialect."""

import json
import random
import re
import shutil
import subprocess

import pytest
from support.oracles import texts_over
from support.random_patterns import ALPHABET, random_pattern

import fstconstrain as fc
from fstconstrain.automata import accepts, lower
from fstconstrain.expression.build import ANY_TEXT
from fstconstrain.expression.nodes import Chars, Repeat, Trimmed
from fstconstrain.frontends.regex import translate_search

# (pattern, texts in which it is found, texts in which it is not)
CASES = [
    ("", ["", "a"], []),
    ("[0-9]{2}", ["42", "room 42b", "\n42\n"], ["4 2"]),
    ("a*b{2,3}c+d*", ["bbc", "xabbbbccdx"], ["abc", "bbd"]),
    ("^a+(?=b)b*", ["ab", "aab."], ["a", "ba"]),
    ("a*(?<=a)b", ["ab", "xaab"], ["b", "a b"]),
    ("^a$", ["a"], ["a\n", "\na"]),
    ("^a|b$", ["ax", "xb"], ["xa", "bx"]),
    ("(^|,)a($|,)", ["a", "x,a,y"], ["xa", "ax"]),
    ("^.$", ["😀", "\x85"], ["\r", "\n", "\u2028"]),
    (r"^\s+$", [" \t\xa0\ufeff\u2003\u2029"], ["\x85", "\x1c", "\u200b"]),
    (r"^\d\w$", ["1_"], ["५a", "1é"]),
    (r"^\B$", [""], ["a"]),
    (r"^\cJ\cj\0$", ["\n\n\0"], ["cJcj0"]),
    (r"^\u{1F600}\ud83d\ude00[\ud83d\ude00-\ud83d\ude02]$", ["😀😀😁"], ["😀😀😃"]),
    ("^(?<year>a)[^]$", ["a\n"], ["a"]),
    ("a[]|b", ["b"], ["a", "a]"]),
    (r"^\p{Letter}\P{Lu}\p{sc=Grek}$", ["Ééα"], ["ÉÉα"]),
    (r"^(?!\.)(?!.*\.\.).*(?<!\.json)$", ["a.b"], [".a", "a..b", "a.json"]),
    (r"^[\b]\/$", ["\b/"], ["b/"]),
    # Annex B
    (r"^[\w-.]+$", ["a-."], [","]),
    (r"^\_\@\e\xZ\u12$", ["_@exZu12"], []),
    (r"^a{b}]{$", ["a{b}]{"], []),
    (r"^\c1[\c1][\101]$", ["\\c1\x11A"], []),
]
BORROWED = [
    (r"\Aa\z|\Ab\Z", ["a", "b"], ["Aaz", "a\n"]),
    ("(?i)^(?P<name>a){,2}$", ["", "aA"], ["aaa"]),
    ("(?m)^a$", ["b\ra\nb"], ["ba"]),
]


@pytest.mark.parametrize(("pattern", "found", "not_found"), CASES + BORROWED)
def test_cases(pattern, found, not_found):
    expression = translate_search(pattern)
    assert [text for text in found + not_found if accepts(expression, text)] == found


@pytest.mark.skipif(not shutil.which("node"), reason="needs Node.js")
def test_javascript_agrees_with_the_cases():
    script = """
        const compile = p => { try { return RegExp(p, "u") } catch { return RegExp(p) } };
        const cases = JSON.parse(require("fs").readFileSync(0));
        console.log(JSON.stringify(cases.map(
            ([p, yes, no]) => [...yes, ...no].filter(text => compile(p).test(text)))));
    """
    output = subprocess.check_output(["node", "-e", script], input=json.dumps(CASES).encode())
    assert json.loads(output) == [found for _, found, _ in CASES]


@pytest.mark.parametrize("seed", range(4))
def test_random_patterns_against_search(seed):
    rng = random.Random(seed)
    texts = texts_over(ALPHABET, 4)
    for _ in range(150):
        pattern = random_pattern(rng, rng.randint(1, 3))
        in_python = pattern.replace("$", r"\Z").replace(r"\B", r"(?!\b)")
        term, oracle = lower(translate_search(pattern)), re.compile(in_python, re.ASCII)
        for text in texts:
            assert term.run(text.encode()).accepting == bool(oracle.search(text)), (pattern, text)


def test_anchors_at_the_edges_cost_nothing():
    bare = translate_search("^[a-z]+$")
    assert isinstance(bare, Repeat)
    assert isinstance(bare.body, Chars)
    assert translate_search("^ab").items[-1] is ANY_TEXT
    assert not isinstance(translate_search("(^a$)|^(b|c$)|(^|,)d"), Trimmed)


@pytest.mark.parametrize("pattern", [r"(a)\1", r"(?<n>a)\k<n>", "(", "a**", r"\u{110000}", "(?x)a"])
def test_refusals(pattern):
    with pytest.raises(fc.RegexError):
        translate_search(pattern)
