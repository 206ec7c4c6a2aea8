"""llama.cpp's and XGrammar's additions to GBNF. Every value is also put to the peer, if present."""

import itertools
import json
import pickle
import random
import warnings

import pytest
from support import peers
from support.peers import XX, A, B, ids_of
from support.random_grammars import productions, random_grammar, texts_up_to, write
from support.walks import random_texts

import fstconstrain as fc
from fstconstrain.frontends.grammar.dialects.detection import GrammarWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def up_to(count, item):
    return f"({item} " * count + ")?" * count


ONE_TWO = '\nx ::= "1"\ny ::= "2"'
# The grammar, the valid outputs and the invalid ones.
LLAMA_CPP = {
    "nested-optionals-120": (
        f'root ::= "\\"" {up_to(120, "c")} "\\""\nc ::= [a-z]',
        ['""', '"abc"', f'"{"a" * 120}"'],
        [f'"{"a" * 121}"', '"1"'],
    ),
    "optionals with a separator": (
        'root ::= ("a" {})?'.format(up_to(150, '"," ("a" | "b")')),
        ["", "a", "a" + ",b" * 150],
        ["b", "a,", "a" + ",b" * 151],
    ),
    "optionals of optionals": ('root ::= ("a" ("b")? ("a" ("b")?)?)?', ["aa", "abab"], ["abb"]),
    "optionals with a choice": ('root ::= ("a" | "b" ("a" | "b")?)?', ["a", "bb"], ["ab", "aa"]),
    "optionals that differ": ('root ::= ("a" ("a" ("b")?)?)?', ["a", "aab"], ["aaa", "ab"]),
    "two hex digits": (r'root ::= "\x41b" [\x41a]', ["AbA", "Aba"], ["\u041b\u041a"]),
}
LLAMA_CPP_TOKENS = {
    "an id": (f'root ::= <[{A}]> "a" <[{XX}]>', [(A, "a", XX)], [(B, "a", XX), (A, "axx")]),
    "all but an id": (f"root ::= !<[{A}]>", [B, XX, "a"], [A, "", "aa"]),
    "all but a name": (
        'root ::= <|a|> !<|b|>* <|b|> "."',
        [(A, B, "."), (A, "a", XX, A, B, ".")],
        [(A, "."), (A, B, B, ".")],
    ),
    "counted tokens": ("root ::= t{1,2}\nt ::= !<|a|>", ["ab", (XX, XX)], ["", "aé", "xxx"]),
}
XGRAMMAR = {
    "long hex": (r"root ::= [\x4e00-\x9fff] | [\x9]", ["中", "\t"], ["A", "e"]),
    "escapes": (r'root ::= "a\/b\?\e\x1F600"', ["a/b?\x1b😀"], ["a\\/b?\x1b😀"]),
    "surrogates as bounds": (r"root ::= [^\ud800-\udfff]", ["a", "😀"], [""]),
    "a hint, and no bound": ('root ::= a "b"\na ::= "a"{2, -1} (="c")', ["aaab"], ["ab"]),
    "Regex": (r'root ::= "<" Regex("^a+\\d.\\s$")* ">"', ["<>", "<aa1\n\xa0>"], ["<ba1. >"]),
    "Regex's flags": ('root ::= Regex("ké.", flags="i")', ["Ké\r"], ["KÉa", "\u212aéa", "ké\n"]),
    "Regex in JSON": ('root ::= Regex("[^a]", json_string=true)', ["é"], ['"', "\\", "\t", "a"]),
    "Regex's escapes": (r'root ::= Regex("\\a\\e\\u{4e2d}\\x41a")', ["\a\x1b中Aa"], ["ae中Aa"]),
    "Substring": ('root ::= Substring("ab", "", "a", "ab")', ["", "a", "aab"], ["b", "abab"]),
    "lazy": ('root ::= a "b"\na[lazy] ::= x "c"\nx ::= [a-c]*', ["acb", "cb"], ["accb"]),
    "lazy and empty": ('root ::= a "b"\na[lazy] ::= [a]*', ["b"], ["ab"]),
    "max_chars": ('root ::= a "b"\na[max_chars=2] ::= [aé]*', ["ééb", "b"], ["aaab"]),
    "max_tokens": (
        'root ::= a "b"\na[max_tokens=2, capture="c"] ::= [x]*',
        ["b", "xxb", (XX, XX, "b")],
        ["xxxb"],
    ),
    "max_tokens too low": ('root ::= a\na[max_tokens=1] ::= "a"{3,5}', ["aaa"], ["a", "aaaa"]),
    "marks without effect": (
        "root[capture, temperature=0.5, max_tokens=0] ::= [a]*",
        ["aa"],
        ["b"],
    ),
    "TagDispatch": (
        'root ::= TagDispatch(("aab", x), ("b", y), excludes=("cc",))' + ONE_TWO,
        ["", "ca", "aaab1cb2", "aab1aab1"],
        ["aab", "aab2", "b", "cc", "b2cc"],
    ),
    "TagDispatch once": (
        'root ::= TagDispatch(\n  ("<", x),\n  loop_after_dispatch=false,\n  excludes=(">")\n) ">"'
        + ONE_TWO,
        [">", "a>", "a<1>"],
        ["<1a>", ">>"],
    ),
}
XGRAMMAR_TOKENS = {
    "Token": (f"root ::= Token({A}, 98) ExcludeToken(98)", [(A, B), "ab"], [(B, B), "aa"]),
    "TokenTagDispatch": (
        f"root ::= TokenTagDispatch(({A}, x), excludes=({B},))" + ONE_TWO,
        ["", "é", ("a", A, "1", XX, A, "1")],
        [A, B, (A, "2")],
    ),
    "TokenTagDispatch once": (
        f"root ::= TokenTagDispatch(({A}, x), loop_after_dispatch=false)" + ONE_TWO,
        [("a", B), (A, "1")],
        [(A, "1a")],
    ),
}
CASES = [
    pytest.param(syntax, peer, *case, id=f"{peer.__name__}: {name}")
    for syntax, peer, cases in [
        ("gbnf", peers.llama_cpp, LLAMA_CPP | LLAMA_CPP_TOKENS),
        ("xgrammar", peers.xgrammar, XGRAMMAR | XGRAMMAR_TOKENS),
    ]
    for name, case in cases.items()
]


