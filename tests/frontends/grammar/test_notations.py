"""What each notation means. The Lark cases are also put to Lark's own parser."""

import copy
import json
import pickle
from pathlib import Path

import lark
import pytest
from support.lexed_grammars import lark_accepts
from support.random_grammars import texts_up_to

import fstconstrain as fc
from fstconstrain.frontends.grammar.lark_library import LIBRARY

REPORTED = json.loads((Path(__file__).parent / "reported_cases.json").read_text("utf-8"))["cases"]

# The grammar, texts that it derives, and texts that it does not.
CASES = {
    "arrow: the paper's appendix": (
        'S → Function "(" Number ")"\nFunction → "foo" | "bar"\nNumber → "123" | "456"',
        ["foo(123)", "bar(456)"],
        ["foo", "foo(12)"],
    ),
    "arrow: a textbook": (
        "E -> T E'\nE' -> '+' T E' | ε  # the rest\nT->/n/i",
        ["n", "n+N+n"],
        ["", "n+", "nε"],
    ),
    "arrow: escaped slash, empty regex": (r"S -> /a\/b/ | //", ["a/b", ""], ["a\\/b"]),
    "arrow: other notations' marks": ('S -> "::=" /a:b/', ["::=a:b"], [""]),
    "gbnf: classes are over code points": ("root ::= [ぁ-ん😀]+ [^a]", ["ね😀é"], ["ねa", "é"]),
    "gbnf: dashes and carets": (r"root ::= [-a] [a-] [a\-c^] [^^]", ["---a", "aa^é"], ["aaba"]),
    "gbnf: escapes": (
        r'root ::= "\x41\xe9\u4e16\U0001F600\t\"\\" [\[\]\x00-\x02]',
        ['Aé世😀\t"\\]', 'Aé世😀\t"\\\0'],
        ['Aé世😀\t"\\x'],
    ),
    "gbnf: any character": ("root ::= . [^]", ["\n😀"], ["a", "abc"]),
    "gbnf: counts": (
        'root ::= "a"{2} "b"{1,} "c"{ 0, 2 } "d"{,1} "e"{0} "f"{0, -1}',
        ["aab", "aabbbccdfff"],
        ["ab", "aa", "aabccc", "aabdd", "aabe"],
    ),
    "gbnf: a repeat takes the whole string": ('root ::= "ab"+', ["abab"], ["abb"]),
    "gbnf: layout": (
        '# head\nroot ::=\n  my-rule.1 ( # why\n "#" |\n [#]"x"\n )\n  "!"\nmy-rule.1\n ::= "a" |',
        ["a#!", "#x!"],
        ["a#"],
    ),
    "gbnf: raw line breaks": ('root ::= [^\r\n]+ "\n"\nunused ::= ""', ["a\n"], ["a\r\n"]),
    "gbnf: XGrammar's hint": ('root ::= a [bc]\na ::= "a" (="b")', ["ab", "ac"], ["a"]),
    "gbnf: an empty class is never entered": ('root ::= [] "a" | "b"', ["b"], ["a"]),
    "gbnf: tail recursion": ('root ::= "a" ("," root)? | "b" root', ["a", "ba,bba"], ["a,", "b"]),
    "gbnf: regex extensions": (
        'root ::= "(" root ")" | /(?P<QUOTED_TEXT>)/ | /<(?P<TEXT_UNTIL>>>)/',
        ['(("a)"))', "(<a>b>>)"],
        ['("a)', "<a>>b>>"],
    ),
    "hidden left recursion behind a regex": (
        'S -> /x*/ S "b" | "a"',
        ["a", "xxabb", "ab"],
        ["xa", "b"],
    ),
    "lark: no text is left under a lexer": (
        'start: A B\nA: /a+/\nB: "ab"',
        ["aab", "aaab"],
        ["ab"],
    ),
    "lark: nothing is ignored inside a terminal": (
        'start: A+\nA: "a" "b"\n%ignore " "',
        [" ab  ab "],
        ["a b", " "],
    ),
    "lark: a string ends at its first quote": (
        "start: ESCAPED_STRING\n%import common.ESCAPED_STRING",
        ['""', r'"a\"b\\"'],
        ['"a" "b"', r'"a\"'],
    ),
    "lark: case": ('start: "Éa1"i /b/i', ["éA1B", "Éa1b"], ["ea1b"]),
    "lark: llguidance's counts": ('start: "a"{2,3}', ["aa", "aaa"], ["a", "aaaa"]),
}

