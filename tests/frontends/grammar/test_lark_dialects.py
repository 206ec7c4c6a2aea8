"""llguidance's Lark, and XGrammar's. Every value is also put to the peer, if it is present."""

import json
import pickle
import random
import re

import pytest
from support import peers
from support.peers import XX, A, B, ids_of
from support.random_grammars import random_grammar, texts_up_to, write
from support.walks import budgeted_text, random_texts

import fstconstrain as fc
from fstconstrain.frontends.grammar.dialects.detection import GrammarWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPACE = '\n%ignore " "'
TOOLS = r"""start: (foo | bar)* tail
tail: TEXT
TEXT: /(.|\n)*/
foo_head[lazy]: TEXT "<f"
foo: foo_head "=foo>" %json {"type": "array"} "</f>"
bar_head[lazy]: TEXT "<g"
bar: bar_head "=bar>" /[0-9]+/ "</g>"
"""
# The grammar, the valid outputs and the invalid ones. Each has something that Lark cannot read.
BOTH = {
    "lark-inline-json": (
        'start: "data=" body\nbody: %json {"type": "integer"}',
        ["data=4"],
        ["data=x", "data= 4"],
    ),
    "a schema over lines": (
        'start: "<" %json {\n  "enum": ["}", "#/"]\n} ">" // note',
        ['<"}">', '<"#/">'],
        ["<}>"],
    ),
    "hyphens": ('start: my-rule MY-T\nmy-rule: "a" -> b\nMY-T: "b"', ["ab"], ["a"]),
    "JSON's escapes": (r"start: a-b" "\n" r'a-b: "a\/\b\u00e9\ud83d\ude00"', ["a/\bé😀"], ["a\\/"]),
    "substrings": (
        'start: %regex {"substring_chars": "abc"} "." %regex {"substring_chunks": ["xy", "z"]}',
        [".", "bc.xyz", "a.z"],
        ["ac.", ".yz"],
    ),
    "ids": (
        f"start: <[{A}]> <[98-99,{B}]> <[^98]> <[*]>",
        [(A, B, XX, A), (A, "aba")],
        [(A, "aaa"), (A, "cba"), "aaba"],
    ),
    "lazy": ('start: a "b"\na[lazy]: /[ab]+c/ | "d"' + SPACE, ["abcb", "d b"], ["acacb"]),
    "suffix": (
        'start: a "b"\na[suffix="x", capture]: /[ax]*/',
        ["axb", "xb"],
        ["axxb", "ab"],
    ),
    "a stop that stays": ('start: a "b"\na[stop=END]: /[ax]*/\nEND: "x"', ["axb"], ["ab", "xxb"]),
    "max_tokens": (
        'start: a "b"\na[max_tokens=2]: /x*/',
        ["b", "xxb", (XX, XX, "b")],
        ["xxxb"],
    ),
    "capture": (
        'start: a\na[capture="name"]: "a" b\nb[temperature=0.5]: "b"' + SPACE,
        ["ab", "a b"],
        [" ab"],
    ),
    "tool calls": (
        TOOLS,
        ["", "a<", "a<f=foo>[1]</f>b<g=bar>12</g>c"],
        ["a<f", "a<fx", "<g=foo>[]</f>", "<g<f=foo>[]</f>", "<f=foo>[]</f><g"],
    ),
    "a nested grammar": (
        'start: "[" %lark {\nstart: "a" x\nx: "b"{2}\n%ignore " "\n} "]" x\nx: "c"',
        ["[abb]c", "[a b b]c"],
        ["[ abb]c", "[abb] c", "[ac]c"],
    ),
}
LLGUIDANCE = {
    "and, not": (
        'start: A\nA: /[a-z]+/ & ~("if" | B) | "0" "1" & /.+/\nB: /x.*/',
        ["i", "iff", "01"],
        ["if", "xa", "0"],
    ),
    "not, repeated": ('start: A "."\nA: "b"~2 ~"a"+ & /[ab]*/', ["bb.", "bbaa."], ["bba."]),
    "words": (
        'start: %regex {"substring_words": "foo b_9.  é,,x"}',
        ["foo", "b_9.", "  é,,"],
        ["oo", "b", " é", ","],
    ),
    "a stop that is written again": (
        'start: a "x" "."\na[stop="x"]: /.*/',
        ["x.", "ax."],
        ["axx."],
    ),
    "an empty stop": ('start: a\na[stop=""]: /a*/', ["", "aa"], ["b"]),
    "a lazy start": ("start[lazy]: /a*/", ["", "a"], ["aa"]),
    "no tokens": ('start: a "b"\na[max_tokens=0]: /a*/', ["b"], ["ab"]),
    "rivals only where they meet": (
        'start: "A" gap a "B" gap b\ngap: "="\na[suffix=";"]: /.*/\nb[suffix="."]: /.*/',
        ["A=x.y;B=x;y."],
        ["A=x;y;B=."],
    ),
    "rivals in parallel": (
        'start: "a" head "1" | "a" /.*/\nhead[lazy]: /.*</',
        ["ax<1", "ax"],
        ["ax<", "a<2"],
    ),
    "ignored text": ('%llguidance {}\nstart: "a" "b"?' + SPACE, ["a ", "a  b"], [" a", "ab "]),
    "nothing is ignored at the end": (
        '%llguidance {}\nstart: v\nv: "1" | list\nlist: "[" v* "]"' + SPACE,
        ["1", "[ [ 1 ] ]"],
        ["1 ", "[] "],
    ),
    "options": (
        '%llguidance {"allow_initial_skip": true}\n%llguidance {"ignore_once": true}\n'
        'start: "a" "b"' + SPACE,
        [" a b"],
        ["a  b"],
    ),
    "a terminal goes on": (
        '%llguidance {}\nstart: N N\nN: /a|ab|[0-9]+/\n%ignore /#[^\\n]*/\n%ignore "\\n"',
        ["ab1", "1#x\n2", "aa"],
        ["12", "1#x2"],
    ),
    "layouts": (
        'start: %json {"type": "array", "x-guidance": {"whitespace_flexible": false}} | %json {'
        '"type": "object", "x-guidance": {"whitespace_flexible": false, "item_separator": ", ", '
        '"key_separator": ": "}} "."',
        ["[1,2]"],
        ["[1, 2]", '{"a":1}.'],
    ),
    "a token after free text": (
        "start: /(.|\\n)*/ <|a|> %json true",
        [("é", A, "1")],
        ["<|a|>1", (B, A, "1")],
    ),
}
XGRAMMAR = {
    "options": (
        '%grammar_options {"allow_initial_skip": true}\nstart: "a" "b"' + SPACE,
        [" a b "],
        ["a"],
    ),
    "no lexer": ('%grammar_options {}\nstart: /a+/ "ab"', ["aab"], ["ab"]),
    "regexes": ("%grammar_options {}\nstart: /[\\x4e00-\\x9fff]\\d/", ["中1"], ["A1", "中٣"]),
    "closed objects": (
        '%grammar_options {}\nstart: %json {"type": "object", "properties": {"a": {}}}',
        ['{"a": 1}'],
        ['{"b": 1}'],
    ),
    "a stop is a suffix": (
        '%grammar_options {}\nstart: a "x"\na[stop="x"]: /[ax]*/',
        ["axx"],
        ["ax"],
    ),
    "max_chars on rules": (
        'start: a "b"\na[max_chars=3]: c*\nc: "é"' + SPACE,
        ["é éb", "b"],
        ["é é b"],
    ),
}
REGEXES = {
    r"\d\w\s": (["٣é\xa0", "1\u0301 "], ["1a\x1c", "1² "]),
    r"(?-u:\w)\w": (["aé"], ["éa"]),
    r"[[:alpha:][:^ascii:]]": (["a", "é"], [":", "1"]),
    r"[a-z&&[^b]--c][a-c~~b-d]": (["aa", "dd"], ["ba", "ca", "ab"]),
    r"[]a][-a][\w-][^\D1]": (["]--2"], ["]--1", "]--a"]),
    r"\x{41}\u{42}\u0043\x44e\a\-": (["ABCDe\a-"], []),
    r"^(?<n>a(?i)b)c$": (["aBc"], ["aBC", "Abc", "abc\n"]),
    r"(?i)ik[^k]": (["I\u212aa"], ["İka", "ıka", "ik\u212a"]),
    r"a{1, 2}+?a": (["aa", "aaaa"], ["a"]),
    r"(?x)[a b] c \  # note": (["ac "], [" c "]),
    r"\pL\p{Greek}(?s:.)(?R).": (["aα\na"], ["aaaa", "aαa\r"]),
}
CASES = [
    pytest.param(peer, *case, id=f"{peer.__name__}: {name}")
    for peer, cases in [
        (peers.llguidance, BOTH | LLGUIDANCE),
        (peers.llguidance, {each: (f"start: /{each}/", *REGEXES[each]) for each in REGEXES}),
        (peers.xgrammar, BOTH | XGRAMMAR),
    ]
    for name, case in cases.items()
]