@pytest.mark.parametrize(("syntax", "peer", "text", "valid", "invalid"), CASES)
@pytest.mark.parametrize("judge", ["ours", "the peer"])
def test_language(judge, syntax, peer, text, valid, invalid):
    if judge == "ours":
        accepts = peers.ours(pickle.loads(pickle.dumps(fc.grammar(text, syntax=syntax))))
    else:
        accepts = peer(text)
    assert [each for each in valid + invalid if accepts(ids_of(each))] == valid


@pytest.mark.parametrize("name", [*XGRAMMAR][1:])
def test_xgrammar_is_detected(name):
    text, valid, invalid = XGRAMMAR[name]
    with warnings.catch_warnings(action="ignore", category=GrammarWarning):
        accepts = peers.ours(fc.grammar(text.replace(r"\x1F600", "😀")))
    assert [each for each in valid + invalid if accepts(ids_of(each))] == valid


def test_a_long_hex_escape_is_warned_of_only_under_a_guess():
    text = "root ::= a\na ::= [\\x4e00-\\x9fff]"
    with pytest.warns(GrammarWarning, match=r'line 2, column 8.*syntax="xgrammar"') as caught:
        assert fc.grammar(text).matches("A")
    assert [each.filename for each in caught] == [__file__]
    with pytest.warns(GrammarWarning, match='one character.*Pass syntax="gbnf"'):
        assert fc.grammar(text + '\nb ::= Regex("b")').matches("中")
    assert fc.grammar(text + '\nb ::= Regex("b")', syntax="gbnf").matches("A")
    assert fc.grammar('root ::= "\\\\x4e00" # \\x4e00').matches("\\x4e00")


def test_a_rule_may_have_a_macros_name():
    text = 'root ::= Token ("a") Regex\nToken ::= "t"'
    assert fc.grammar(text, embed={"Regex": fc.regex("r")}).matches("tar")


def test_thousands_of_nested_optionals():
    constraint = fc.grammar(f"root ::= {up_to(5000, '[ab]')}")
    assert constraint.matches("a" * 5000)
    assert not constraint.matches("a" * 5001)