# Each is compared with Lark on every short text over its letters.
LARK_GRAMMARS = {
    "marks and aliases": ('?start: _x -> one\n  // note\n  | y\n_x.2: "a"+\n!y: ["b"] "c"?', "abc"),
    "ranges and counts": ('start: ("a".."b")~2..3 C~2\nC.-1: "c"', "abc"),
    "terminals of terminals": ('start: W ("," W)*\nW: L [L]\nL: "a" | /b/', "ab,"),
    "flags": ("start: /a./s | /b/i /a # one\n  b/x", "abB\n"),
    "escapes": (r'start: "\x61\n" | "\d" | "\\" "\"" | /\//', 'a\n\\d"/'),
    "ignore": ('start: "a" x*\nx: "bb"\n%ignore " "\n%ignore /#+/', "ab #"),
    "ignore around nothing": ('start: "a"?\n%ignore " "', "a "),
    "templates": ('start: sep{x, ","}\nsep{item, s}: item (s item)*\nx: sep{"a", "b"}', "ab,"),
    "a recursive template": ('start: n{"a", t{"b"}}\nn{x, y}: x n{y, x} |\nt{x}: x x', "ab"),
    "a template as an argument": ('start: on{two, "a"}\non{f, x}: f{x} x\ntwo{x}: x x', "ab"),
    "a template with ignore": ('start: two{"a"}\ntwo{x}: x x\n%ignore " "', "a "),
    "extend and override": ('start: A b\nA: "a"\nb: "a"\n%extend A: "c"\n%override b: "b"', "abc"),
    "imports": ("start: N WORD\n%import common.INT -> N\n%import common (WORD, WS)", "1a "),
    "a continued line": ('start: "a" \\\n  "b" # note', "ab"),
    "a lookahead sees its terminal": ('start: A\nA: /(?!ab)/ L+\nL: "a".."b"', "ab"),
    "a lookbehind sees its terminal": ("start: A\nA: /[ab]+/ B\nB: /(?<!a)c/ | /d/", "abcd"),
}


@pytest.mark.parametrize(("text", "valid", "invalid"), CASES.values(), ids=CASES)
def test_language(text, valid, invalid):
    assert list(filter(fc.grammar(text).matches, valid + invalid)) == valid


@pytest.mark.parametrize("case", REPORTED, ids=lambda case: case["id"])
def test_reported_case(case, tokenizer, vocabulary):
    constraint = fc.grammar(case["spec"])
    assert list(filter(constraint.matches, case["accept"] + case["reject"])) == case["accept"]
    compiled = fc.grammar(case["spec"], syntax=case["kind"]).compile(vocabulary)
    for text in case["accept"] + case["reject"]:
        state = compiled.start
        for token in [*tokenizer.encode(text), tokenizer.eos_token_id]:
            if not (allowed := token in compiled.row(state)):
                break
            state = compiled.advance(state, token)
        assert allowed == (text in case["accept"])


@pytest.mark.parametrize(("text", "letters"), LARK_GRAMMARS.values(), ids=LARK_GRAMMARS)
def test_lark_agrees(text, letters):
    parser = lark.Lark(text, ambiguity="forest")
    texts = list(texts_up_to({2: 7, 3: 5}.get(len(letters), 4), letters))
    expected = [text for text in texts if lark_accepts(parser, text)]
    assert expected
    assert list(filter(fc.grammar(text).matches, texts)) == expected