@pytest.mark.parametrize(("peer", "text", "valid", "invalid"), CASES)
@pytest.mark.parametrize("judge", ["ours", "the peer"])
def test_language(judge, peer, text, valid, invalid):
    if judge == "ours":
        accepts = peers.ours(pickle.loads(pickle.dumps(fc.grammar(text, syntax=peer.__name__))))
    else:
        accepts = peer(text)
    assert [each for each in valid + invalid if accepts(ids_of(each))] == valid


@pytest.mark.parametrize(("syntax", "newline"), [(None, "\n"), ("lark", " \r\n")])
def test_a_dialect_is_detected(syntax, newline):
    for text, valid, invalid in [*BOTH.values(), *LLGUIDANCE.values(), *XGRAMMAR.values()]:
        accepts = peers.ours(fc.grammar(text.replace("\n", newline), syntax=syntax))
        assert [each for each in valid + invalid if accepts(ids_of(each))] == valid, text


def test_larks_own_spellings_do_not_look_like_a_dialect():
    text = 'start: a~2 [stop] ["&" /a-b|@x/ <|a-b|>] -> c // %json\na.-1: "a"\nstop: "b"' + SPACE
    assert fc.grammar(text).matches(" a a ")


@pytest.mark.parametrize(
    ("literal", "in_lark", "in_llguidance"),
    [(r'"a\/b"', r"a\/b", "a/b"), (r'"\b"', r"\b", "\b"), ("/[[:digit:]]/", "d]", "1")],
)
def test_an_ambiguous_spelling_is_warned_of_only_under_a_guess(literal, in_lark, in_llguidance):
    text = f"start: {literal}"
    with pytest.warns(GrammarWarning, match='line 1, column .* Pass syntax="llguidance"'):
        assert fc.grammar(text).matches(in_lark)
    assert fc.grammar(text, syntax="lark").matches(in_lark)
    assert fc.grammar(text, syntax="llguidance").matches(in_llguidance)
    assert fc.grammar(r'start: "\\b" /a\/b/').matches(r"\ba/b")