def test_picked_tokens_never_break_a_character():
    compiled = fc.grammar("root ::= t* <|a|>\nt ::= !<|a|>").compile(peers.VOCABULARY)
    first, second = ids_of("é")
    assert second not in compiled.row(compiled.start)
    inside = compiled.allowed_tokens(compiled.advance(compiled.start, first))
    assert inside == list(range(0x81, 0xC1))


def test_picked_tokens_agree_with_the_eager_composition():
    compiled = fc.grammar(f"root ::= !<|a|> | <[{A}-9999]> <[1]>").compile(peers.VOCABULARY)
    acceptor = compiled.to_fst()
    labels = {arc.ilabel - 1 for arc in acceptor.arcs(acceptor.start())}
    assert labels == set(compiled.allowed_tokens(compiled.start)) == {*range(1, 0x81), XX, A, B}


ERRORS = [
    ('root ::= Regex("a", "b")', 10, "takes one pattern"),
    ('root ::= Regex("a", flags="m")', 10, "flags i, s and u"),
    ('root ::= Regex("(a")', 10, "position 0 of this regex"),
    ('root ::= Regex("a", json_string=1)', 10, "wrong argument"),
    ("root ::= TagDispatch(stop_eos=true)", 10, "no argument 'stop_eos'"),
    ('root ::= TagDispatch(("", root))', 10, "empty text"),
    ('root ::= TagDispatch(("a", "b"))', 10, "wrong argument"),
    ('root ::= TagDispatch(("a", b))', 28, "'b' is undefined"),
    ('root ::= Substring("a"', 23, "expected ',' or ')'"),
    ("root ::= Token(-1)", 16, "whole number"),
    ("root ::= Token(true)", 10, "wrong argument"),
    ("root ::= <[3-1]>", 10, "token ids are written"),
    ('root[suffix="a"] ::= "a"', 6, "'suffix' is not supported; choose from lazy"),
    ('root[lazy, lazy] ::= "a"', 12, "twice"),
    ('root[max_tokens] ::= "a"', 16, "the value of max_tokens"),
    ('root[max_tokens=1.5] ::= "a"', 17, "whole number"),
    ('root[lazy] ::= "a" root | "b"', 1, "is recursive"),
    ('root[max_chars=3] ::= a\na ::= "(" a ")" | ""', 1, "holds recursion"),
]


@pytest.mark.parametrize(("text", "column", "reason"), ERRORS, ids=range(len(ERRORS)))
def test_a_refusal_names_its_cause(text, column, reason):
    with pytest.raises(fc.GrammarError) as caught:
        fc.grammar(text)
    assert reason in caught.value.reason
    assert (caught.value.line, caught.value.column) == (1, column)


def assert_alike(text, syntax, theirs, outputs):
    try:
        accepts = peers.ours(fc.grammar(text, syntax=syntax))
    except fc.ConstraintError as error:
        assert "empty" in str(error) or "cannot spell" in str(error), text  # noqa: PT017
        accepts = lambda ids: False  # noqa: E731
    for output in outputs:
        assert accepts(ids_of(output)) == theirs(ids_of(output)), (text, output)


def random_optionals(rng, depth=0):
    item = " ".join(rng.choices(['"a"', '"b"', "[ab]", '("a")?', '"a" | "b"'], k=rng.randint(1, 2)))
    inner = random_optionals(rng, depth + 1) if depth < 2 and rng.random() < 0.3 else ""
    count = rng.randint(1, 4)
    return f"({item} " * count + inner + "".join(rng.choices([")?"] * 7 + [")"], k=count))


def test_random_optionals_mean_what_they_do_to_llama_cpp():
    for seed in range(60):
        text = f"root ::= {random_optionals(random.Random(seed))}"
        assert_alike(text, "gbnf", peers.llama_cpp(text), texts_up_to(6, "ab"))


def test_random_optionals_mean_what_they_do_as_a_regex():
    for seed in range(60):
        body = random_optionals(random.Random(seed))
        ours, pattern = fc.grammar(f"root ::= {body}"), fc.regex(re_of(body))
        assert all(ours.matches(each) == pattern.matches(each) for each in texts_up_to(6, "ab"))


def re_of(body):
    return body.replace('"', "").replace(" ", "")