@pytest.mark.parametrize(
    ("module", "name"),
    [(module, name) for module in LIBRARY for name in LIBRARY[module] if "_INNER" not in name],
)
def test_imported_terminals_are_larks(module, name):
    text = f"start: {name}\n%import {module}.{name}"
    (terminal,) = lark.Lark(text).terminals
    pattern = lark.lexer.re.compile(terminal.pattern.to_regexp())
    texts = [
        *texts_up_to(4, "1.e-+"),
        *texts_up_to(2, "aFgZ_9# \t\f\r\n\xa0"),
        *texts_up_to(5, '"\\a'),
        *(opener + rest for opener in ("/*", "//", "--") for rest in texts_up_to(4, "*/a\n")),
    ]
    expected = [text for text in texts if (match := pattern.match(text)) and match[0] == text]
    assert expected
    assert list(filter(fc.grammar(text).matches, texts)) == expected


FILES = [
    '# note\nroot ::= "é" item\n  | "x\ny" # note\nitem ::= [a-z]',
    '// note\nstart: "é" \\\n ITEM // note\n\n  | "x\\ny"\nITEM: /[a-z] # note\n/x',
    '# note\nS -> "é" /[a-z]/\nS -> "x\\ny"',
]


@pytest.mark.parametrize("text", FILES)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_files_as_people_save_them(text, newline, encoding, tmp_path):
    path = tmp_path / "grammar.txt"
    saved = text.replace("\n", newline)
    path.write_bytes(saved.encode(encoding))
    for source in (path, (saved + newline).encode(encoding), f"\ufeff{saved}{newline}"):
        texts = ["éa", "x\ny", "x\r\ny", "éa\n", "\ufefféa"]
        assert list(filter(fc.grammar(source).matches, texts)) == texts[:2]


def test_another_start_rule():
    assert fc.grammar('a ::= "x" b\nb ::= "y"', start="b").matches("y")
    assert fc.grammar("json", start="number").matches("-1e5")
    assert fc.grammar('A: "x"\n%ignore " "', start="A").matches(" x ")


@pytest.mark.parametrize(
    "text",
    [
        'root ::= "call " args | "[" root "]"',
        'start: "call " args | "[" start "]"\nargs: "replaced"',
        'S -> "call " args | "[" S "]"',
    ],
)
def test_an_embedded_schema(text):
    schema = {"type": "object", "properties": {"n": {"type": "integer"}}, "required": ["n"]}
    constraint = fc.grammar(text, embed={"args": fc.json_schema(schema)})
    for each in (constraint, pickle.loads(pickle.dumps(constraint)), copy.deepcopy(constraint)):
        assert each.matches('[call {"n": 1, "more": [[]]}]')
        assert not each.matches('call {"n": "1"}')
        assert not each.matches("call replaced")


@pytest.mark.parametrize("name", ["word", "WORD"])
def test_an_embedded_constraint_is_one_terminal(name):
    constraint = fc.grammar(f'start: {name} "!"\n%ignore " "', embed={name: fc.choice(["ab"])})
    assert constraint.matches(" ab ! ")
    assert not constraint.matches("a b!")


def test_left_recursion_behind_an_embedded_grammar_that_may_be_empty():
    brackets = fc.grammar('B -> "(" B ")" B |')
    constraint = fc.grammar('S -> B S "x" | "y"', embed={"B": brackets})
    assert list(filter(constraint.matches, ["yx", "(())()yxx", "()y", "(yx"])) == [
        "yx",
        "(())()yxx",
    ]


def test_grammars_without_true_recursion_are_regular():
    words = fc.grammar('root ::= root "," word | word\nword ::= [a-z] word | [a-z]')
    assert (words & fc.regex(".{3}")).matches("a,b")
    with pytest.raises(fc.ConstraintError, match="regular"):
        fc.grammar("json") & fc.regex(".{3}")