def test_a_reference_is_to_an_embedded_constraint():
    text = 'start: point %lark { start: "+" @size }\npoint: @xy'
    constraint = fc.grammar(text, embed={"xy": fc.regex("[xy]"), "size": fc.regex("[0-9]")})
    assert constraint.matches("x+1")
    assert not constraint.matches("x+")


def test_free_text_that_llguidance_never_leaves_ends_at_its_closer():
    constraint = fc.grammar('start: "<why>" /.*/ "</why>" %json {"type": "boolean"}')
    assert constraint.matches("<why>2 < 3</why>true")


def test_a_long_list_of_strings():
    words = " | ".join(f'"w{number}."' for number in range(3000))
    constraint = fc.grammar(f"start: word+\nword: {words}{SPACE}", syntax="llguidance")
    assert constraint.matches("w7. w2999.")
    assert not constraint.matches("w7. w3000.")


def test_a_long_stop_that_is_written_again():
    # llguidance documents this, and panics on it.
    constraint = fc.grammar('start: a "aba" "."\na[stop="aba"]: /.*/' + SPACE)
    texts = ["aba.", "xaaba .", "ababa.", "abaaba.", "x"]
    assert list(filter(constraint.matches, texts)) == texts[:2]


def test_a_rule_out_of_tokens_is_finished_and_not_cut():
    constraint = fc.grammar('start: a "."\na[max_tokens=2]: %json {"type": "string"}')
    accepts = peers.ours(constraint)
    assert [each for each in ['"a".', '"a.', '"ab".'] if accepts(ids_of(each))] == ['"a".']