@pytest.mark.parametrize(
    ("syntax", "peer", "spellings"),
    [
        ("gbnf", peers.llama_cpp, ["<[{}]>", "!<[{}]>", '"xx"']),
        # XGrammar loses a parse where one token matches both as a text and by its id.
        ("xgrammar", peers.xgrammar, ["Token({})", "ExcludeToken({})", '"b"']),
    ],
)
def test_random_token_rules_mean_what_they_do_to_the_peer(syntax, peer, spellings):
    alphabet = [*ids_of("a"), XX, A]
    outputs = [ids for size in range(4) for ids in itertools.product(alphabet, repeat=size)]
    for seed in range(40):
        rng = random.Random(seed)
        leaves = [each.format(token) for each in spellings for token in alphabet]
        operators = ["", "", "*", "?", "+", "{0,2}"]
        options = [
            " ".join(rng.choice(leaves) + rng.choice(operators) for _ in range(rng.randint(1, 3)))
            for _ in range(2)
        ]
        text = f"root ::= {' | '.join(options)}"
        assert_alike(text, syntax, peer(text), outputs)


def test_random_dispatches_mean_what_they_do_to_xgrammar():
    for seed in range(40):
        rng = random.Random(seed)
        words = ["".join(rng.choices("ab", k=rng.randint(2, 3))) for _ in range(3)]
        # XGrammar overlooks a text that stands inside another one.
        if any(one in other for one, other in itertools.permutations(words, 2)):
            continue
        loop = rng.choice(["true", "false"])
        text = 'root ::= TagDispatch(("{}", x), ("{}", y), excludes=("{}",), '.format(*words)
        text += f'loop_after_dispatch={loop})\nx ::= "1"\ny ::= "a"?'
        assert_alike(text, "xgrammar", peers.xgrammar(text), texts_up_to(5, "ab1"))


def test_random_grammars_as_xgrammar_prints_them():
    xgrammar = pytest.importorskip("xgrammar")
    for seed in range(25):
        grammar = random_grammar(random.Random(seed))
        if not productions(grammar).keys() >= set(range(len(grammar))):
            continue  # XGrammar can crash on a rule that never finishes.
        written = write(grammar, "gbnf")
        for gap in "::=", "(", "|":  # XGrammar has no empty alternative.
            written = written.replace(gap, f'{gap} "" ')
        text = str(xgrammar.Grammar.from_ebnf(written))
        assert_alike(text, "xgrammar", peers.xgrammar(text), texts_up_to(3))


SCHEMAS = [
    ({"enum": ["décembre", "café1", "a/b", "中"]}, ["décembre", "café1", "a/b", "中"], ["d"]),
    ({"type": "string", "pattern": r"^[a-c]+\d.$"}, ["ab1é"], ["ab1", "d1."]),
    ({"type": "string", "format": "email"}, ["a.b@c.de"], ["a"]),
    ({"type": "array", "items": {"type": "integer", "minimum": 3}, "maxItems": 2}, [[3]], [[2]]),
    ({"properties": {"a": {"type": "string", "maxLength": 200}}}, [{"a": "é"}], [{"a": "a" * 201}]),
    ({}, [{"a": [1.5, None, "\n"]}], []),
]


@pytest.mark.parametrize(("schema", "valid", "invalid"), SCHEMAS)
@pytest.mark.parametrize("syntax", [None, "xgrammar"])
def test_a_schema_as_xgrammar_prints_it(syntax, schema, valid, invalid):
    xgrammar = pytest.importorskip("xgrammar")
    source = json.dumps(schema, ensure_ascii=False)
    ours = fc.grammar(str(xgrammar.Grammar.from_json_schema(source)), syntax=syntax)
    spelled = [json.dumps(each, ensure_ascii=False) for each in valid + invalid]
    assert list(filter(ours.matches, spelled)) == spelled[: len(valid)]
    compiled = xgrammar.GrammarCompiler(xgrammar.TokenizerInfo([])).compile_json_schema(source)
    for text in random_texts(ours, peers.VOCABULARY, 5, 25):
        matcher = xgrammar.GrammarMatcher(compiled, terminate_without_stop_token=True)
        assert "\0" in text or (matcher.accept_string(text) and matcher.is_terminated()), text