def test_tool_calls_finish_within_a_budget():
    constraint, theirs = fc.grammar(TOOLS.replace(")*", ")+", 1)), peers.llguidance(TOOLS)
    texts = [budgeted_text(constraint, peers.VOCABULARY, 20, seed) for seed in range(5)]
    for text in texts + random_texts(constraint, peers.VOCABULARY, 5, 20):
        assert theirs(ids_of(text)), text


ERRORS = [
    ("start: p::0\np::_: /a/ %if bit_set(0)", 1, 9, "parametric rules"),
    ('start: %int_ranges {"min": 1}', 1, 8, "%int_ranges is not supported; use a regex"),
    ('{"grammars": []}', 1, 1, "embed the rest"),
    ("start: @other", 1, 8, "embed={'other': ...}"),
    ('start: %json {\n"type": integer}', 2, 9, "needs valid JSON"),
    ('start: %json {"type": "text"}', 1, 8, "in this schema"),
    ('start: %json "file.json"', 1, 8, "an object or a boolean"),
    ('start: %json {"x-guidance": {"whitespace_pattern": " "}}', 1, 8, "'whitespace_pattern'"),
    ('start: %json {"x-guidance": {"item_separator": ";"}}', 1, 8, "separators"),
    ('start: %regex {"type": "number"}', 1, 8, "substring_chars"),
    ('%llguidance []\nstart: "a"', 1, 1, "takes an object"),
    ('%llguidance {"ignore_once": 1}\nstart: "a"', 1, 1, "true or false"),
    ('start: %lark { start: "a"', 1, 8, "never closed"),
    ("start: %lark {\nstart: b\n}", 2, 8, "'b' is undefined"),
    ("start: /a/ & /b/", 1, 12, "upper case"),
    ("start: A\nA: /a/ & <|a|>", 2, 8, "regular text alone"),
    ("start: A\nA: /a/ & /b/", 1, 1, "language is empty"),
    ("start: A\nA: ~A", 2, 4, "recursive"),
    ('start[greedy]: "a"', 1, 7, "'greedy' is not supported"),
    ('start[stop="a", suffix="b"]: /.*/', 1, 1, "not both"),
    ('start[lazy]: a\na: "a"', 1, 14, "cannot hold the rule 'a'"),
    ('start: a ("x" | "y")\na[stop="x"]: /.*/', 1, 8, "use suffix="),
    ('start: a-b\na-b: "\\d"', 2, 7, "bad escape"),
    ('start: a-b\na-b: "\\ud800"', 2, 7, "bad escape"),
    ("start: a-b\na-b: /(?P<QUOTED_TEXT>)/", 2, 7, "pass it in embed"),
    ("start: a-b\na-b: /[a&&[b]/", 2, 7, "never closed"),
]


@pytest.mark.parametrize(("text", "line", "column", "reason"), ERRORS, ids=range(len(ERRORS)))
def test_a_refusal_names_its_cause(text, line, column, reason):
    place = f"line {line}, column {column}: .*{re.escape(reason)}"
    with pytest.raises(fc.GrammarError, match=place):
        fc.grammar(text)


def accepted(judge, text, syntax, texts):
    try:
        accepts = judge(text) if judge else peers.ours(fc.grammar(text, syntax=syntax))
    except fc.GrammarError as error:
        if "language is empty" not in error.reason:
            raise
        return set()
    return {each for each in texts if accepts(ids_of(each))}


def random_terminal(rng, depth=0):
    roll = rng.random()
    if depth > 2 or roll < 0.3:
        return rng.choice(['"a"', '"ab"', '"b"', "/[ab]/", "/a*/", "/.+?/", '"a".."b"'])
    left, right = (random_terminal(rng, depth + 1) for _ in range(2))
    forms = ["{} {}", "{} | {}", "{} & {}", "~({})", "({}){{1,2}}", "({})*", "[{}] {}"]
    return rng.choice(forms).format(left, right)


def test_random_terminals_mean_what_they_do_to_llguidance():
    texts = [*texts_up_to(4, "abc")]
    for seed in range(80):
        rng = random.Random(seed)
        marks = rng.choice(["", "", "[lazy]", '[suffix="ab"]', "[suffix=/b+/]", '[stop="c"]'])
        text = f"start: t\nt{marks}: T\nT: ({random_terminal(rng)}) & /[abc]*/"
        theirs = accepted(peers.llguidance, text, None, texts)
        assert accepted(None, text, "llguidance", texts) == theirs, text


def random_class(rng, depth=0):
    members = ["a", "b-d", "A", r"\d", r"\-", "é", "[:upper:]", "[:^alpha:]", r"\p{Lu}"]
    sides = [
        "".join(
            random_class(rng, depth + 1) if depth < 2 and rng.random() < 0.2 else each
            for each in rng.choices(members, k=rng.randint(1, 2))
        )
        for _ in range(rng.randint(1, 3))
    ]
    return f"[{rng.choice(['', '^'])}a{rng.choice(['&&', '--', '~~']).join(sides)}]"


def test_random_classes_mean_what_they_do_to_llguidance():
    for seed in range(40):
        rng = random.Random(seed)
        text = f"start: /{random_class(rng)}/{rng.choice(['', 'i'])}"
        theirs = accepted(peers.llguidance, text, None, "abcdAB1-éÉ:٣")
        assert accepted(None, text, "llguidance", "abcdAB1-éÉ:٣") == theirs, text


def test_random_grammars_lie_between_llguidance_and_their_derivations():
    texts = [each for each in texts_up_to(4, "ab ") if each == each.strip()]
    for seed in range(40):
        rng = random.Random(seed)
        text = write(random_grammar(rng), "lark").replace('"é"', rng.choice(["/a+/", "/ab?/"]))
        text += rng.choice(["", SPACE])
        ours = accepted(None, text, "llguidance", texts)
        assert ours >= accepted(peers.llguidance, text, None, texts), text
        assert ours <= accepted(None, text, "xgrammar", texts), text


@pytest.mark.parametrize("peer", [peers.llguidance, peers.xgrammar])
def test_random_tool_calls_mean_what_they_do_to_the_peer(peer):
    texts = [*texts_up_to(5, "ab1")]
    for seed in range(12):
        rng = random.Random(seed)
        triggers = rng.sample(["aa", "ab", "ba", "bb"], 2) + rng.choices(["aa", "ab"])
        text = "start: (t0 | t1 | t2)* tail\ntail: TEXT\nTEXT: /(.|\\n)*/\n"
        for at, trigger in enumerate(triggers):
            text += f'h{at}[lazy]: TEXT {json.dumps(trigger)}\nt{at}: h{at} "1"{{{at + 1}}}\n'
        assert accepted(None, text, peer.__name__, texts) == accepted(peer, text, None, texts), text
